"""Read the inputs' columns of a table, and a table of points at which to predict."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gradpce.basis.joint import Joint
from gradpce.data import Names
from gradpce.errors import InputError
from gradpce.phrases import quoted
from gradpce.tables.formats import naming, read_table
from gradpce.tables.table import Table, text_of
from gradpce.tables.text.numbers import read_numbers

# What programs write where they have nothing to write.
ABSENT = ("", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "\u2013", ".")


@dataclass(frozen=True)
class Points:
    """`points` (N, d), NaN where a cell has no value, and the whole `table` that they are from."""

    points: np.ndarray
    table: Table


def read_points(
    path: str | os.PathLike[str],
    inputs: Joint | Sequence[str],
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    lacking: str = "there is no prediction for",
) -> Points:
    """Read a point from each row. A note that starts with `lacking` names the incomplete rows."""
    joint = joint_of(inputs)
    table = read_table(path, wanted_inputs(joint), sheet, decimal, encoding)
    with naming(path):
        points = read_columns(table, joint, input_positions(table, joint), decimal)
        missing = ~np.isfinite(points)
        if (incomplete := missing.any(axis=1)).any():
            names = quoted(np.array(joint.names)[missing.any(axis=0)].tolist())
            if incomplete.all():
                raise InputError(f"no row is complete: there are cells with no value for {names}")
            rows = Names([], [], table.numbers, table.row_word).rows(incomplete)
            table.notes.append(f"{lacking} {rows}, for want of {names}")
    if table.blank:
        table.notes.append(f"there is no row for the blank {table.named(table.blank)}")
    return Points(points, table)


def shown_inputs(joint: Joint, points: np.ndarray) -> dict[str, np.ndarray]:
    """The inputs' columns as the user writes them. A level that is missing stays empty."""
    columns = dict(zip(joint, points.T, strict=True))
    for k in np.flatnonzero(~joint.differentiable).tolist():
        known = np.isfinite(points[:, k])
        levels = joint.laws[k].shown(points[known, k])
        if not known.all():
            levels, present = np.full(len(points), None), levels
            levels[known] = present
        columns[joint.names[k]] = levels
    return columns


def joint_of(inputs: Joint | Sequence[str]) -> Joint:
    """Bare names stand for continuous inputs."""
    return inputs if isinstance(inputs, Joint) else Joint.standard(list(inputs))


def wanted_inputs(joint: Joint) -> dict[str, Sequence[str]]:
    """The inputs that need a column, each with its words. A constant needs none."""
    return {
        name: words or ()
        for name, words, family in zip(joint.names, joint.words, joint.families, strict=True)
        if family.top_degree > 0
    }


def input_positions(table: Table, joint: Joint) -> list[int | None]:
    """Each input's column, or None for a constant that has none."""
    names = list(wanted_inputs(joint))
    found = dict(zip(names, table.header.require(names), strict=True))
    positions: list[int | None] = []
    for name in joint.names:
        at = found[name] if name in found else table.header.find(name)
        positions.append(at if name in found or at not in found.values() else None)
    return positions


def read_columns(
    table: Table, joint: Joint, positions: Sequence[int | None], decimal: str | None
) -> np.ndarray:
    """The inputs' columns and any after them, as (N, len(positions)). A word becomes its code."""
    special = [k for k, words in enumerate(joint.words) if words or positions[k] is None]
    numeric = {k: at for k, at in enumerate(positions) if at is not None and k not in special}
    numbers = read_numbers(table, list(numeric.values()), decimal)
    if not special:
        return numbers
    result = np.empty((len(numbers), len(positions)))
    result[:, list(numeric)] = numbers
    middle = joint.from_unit(np.full((1, joint.dimension), 0.5))[0]
    for k in special:
        at = positions[k]
        result[:, k] = middle[k] if at is None else _codes(table, at, joint.words[k] or ())
    return result


def _codes(table: Table, at: int, words: Sequence[str]) -> list[float]:
    """Letter case matters only where two of the words differ in nothing else."""
    folded = [word.casefold() for word in words]
    codes = dict.fromkeys(ABSENT, np.nan)
    codes |= {word: float(k) for k, word in enumerate(folded) if folded.count(word) == 1}
    exact = {word: float(k) for k, word in enumerate(words)}
    result = []
    for number, text in zip(table.numbers, map(text_of, table.cells(at)), strict=True):
        if (code := exact.get(text, codes.get(text.casefold()))) is None:
            raise InputError(
                f"{table.row_word} {number}, column '{table.header.titles[at]}': '{text}' is not "
                f"one of the input's levels, {quoted(words, 12)}"
            )
        result.append(code)
    return result
