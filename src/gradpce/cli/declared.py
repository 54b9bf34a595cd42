"""Options that declare or name things: the inputs with --correlation, --bounds and --group."""

import difflib
import re
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from gradpce.basis.joint import Joint
from gradpce.errors import InputError
from gradpce.phrases import quoted
from gradpce.surrogate.transforms import pair_of
from gradpce.tables.correlations import read_correlations
from gradpce.tables.inputs_file import read_inputs


def inputs_of(arguments: Namespace) -> Joint:
    """The inputs, with the correlations of the file and of the command line."""
    joint = read_inputs(arguments.inputs)
    pairs: list[tuple[str, str, float | str]] = []
    for text in arguments.correlation:
        if Path(text).exists() or not re.search("[=,:]", text):
            pairs += read_correlations(text, joint)
            continue
        found = re.fullmatch(r"(.+)[=,:]([^=,:]+)", text)
        names = _split(found[1], joint.names) if found else []
        if not found or len(names) != 2:
            raise InputError(
                f"--correlation takes two inputs and a number, as in E,nu=0.4: '{text}'"
            )
        first, second = _known(names, joint.names, "--correlation")
        pairs.append((first, second, found[2]))
    if not pairs:
        return joint
    try:
        return Joint(joint.names, joint.laws, [*joint.record().get("correlation", []), *pairs])
    except InputError as error:
        raise InputError(f"--correlation: {error}") from None


def bounds_of(arguments: Namespace) -> dict[str, tuple[float, float]] | None:
    """The ranges of --bounds by output. A side that is empty or "none" is open."""
    bounds = {}
    for text in map(" ".join, arguments.bounds):
        name, _, pair = text.rpartition("=")
        ends = re.split(r"\s*[,:]\s*|\s+", pair.strip("()[] "))
        try:
            open_ends = [None if end.lower() in ("", "none", "null") else end for end in ends]
            bounds[name.strip() or "*"] = pair_of(open_ends)
        except InputError:
            raise InputError(
                f"--bounds takes a lower and a greater upper bound, as in 0,inf: '{text}'"
            ) from None
    return bounds or None


def groups_of(arguments: Namespace, inputs: Sequence[str]) -> list[list[str]]:
    """The inputs of each --group. In a name, * stands for any text."""
    groups = []
    for text in arguments.group:
        names: list[str] = []
        for name in _split(text, inputs):
            pattern = re.compile(re.escape(name).replace(r"\*", ".*"))
            names += [name] if name in inputs else list(filter(pattern.fullmatch, inputs)) or [name]
        groups.append(_known(list(dict.fromkeys(names)), inputs, "--group"))
    return groups


def _split(text: str, inputs: Sequence[str]) -> list[str]:
    """The names in a list. An input's own name may have commas in it."""
    known = "|".join(map(re.escape, sorted(inputs, key=len, reverse=True)))
    found = re.findall(rf"\s*({known}|[^,:]+?)\s*(?:[,:]|$)", text)
    return found or [text]


def _known(names: list[str], inputs: Sequence[str], option: str) -> list[str]:
    for name in names:
        if name not in inputs:
            close = difflib.get_close_matches(name, inputs, 1)
            raise InputError(
                f"{option}: there is no input '{name}'"
                + (f" (did you mean '{close[0]}'?)" if close else "")
                + f". The inputs are {quoted(inputs, 12)}"
            )
    return names
