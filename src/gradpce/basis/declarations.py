"""Declarations of inputs, as in inputs.yaml, and the laws that they stand for."""

import difflib
import inspect
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import stats

from gradpce.basis.forms import FORMS, require
from gradpce.basis.laws.adoption import GENERATORS, adopted
from gradpce.basis.laws.scipy_laws import design_range, label, parameters_of, shape_names
from gradpce.basis.laws.truncated import truncated
from gradpce.errors import InputError

__all__ = ["frozen", "kind_of", "label", "parameters_of", "parse_inputs", "split_correlations"]

_EXAMPLE = "{distribution: uniform, low: 0, high: 1}"
_SPELLINGS = (
    {name.replace("_", ""): name for name in FORMS}
    | {"gaussian": "normal", "fixed": "constant", "binomial": "binom", "geometric": "geom"}
    | dict.fromkeys(["categorical", "levels", "choice"], "discrete")
    | dict.fromkeys(["empirical", "measured", "measurements", "samples"], "data")
)
_SYNONYMS = {"discrete": {"values": "levels"}, "data": {"data": "values", "samples": "values"}}
# Names from textbooks that no spelling would lead to SciPy's.
_TEXTBOOK = {"student": ["t"], "studentt": ["t"], "gev": ["genextreme"], "frechet": ["invweibull"]}
_LISTS = ("probabilities", "weights", "edges", "counts", "densities", "truncate")


def parse_inputs(declarations: Any) -> dict[str, Any]:
    """Laws by name, from the mapping that inputs.yaml holds."""
    if not isinstance(declarations, Mapping) or not declarations:
        raise InputError(f"the inputs must map each name to a distribution, as in x1: {_EXAMPLE}")
    distributions = {}
    for name, declaration in declarations.items():
        if isinstance(name, bool) or name is None:
            raise InputError(f"YAML read the name of an input as {name}: put that name in quotes")
        try:
            distributions[str(name).strip()] = _parse(declaration)
        except InputError as error:
            raise InputError(f"input '{name}': {error}") from None
    if len(distributions) < len(declarations):
        raise InputError("two inputs have the same name, but for spaces around it")
    return distributions


def split_correlations(declarations: Any) -> tuple[Any, list[tuple[Any, Any, float]]]:
    """The declarations without their key `correlation`, and the pairs that it gave."""
    if not isinstance(declarations, Mapping):
        return declarations, []
    rest, pairs = dict(declarations), []
    for name, declaration in declarations.items():
        for key in declaration if isinstance(declaration, Mapping) else ():
            if str(key).strip().lower() not in ("correlation", "correlations"):
                continue
            rest[name] = {other: value for other, value in rest[name].items() if other != key}
            try:
                others = declaration[key]
                require(isinstance(others, Mapping), "write it as correlation: {other input: 0.4}")
                _reject_misplaced_punctuation({str(other): others[other] for other in others})
                pairs += [
                    (name, k, _number(f"its correlation with '{k}'", others[k])) for k in others
                ]
            except InputError as error:
                raise InputError(f"input '{name}': {error}") from None
    return rest, pairs


def frozen(distribution: Any) -> Any:
    """The law of a declaration, or of any object that `adopted` takes."""
    return _parse(distribution) if isinstance(distribution, Mapping) else adopted(distribution)


def kind_of(name: Any) -> str:
    """The one spelling of the value of the key `distribution`."""
    name = str(name).strip().lower()
    return _SPELLINGS.get(re.sub(r"[-_ ]", "", name), name)


def _parse(declaration: Any) -> Any:
    """One law, from a mapping such as {distribution: normal, mean: 0, std: 1}, or a number."""
    if not isinstance(declaration, Mapping):
        try:
            return adopted(_number("it", declaration))
        except InputError:
            raise InputError(f"expected something like {_EXAMPLE}, not {declaration!r}") from None
    given = {str(key).strip().lower(): value for key, value in declaration.items()}
    require(len(given) == len(declaration), "a key is given twice, in different letter case")
    _reject_misplaced_punctuation(given)
    if "design" in given:
        return _design(given)
    if "levels" in given:
        given.setdefault("distribution", "discrete")
    require("distribution" in given, f"the key 'distribution' is missing, as in {_EXAMPLE}")
    kind = given.pop("distribution")
    forms: list[Any]
    if hasattr(kind, "support"):
        kind, forms = "a distribution object", [([], [], lambda law=kind: law)]
    else:
        forms = _forms(kind := kind_of(kind))
    require("file" not in given, "only inputs.yaml can name a file: give the data as values")
    given = _values({_SYNONYMS.get(kind, {}).get(key, key): given[key] for key in given})

    bounds = given.pop("truncate", None)
    for required, keys, build in forms:
        spare = set(given) - set(keys)
        # A bare "uniform" is more likely a slip than a wish for scipy's defaults.
        bare = kind in FORMS and spare == set(given)
        if bare or not set(required) <= set(given) or spare - {"low", "high"}:
            continue
        if spare:
            require(bounds is None, "give either truncate, or low and high")
            require(
                not {"low", "high"} & set(keys) & set(given),
                f"low is where the {kind} distribution starts, and does not truncate it. For "
                "bounds, write truncate: [low, high]",
            )
            bounds = [given.pop("low", -math.inf), given.pop("high", math.inf)]
        if bounds is None:
            return adopted(build(**given))
        require(len(bounds) == 2, "truncate takes two bounds, as in [0, 10] or [0, .inf]")
        return truncated(adopted(build(**given), (bounds[0], bounds[1])), *bounds)
    shown = forms[: len(FORMS[kind])] if kind in FORMS else forms
    accepted = "; or ".join(_wording(required, keys) for required, keys, _ in shown)
    raise InputError(f"{kind} takes {accepted}. Given: {', '.join(given) or 'nothing'}")


