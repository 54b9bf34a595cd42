"""Conditions of failure, such as "stress > 250". They are parsed, and never evaluated."""

import difflib
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gradpce.errors import InputError
from gradpce.phrases import quoted

_FORM = "write OUTPUT > NUMBER or OUTPUT < NUMBER, as in 'stress > 250'"
_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"


class Condition(NamedTuple):
    """It holds if an output called `name` is above `limit` (`side` 1) or below it (-1)."""

    name: str
    side: int
    limit: float

    def __str__(self) -> str:
        return f"{self.name} {'>' if self.side > 0 else '<'} {self.limit:.10g}"

    def outputs(self, names: Sequence[str]) -> list[int]:
        """The positions among `names` of its output, or of all that its wildcard matches."""
        return find_outputs(self.name, names, f"the condition '{self}'")


def parse_conditions(fails: Any) -> list[Condition]:
    """From one text, or a list of them."""
    texts = list(fails) if isinstance(fails, list | tuple | set) else [fails]
    if not texts:
        raise InputError(f"fails has no condition: {_FORM}")
    return list(dict.fromkeys(map(_parse, sorted(texts) if isinstance(fails, set) else texts)))


def find_outputs(name: str, names: Sequence[str], where: str) -> list[int]:
    """The output called `name`, or else the steps of that series, or else a wildcard's matches."""
    if name in names:
        return [names.index(name)]
    wildcard = re.escape(name).replace(r"\*", ".*").replace(r"\?", ".")
    pattern = re.compile(rf"{wildcard}|{re.escape(name)}_\d+", re.DOTALL)
    if found := [k for k, other in enumerate(names) if pattern.fullmatch(other)]:
        return found
    lowered = {other.lower(): other for other in names[:1000]}
    close = difflib.get_close_matches(name.lower(), lowered, 1)
    guess = f" (did you mean '{lowered[close[0]]}'?)" if close else ""
    raise InputError(
        f"{where}: there is no output '{name}'{guess}. The outputs are {quoted(names)}"
    )


def refuse_beyond_bounds(
    conditions: Iterable[Condition],
    names: Sequence[str],
    low: np.ndarray,
    high: np.ndarray,
) -> None:
    """A limit must lie between the declared bounds `low` and `high` of one of its outputs."""
    for one in conditions:
        outputs = one.outputs(names)
        if not any(low[k] < one.limit < high[k] for k in outputs):
            k = outputs[0]
            always = (one.limit <= low[k]) == (one.side > 0)
            raise InputError(
                f"the condition '{one}' would {'always' if always else 'never'} hold, since bounds "
                f"keeps '{names[k]}' between {low[k]:g} and {high[k]:g}. Mend one of the two"
            )


def _parse(text: Any) -> Condition:
    if isinstance(text, Condition):
        return text
    if not isinstance(text, str):
        raise InputError(f"the condition {text!r} is not text: {_FORM}")
    found = re.fullmatch(r"([^<>]*?)\s*([<>])\s*([^<>]*)", text.strip())
    number = found[3].replace("\N{MINUS SIGN}", "-") if found else ""
    if found and found[1] and re.fullmatch(_NUMBER, number) and math.isfinite(float(number)):
        return Condition(found[1], 1 if found[2] == ">" else -1, float(number))
    if len(re.findall(r"[<>]+", text)) > 1:
        advice = (
            "give each limit as a condition of its own, which says when the system fails, as in "
            "'gain < 9.5' and 'gain > 10.5'"
        )
    elif re.fullmatch(r"[-+]?[\d.]+,[\d,]+", number):
        advice = "write its number with a decimal point and no commas"
    else:
        advice = _FORM
    raise InputError(f"the condition {text!r} cannot be read: {advice}")
