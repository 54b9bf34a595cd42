"""`gradpce predict`."""

import re
from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np

from gradpce.cli.destinations import check_table, deliver_table
from gradpce.cli.terminal import say
from gradpce.data import Names
from gradpce.errors import InputError
from gradpce.phrases import counted, quoted
from gradpce.report.wording import along
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.intake import validation
from gradpce.surrogate.io import storage
from gradpce.surrogate.progress import shown
from gradpce.tables.columns import STD
from gradpce.tables.formats import naming
from gradpce.tables.points import Points, read_points, shown_inputs
from gradpce.tables.table import Table
from gradpce.tables.text.numbers import read_numbers

_CELLS_AT_ONCE = 500_000
_MOST_COMPARED = 8


def run(arguments: Namespace) -> None:
    expansion, _ = storage.read(arguments.surrogate)
    joint, outputs = expansion.joint, expansion.output_names
    if arguments.std:
        with naming(arguments.surrogate):
            expansion.std(joint.standard_from_unit(np.full((1, joint.dimension), 0.5)))
    titles, predict = _predictor(expansion, arguments.std, arguments.gradients)
    reading = {key: getattr(arguments, key) for key in ("sheet", "decimal", "encoding")}
    found = read_points(arguments.points, joint, **reading)
    table = found.table
    check_table(arguments, len(found.points))

    with naming(arguments.points):
        kept = dict(zip(arguments.keep, table.header.require(arguments.keep), strict=True))
        columns: dict[str, Any] = {
            f"{name} (given)" if name in joint or name in titles else name: table.kept(at)
            for name, at in kept.items()
        }
        true = _true_values(table, outputs, arguments.decimal)
        table.release()
        for note in table.notes:
            say(f"warning: {note}")
        results = _predictions(expansion, found, len(titles), predict)
    columns |= shown_inputs(joint, found.points) | dict(zip(titles, results.T, strict=True))
    if arguments.long:
        columns = _by_step(expansion, columns, titles)
        check_table(arguments, len(next(iter(columns.values()))))
    deliver_table(arguments, columns)
    for curve, (axis, at) in () if arguments.long else expansion.axes.items():
        say(f"{curve}_0 to {curve}_{len(at) - 1} are at {along(axis, at)}. --long lists them")
    _compare(outputs, results, true)


def _by_step(expansion: Expansion, columns: dict[str, Any], titles: list[str]) -> dict[str, Any]:
    """A row for each point and step, in which a curve is one column beside that of its axis."""
    axes = list(expansion.axes.values())
    if not axes or any(
        name != axes[0][0] or not np.array_equal(at, axes[0][1]) for name, at in axes
    ):
        raise InputError("--long needs a surrogate with curves, all on one axis")
    (axis, at), curves = axes[0], "|".join(map(re.escape, expansion.axes))
    steps: dict[str, dict[int, Any]] = {}
    for title in titles:
        if step := re.fullmatch(rf"(d?(?:{curves}))_(\d+)({STD}|/d.*)?", title):
            steps.setdefault(step[1] + (step[3] or ""), {})[int(step[2])] = columns.pop(title)
    long = {title: np.repeat(column, len(at)) for title, column in columns.items()}
    long[f"{axis} (axis)" if axis in long else axis] = np.resize(at, len(next(iter(long.values()))))
    return long | {
        title: np.column_stack([by_step[k] for k in range(len(at))]).ravel()
        for title, by_step in steps.items()
    }


def _predictor(
    expansion: Expansion, std: bool, gradients: bool
) -> tuple[list[str], Callable[[np.ndarray, np.ndarray], np.ndarray]]:
    """The titles of the new columns, and what fills them from points and their xi."""
    joint, outputs = expansion.joint, expansion.output_names
    titles = outputs + [f"{output}{STD}" for output in outputs if std]
    if gradients:
        varying = [name for name, has in zip(joint, joint.differentiable, strict=True) if has]
        titles += [f"d{output}/d{name}" for output in outputs for name in varying]
    if taken := {*joint, *outputs}.intersection(titles[len(outputs) :]):
        raise InputError(f"{quoted(sorted(taken))} would be the title of two columns")

    def predict(points: np.ndarray, xi: np.ndarray) -> np.ndarray:
        parts = [expansion.evaluate(xi), *([expansion.std(xi)] if std else [])]
        if gradients:
            slopes = joint.user_gradients(points, xi, expansion.gradients(xi))
            parts.append(slopes[:, :, joint.differentiable].reshape(len(xi), -1))
        return np.hstack(parts)

    return titles, predict


def _predictions(
    expansion: Expansion,
    found: Points,
    width: int,
    predict: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> np.ndarray:
    """A row for each point, which is NaN if the point lacks an input."""
    joint, table = expansion.joint, found.table
    complete = np.flatnonzero(np.isfinite(found.points).all(axis=1))
    points = found.points if len(complete) == len(found.points) else found.points[complete]
    names = Names(joint.names, (), np.asarray(table.numbers)[complete], table.row_word)
    xi = joint.standardize(points)
    for message in validation.extrapolations(joint, expansion.reach, points, xi, names):
        say(f"warning: {message}")
    results = np.full((len(found.points), width), np.nan, order="F")
    step = max(1, _CELLS_AT_ONCE // (width + joint.dimension))
    with shown("Predicting") as told:
        for start in range(0, len(points), step):
            some = slice(start, start + step)
            results[complete[some]] = predict(points[some], xi[some])
            told(some.stop / len(points))
    return results


def _true_values(table: Table, outputs: list[str], decimal: str | None) -> dict[int, np.ndarray]:
    """The outputs that the table holds too."""
    true = {}
    for k, output in enumerate(outputs):
        try:
            if (at := table.header.find(output, exactly=table.header.has_twin(output))) is not None:
                true[k] = read_numbers(table, [at], decimal)[:, 0]
        except InputError:
            continue
    return true


def _compare(outputs: list[str], predicted: np.ndarray, true: dict[int, np.ndarray]) -> None:
    """Say how close the predictions came. Of many outputs, name only the worst."""
    lines = []
    for k, values in true.items():
        known = np.isfinite(values + predicted[:, k])
        if known.sum() > 1 and (spread := values[known].std(ddof=1)) > 0:
            error = np.sqrt(np.mean((predicted[known, k] - values[known]) ** 2))
            line = (
                f"Against the table's own '{outputs[k]}' in {counted(int(known.sum()), 'row')}, "
                f"the RMS error is {error:.3g}, or {error / spread * 100:.3g}% of its standard "
                "deviation"
            )
            lines.append((error / spread, line))
    if len(lines) > _MOST_COMPARED:
        say(f"{max(lines)[1]}. That is the worst of {len(lines):,} outputs")
    elif lines:
        say("\n".join(line for _, line in lines))