def _design(given: dict[str, Any]) -> Any:
    ends, form = given["design"], "a design input is written {design: [low, high]}"
    require(len(given) == 1, f"{form}, with no other key")
    require(isinstance(ends, list | tuple | np.ndarray) and len(ends) == 2, f"{form}, not {ends!r}")
    low, high = (_number("each end of design", end) for end in ends)
    require(math.isfinite(high - low), "the ends of design must be finite")
    require(low < high, f"the range of design is empty: {low:g} is not below {high:g}")
    return design_range(low, high)


def _forms(kind: str) -> list[tuple[list[str], list[str], Callable[..., Any]]]:
    """Each way to give a kind of law: its required keys, all its keys, and what builds it."""
    forms = []
    for form in FORMS.get(kind, []):
        keys = inspect.signature(form).parameters
        required = [key for key in keys if keys[key].default is inspect.Parameter.empty]
        forms.append((required, list(keys), form))
    generator: Any = getattr(stats, kind, None)
    if isinstance(generator, GENERATORS):
        shapes = shape_names(generator)
        names = [*shapes, "loc", *(["scale"] if isinstance(generator, stats.rv_continuous) else [])]
        # hypergeom has both n and N, which keys in any letter case cannot tell apart.
        spelt = {"draws" if key == "N" and "n" in names else key.lower(): key for key in names}

        def build(**given: float) -> Any:
            return generator(**{spelt[key]: value for key, value in given.items()})

        forms.append((list(spelt)[: len(shapes)], list(spelt), build))
    if not forms:
        raise InputError(
            f"there is no distribution '{kind}'{_suggestion(kind)}. Use {', '.join(FORMS)}, or one "
            "of scipy.stats by its name"
        )
    return forms


def _suggestion(kind: str) -> str:
    known = [*FORMS, *(name for name, one in vars(stats).items() if isinstance(one, GENERATORS))]
    close = (
        _TEXTBOOK.get(re.sub("[^a-z]", "", kind))
        or sorted((name for name in known if name.startswith(f"{kind}_")), reverse=True)
        or difflib.get_close_matches(kind, FORMS, 1, 0.75)
        or difflib.get_close_matches(kind, known, 2)
    )
    return f" (did you mean {' or '.join(map(repr, close))}?)" if close else ""


def _wording(required: list[str], keys: list[str]) -> str:
    optional = [key for key in keys if key not in required]
    if not required:
        return f"any of {', '.join([*optional, 'low', 'high'])}"
    return ", ".join(required) + (f" (optional: {', '.join(optional)})" if optional else "")


def _values(given: dict[str, Any]) -> dict[str, Any]:
    """Each key's number, or list of them. Levels and data may be words."""
    if isinstance(levels := given.get("levels"), Mapping):
        require("probabilities" not in given, "the probabilities are given twice")
        _reject_misplaced_punctuation({str(level): levels[level] for level in levels})
        given = given | {"levels": list(levels), "probabilities": list(levels.values())}
    values = {}
    for key, value in given.items():
        if key not in (*_LISTS, "levels", "values"):
            word = key == "value" and not re.match(r"[-+.\d\N{MINUS SIGN}]", str(value))
            values[key] = value if word else _number(key, value)
            continue
        if not (isinstance(value, list | tuple | range) or np.ndim(value) == 1):
            raise InputError(f"{key} must be a list in square brackets, not {value!r}")
        words = key == "values" and not any(re.search(r"\d", str(item)) for item in value)
        if key == "levels" or words:
            values[key] = list(value)
        else:
            values[key] = [_number(f"each of {key}", item) for item in value]
    return values


def _reject_misplaced_punctuation(given: dict[str, Any]) -> None:
    """Inside braces, YAML makes an empty key of the 5 in `low: 0,5` and of all of `low:0.5`."""
    for key, value in given.items():
        if value is None or (isinstance(value, str) and not value):
            require(not key[:1].isdigit(), f"',{key}': write numbers with a point and no commas")
            require(":" not in key, f"'{key}' needs a space after the colon")


def _number(key: str, value: Any) -> float:
    # YAML 1.1 leaves 2.1e11 and 1e-9 as text.
    text = str(value).strip().replace("\N{MINUS SIGN}", "-")
    try:
        number = float(re.sub(r"(?i)\.inf$", "inf", text))
    except ValueError:
        number = math.nan
    if math.isnan(number):
        hint = ": write it with a decimal point and no commas" if "," in text else ""
        raise InputError(f"{key} must be a number, not {text!r}{hint}")
    return number
