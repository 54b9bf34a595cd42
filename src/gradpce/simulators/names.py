"""The names of outputs. The steps of a curve `T` are the outputs `T_0`, `T_1` and so on."""

from __future__ import annotations

import re
from collections.abc import Sequence

from gradpce.errors import InputError


def as_names(output: str | Sequence[str] | None) -> tuple[str, ...]:
    """One name, several or none, as a tuple."""
    names = (output,) if isinstance(output, str) else tuple(output or ())
    if len(set(names)) < len(names):
        raise InputError(f"a name is repeated in {list(names)}")
    return names


def is_wildcard(name: str) -> bool:
    """Only * and ? are wild, since brackets are common in names, as in `stress[MPa]`."""
    return "*" in name or "?" in name


def steps(curve: str, count: int) -> list[str]:
    """The names of a curve's steps. The wildcard `T_*` stands for the curve `T`."""
    pattern = curve if "*" in curve else f"{curve}_*"
    return [pattern.replace("*", str(k), 1) for k in range(count)]


def curve_of(name: str) -> str:
    """`T` for the step `T_7`. Any other name stays as it is."""
    return re.sub(r"(?<=.)_\d+$", "", name)


def matching(names: Sequence[str], wanted: str) -> list[int]:
    """The position of that very name, or else of all that it fits as a wildcard or a curve."""
    if wanted in names:
        return [names.index(wanted)]
    pattern = re.compile(re.escape(wanted).replace(r"\*", ".*").replace(r"\?", ".") + r"(_\d+)?")
    return [k for k, name in enumerate(names) if pattern.fullmatch(name)]


def pick(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The positions of the wanted outputs, or of all if none is named. Raises ValueError."""
    found: list[int] = []
    places = {name: [k] for k, name in enumerate(names)} if len(wanted) > 1 else {}
    for one in wanted:
        if not (positions := places.get(one) or matching(names, one)):
            raise ValueError(f"there is no output {one!r} among {summary(names)}")
        found += positions
    return list(dict.fromkeys(found) or range(len(names)))


def is_wanted(name: str, wanted: Sequence[str]) -> bool:
    """Whether an output is wanted, or, should it be a curve, any of its steps."""
    one_step = re.compile(re.escape(name) + r"_[\d*?]+")
    both = [name, *steps(name, 1)]
    return not wanted or any(matching(both, one) or one_step.fullmatch(one) for one in wanted)


def name_responses(responses: Sequence[str], count: int) -> list[str]:
    """A name for each of `count` values in order. A response with * takes all that are over."""
    wild = [k for k, name in enumerate(responses) if "*" in name]
    if not wild and count == len(responses):
        return list(responses)
    if len(wild) != 1 or count < len(responses):
        raise ValueError(f"there are {count} values for the responses {summary(responses)}")
    at = wild[0]
    return [
        *responses[:at],
        *steps(responses[at], count - len(responses) + 1),
        *responses[at + 1 :],
    ]


def summary(names: Sequence[str]) -> str:
    """Such as "mass, T_0 ... T_99"."""
    curves: dict[str, list[str]] = {}
    for name in names:
        curves.setdefault(curve_of(name), []).append(name)
    parts = [", ".join(c) if len(c) < 4 else f"{c[0]} ... {c[-1]}" for c in curves.values()]
    return ", ".join(parts[:20]) + (f" and {len(parts) - 20} more" if len(parts) > 20 else "")
