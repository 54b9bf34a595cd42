"""Read a table of runs."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gradpce.basis.joint import Joint
from gradpce.data import Names, Runs
from gradpce.errors import InputError
from gradpce.phrases import quoted
from gradpce.surrogate.intake import validation
from gradpce.tables.arrays import Layout, side_by_side
from gradpce.tables.columns import is_wildcard
from gradpce.tables.derivatives import find_derivatives
from gradpce.tables.failures import failed_runs
from gradpce.tables.formats import naming, read_table
from gradpce.tables.points import ABSENT, input_positions, joint_of, read_columns, wanted_inputs
from gradpce.tables.table import Table, Wanted, text_of

_IDENTIFIER = re.compile(
    r"(?i)(run|case|sample|design|job|eval|name|id)([_ ]?(id|no|number|name))?"
)


@dataclass(frozen=True)
class RunTable(Runs):
    """The runs of a table that can be used, and what else the table held.

    `rows` (N,) and `failed` hold the numbers that the runs kept and the failed ones have in the
    file. `failed_points` and `causes` are those of the `failed`. `notes` say what was left out.
    """

    rows: np.ndarray
    failed: np.ndarray
    failed_points: np.ndarray
    causes: list[str]
    derivative_columns: list[list[str | None]]
    unused_columns: list[str]
    notes: list[str]


def read_runs(
    path: Any,
    inputs: Joint | Sequence[str],
    output: str | Sequence[str],
    pattern: str | None = None,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    with_gradients: bool = True,
) -> RunTable:
    """Read runs from CSV, TSV, a whitespace table, JSON, Parquet, xlsx or npz.

    `path` may be a list of two: the file of the inputs, and that of the outputs.
    Among the outputs, a name such as "T_*" stands for all the columns that fit it. `pattern`
    gives the titles of the derivatives' columns, such as "d{output}_{input}", where they are not
    found unaided. `decimal` is "." or ",", for a file that leaves it in doubt. Failed runs are
    left out, and so are runs outside the inputs' ranges, unless they are most.
    """
    joint = joint_of(inputs)
    outputs = [output] if isinstance(output, str) else list(output)
    _check_request(list(joint), outputs, pattern)
    paths = list(path) if isinstance(path, list | tuple) else [path]
    named: Wanted = {name: () for name in outputs if not is_wildcard(name)}
    read = partial(read_table, sheet=sheet, decimal=decimal, encoding=encoding)
    if len(paths) == 1:
        table = read(
            paths[0], {**wanted_inputs(joint), **named}, layout=Layout(joint.names, outputs)
        )
    elif len(paths) == 2:
        parts = [
            read(paths[0], wanted_inputs(joint), layout=Layout(joint.names, (), True)),
            read(paths[1], named, layout=Layout((), outputs, True)),
        ]
        table = side_by_side(parts, paths)
    else:
        raise InputError("the runs come in one file, or in one of inputs and one of outputs")
    with naming(*paths):
        titles, d = table.header.titles, joint.dimension
        positions = input_positions(table, joint)
        groups = [table.header.expand(name, set(positions)) for name in outputs]
        outputs = list(dict.fromkeys(name for group in groups for name in group))
        _check_request(list(joint), outputs, pattern)
        # Beside the inputs, so that an output T is told from an input t.
        both = [*wanted_inputs(joint), *outputs]
        positions += table.header.require(both)[-len(outputs) :]
        counts = Counter(at for at in positions if at is not None)
        if twice := [titles[at] for at, count in counts.items() if count > 1]:
            raise InputError(
                f"the column '{twice[0]}' is asked for twice, as an input or an output"
            )

        slots, notes = np.full((len(outputs), d), -1), list(table.notes)
        varying = {name: k for k, name in enumerate(joint) if joint.differentiable[k]}
        if with_gradients and varying:
            found, remarks = find_derivatives(table.header, varying, outputs, pattern, set(counts))
            slots[:, joint.differentiable] = [[-1 if at is None else at for at in f] for f in found]
            notes += remarks
        present = slots[slots >= 0].tolist()
        numbers = read_columns(table, joint, positions + present, decimal)
        points, values, derivatives = np.split(numbers, [d, len(positions)], axis=1)

        taken = {*counts, *present}
        labels = _labels(table, taken)
        names = Names(list(joint), outputs, labels, table.row_word)
        causes, remarks = failed_runs(table, numbers[:, : len(positions)], taken, names)
        failed = causes != ""
        notes += remarks + _unusable_derivatives(table, present, derivatives, failed, names)
        outside, remarks = validation.runs_outside(joint, points, ~failed, names)

    kept = ~failed & ~outside
    gradients: np.ndarray = np.full((int(kept.sum()), *slots.shape), np.nan)
    gradients[:, slots >= 0] = derivatives[kept]
    gradients[np.isinf(gradients)] = np.nan
    return RunTable(
        np.ascontiguousarray(points[kept]),
        np.ascontiguousarray(values[kept]),
        gradients,
        replace(names, row_labels=labels[kept]),
        np.array(table.numbers)[kept],
        np.array(table.numbers)[failed],
        points[failed],
        causes[failed].tolist(),
        [[None if at < 0 else titles[at] for at in row] for row in slots.tolist()],
        table.header.others(taken),
        notes + remarks,
    )


def _check_request(inputs: list[str], outputs: list[str], pattern: str | None) -> None:
    if both := [name for name in outputs if name in inputs]:
        raise InputError(f"{quoted(both)} is declared as an input, so it cannot be an output")
    if pattern is not None and len(outputs) > 1 and "{output" not in pattern:
        raise InputError(f"with several outputs, the pattern '{pattern}' needs {{output}} in it")


def _labels(table: Table, taken: set[int]) -> np.ndarray:
    """Such as "946 (Run 945)", where the first column names the runs."""
    title = table.header.titles[0]
    if 0 in taken or not _IDENTIFIER.fullmatch(title):
        return np.array(table.numbers)

    def label(number: int, cell: Any) -> str:
        name = text_of(cell)
        if re.fullmatch(r"\d+\.\d+(e[-+]\d+)?", name):
            name = f"{float(name):.12g}"
        usable = 0 < len(name) <= 30 and name.isprintable()
        # Under a guessed code page, any other name may be garbled.
        usable &= name.isascii() or table.code_page is None
        return f"{number} ({title} {name})" if usable else str(number)

    return np.array([label(*row) for row in zip(table.numbers, table.cells(0), strict=True)])


def _unusable_derivatives(
    table: Table, positions: list[int], numbers: np.ndarray, failed: np.ndarray, names: Names
) -> list[str]:
    """An empty cell or NaN means "not computed". Infinity or a word means something went wrong."""
    odd = ~np.isfinite(numbers) & ~failed[:, None]
    for k in np.flatnonzero(odd.any(axis=0)):
        odd[:, k] &= [text_of(cell).lower() not in ABSENT for cell in table.cells(positions[k])]
    empty = ~np.isfinite(numbers[~failed]).any(axis=0)
    titles = [table.header.titles[at] for at in np.array(positions, int)[empty]]
    notes = [f"there are no numbers under {quoted(titles)}"] if titles else []
    if not odd.any():
        return notes
    n, k = np.argwhere(odd)[0]
    at = positions[k]
    first = f"'{text_of(table.cells(at)[n])}' under '{table.header.titles[at]}'"
    return notes + [
        "derivatives that are not finite numbers count as not computed, in "
        f"{names.rows(np.flatnonzero(odd.any(axis=1)))}: the first is {first}"
    ]
