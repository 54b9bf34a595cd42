"""Turn whatever object stands for an input, or its record, into a law that can be saved."""

import math
import numbers
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import stats

from gradpce.basis.laws.curve import Curve
from gradpce.basis.laws.histogram import Histogram
from gradpce.basis.laws.law import Law, at_scores
from gradpce.basis.laws.listed import Listed, whole_numbers
from gradpce.basis.laws.scipy_laws import design_range, label, parameters_of, record_of, shape_names
from gradpce.basis.laws.truncated import Truncated
from gradpce.errors import InputError

GENERATORS = (stats.rv_continuous, stats.rv_discrete)
_ANYWHERE = (-math.inf, math.inf)


def adopted(given: Any, bounds: tuple[float, float] = _ANYWHERE) -> Any:
    """A frozen continuous distribution that `scipy.stats` knows by name, or else a `Law`.

    Of a law of whole numbers that will be truncated to `bounds`, only that part is listed.
    """
    if isinstance(given, Law):
        return given
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        return Listed([float(given)])
    if isinstance(given, np.ndarray) or hasattr(given, "iloc"):
        return _measured(np.asarray(given))
    if isinstance(given, GENERATORS):
        if given.numargs:
            shapes = ", ".join(shape_names(given))
            raise InputError(f"scipy.stats.{given.name} needs its parameters: {shapes}")
        given = given()
    if isinstance(getattr(given, "dist", None), GENERATORS):
        return _frozen(given, bounds)
    if all(hasattr(given, name) for name in ("icdf", "iccdf", "support")):
        return _random_variable(given)
    raise InputError(_refusal(given))


def from_record(record: Mapping[str, Any]) -> Any:
    """The law that `record_of` described."""
    name, parameters = record["distribution"], record["parameters"]
    if name == "design":
        return design_range(parameters["loc"], parameters["loc"] + parameters["scale"])
    if name == "truncated":
        low, high = float(parameters["low"]), float(parameters["high"])
        return Truncated(from_record(parameters["law"]), low, high)
    if own := {"levels": Listed, "histogram": Histogram, "quantiles": Curve}.get(name):
        return own(**parameters)
    generator: Any = getattr(stats, name, None)
    if not isinstance(generator, GENERATORS):
        raise ValueError(f"scipy.stats has no distribution {name!r}")
    return adopted(generator(**{key: float(value) for key, value in parameters.items()}))


def _measured(values: np.ndarray) -> Law:
    if values.ndim == 2 and 1 in values.shape:
        values = values.ravel()
    if values.dtype.kind in "iuf":
        return Histogram.of_data(values)
    if values.ndim != 1 or not all(isinstance(value, str) for value in values):
        raise InputError("the data must be one column, all numbers or all words, with none missing")
    return Listed(*np.unique(values, return_counts=True))


def _frozen(law: Any, bounds: tuple[float, float]) -> Any:
    generator = law.dist
    if generator.name == "poisson_binom":
        levels = np.arange(law.support()[0], law.support()[1] + 1)
        return Listed(levels, law.pmf(levels))
    if any(np.ndim(value) for value in (*law.args, *law.kwds.values())):
        raise InputError("its parameters are arrays: give each input a distribution of its own")
    name, parameters = parameters_of(law)
    loc, scale = parameters["loc"], parameters.get("scale", 1.0)
    with np.errstate(all="ignore"):
        low, high = law.support()
    discrete = isinstance(generator, stats.rv_discrete)
    if not ((low < high or discrete and low == high) and math.isfinite(loc + scale)):
        raise InputError(f"{label(law)} has parameters that are out of range")
    if hasattr(generator, "xk"):
        return Listed(generator.xk + loc, generator.pk)
    if discrete:
        first = low if low >= bounds[0] else loc + np.ceil(bounds[0] - loc)
        last = min(high, bounds[1])
        if bounds != _ANYWHERE and 0 <= last - first < 1e5:
            levels = np.arange(first, last + 0.5)
            return Listed(levels, law.pmf(levels))
        origin = (label(law), (name, record_of(law)["parameters"])) if name else None
        return Listed(*whole_numbers(law.pmf, float(law.median()), low, high), origin)
    if isinstance(generator, stats.rv_histogram):
        edges = loc + scale * generator._hbins
        return Histogram(edges, np.diff(law.cdf(edges)).clip(0))
    return law if name else Curve.traced(label(law), lambda z: at_scores(law, z), low, high)


def _random_variable(variable: Any) -> Any:
    """One of the objects that SciPy 1.15 added, which cannot be rebuilt from a name."""
    low, high = variable.support()
    if np.ndim(low):
        raise InputError("its parameters are arrays: give each input a distribution of its own")
    name = " ".join(str(variable).split())
    if not low <= high:
        raise InputError(f"{name} has parameters that are out of range")
    median = float(variable.icdf(0.5))
    # Continuous objects have a pmf too, and in some of them it recurses without end.
    if hasattr(variable, "pmf") and np.isinf(variable.pdf(median)) and variable.pmf(median) > 0:
        return Listed(*whole_numbers(variable.pmf, median, low, high))
    tails = SimpleNamespace(ppf=variable.icdf, isf=variable.iccdf)
    scores = np.linspace(-5, 5, 21)
    values = at_scores(tails, scores)
    # A law with polynomials of its own is known by its quantiles, however it was composed.
    guesses = [stats.uniform(low, high - low)] if np.isfinite(high - low) else []
    if np.isinf([low, high]).all():
        guesses.append(stats.norm(median, float(variable.standard_deviation())))
    elif np.isfinite(low) and median > low:
        sigma = math.log((values[12] - low) / (median - low))
        guesses.append(stats.lognorm(sigma, low, median - low))
    for guess in guesses:
        if np.allclose(at_scores(guess, scores), values, rtol=1e-13, atol=1e-9 * np.ptp(values)):
            return guess
    return Curve.traced(name, lambda z: at_scores(tails, z), float(low), float(high))


def _refusal(given: Any) -> str:
    kind, package = type(given).__name__, type(given).__module__.partition(".")[0]
    expected = "expected a distribution of scipy.stats, such as scipy.stats.norm(0, 1)"
    if isinstance(given, list | tuple):
        return (
            f"a {kind} could be bounds, levels or measurements. Say which, as in "
            "{'distribution': 'uniform', 'low': 0, 'high': 1}, {'distribution': 'discrete', "
            "'levels': [1, 2]} or {'distribution': 'data', 'values': [...]}"
        )
    if isinstance(given, type):
        return f"{expected}, not the class {given.__name__} itself: call it with its parameters"
    if package not in ("builtins", "scipy"):
        return (
            f"{expected}, not {package}'s {kind}. Objects of {package} are not read: give "
            "the same law from scipy.stats, or an array of many values drawn from it"
        )
    return f"{expected}, not {given!r}" if package == "builtins" else f"{expected}, not a {kind}"
