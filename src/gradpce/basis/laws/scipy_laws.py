"""The names and parameters of frozen `scipy.stats` distributions."""

from typing import Any

from scipy import stats

from gradpce.basis.laws.law import Law, strict


def shape_names(generator: Any) -> list[str]:
    """The parameters of a distribution besides its location and scale."""
    return (generator.shapes or "").replace(",", " ").split()


def design_range(low: float, high: float) -> Any:
    """The law of an input that the engineer chooses. Runs cover its range evenly."""
    law = stats.uniform(low, high - low)
    law.is_design = True
    return law


def is_design(law: Any) -> bool:
    return getattr(law, "is_design", False)


def parameters_of(distribution: Any) -> tuple[str | None, dict[str, Any]]:
    """A frozen distribution's name in `scipy.stats` (None if it has none), and its parameters."""
    if isinstance(distribution, Law):
        return distribution.record()
    generator = distribution.dist
    known = type(getattr(stats, str(generator.name), None)) is type(generator)
    keys = [*shape_names(generator), "loc"]
    keys += ["scale"] if isinstance(generator, stats.rv_continuous) else []
    given = {"loc": 0, "scale": 1} | dict(zip(keys, distribution.args, strict=False))
    given |= distribution.kwds
    return generator.name if known else None, {key: float(given[key]) for key in keys}


def record_of(law: Any) -> dict[str, Any]:
    """Any law in the types of strict JSON."""
    name, parameters = parameters_of(law)
    if not isinstance(law, Law):
        parameters = {key: strict(value) for key, value in parameters.items()}
    return {"distribution": "design" if is_design(law) else name, "parameters": parameters}


def label(distribution: Any) -> str:
    """A distribution in a few words, for messages."""
    if isinstance(distribution, Law):
        return repr(distribution)
    name, parameters = parameters_of(distribution)
    loc, scale = parameters["loc"], parameters.get("scale", 1.0)
    if name == "norm":
        return f"normal(mean={loc:.9g}, std={scale:.9g})"
    if name == "uniform":
        kind = "design" if is_design(distribution) else name
        return f"{kind}(low={loc:.9g}, high={loc + scale:.9g})"
    listed = ", ".join(f"{key}={value:g}" for key, value in parameters.items())
    return f"{name or type(distribution.dist).__name__}({listed})"
