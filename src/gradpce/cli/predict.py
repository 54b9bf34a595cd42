"""`gradpce predict`."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from gradpce.cli.destinations import check_table, deliver_table
from gradpce.cli.terminal import reported_warnings, say
from gradpce.errors import InputError
from gradpce.estimator import load
from gradpce.surrogate.naming import counted
from gradpce.tables.formats import naming
from gradpce.tables.numbers import read_numbers
from gradpce.tables.points import read_points
from gradpce.tables.table import Table


def run(arguments: Namespace) -> None:
    pce = load(arguments.surrogate)
    inputs, outputs = pce.input_names_, pce.output_names_
    found = read_points(arguments.points, inputs, sheet=arguments.sheet, decimal=arguments.decimal)
    table = found.table
    check_table(arguments, len(found.points))
    frame = pd.DataFrame(found.points, pd.Index(table.numbers, name=table.row_word), inputs)

    with reported_warnings(), naming(arguments.points):
        for note in table.notes:
            say(f"warning: {note}")
        kept = dict(zip(arguments.keep, table.header.require(arguments.keep), strict=True))
        values = pce.predict(frame).reshape(len(frame), -1)
        computed = dict(zip(inputs + outputs, np.hstack([found.points, values]).T, strict=True))
        if arguments.gradients:
            titles = [f"d{output}/d{name}" for output in outputs for name in inputs]
            derivatives = pce.predict_gradient(frame).reshape(len(frame), -1)
            computed |= dict(zip(titles, derivatives.T, strict=True))

    columns: dict[str, Any] = {
        f"{name} (given)" if name in computed else name: table.kept(at)
        for name, at in kept.items()
    }
    deliver_table(arguments, columns | {name: one.tolist() for name, one in computed.items()})
    for output, predicted in zip(outputs, values.T, strict=True):
        _compare(table, output, predicted, arguments.decimal)


def _compare(table: Table, output: str, predicted: np.ndarray, decimal: str | None) -> None:
    """If the table has the true values too, say how close the predictions came."""
    try:
        true = read_numbers(table, table.header.require([output]), decimal)[:, 0]
    except InputError:
        return
    known = np.isfinite(true)
    if known.sum() > 1 and (spread := true[known].std(ddof=1)) > 0:
        error = np.sqrt(np.mean((predicted - true)[known] ** 2))
        say(
            f"Against the table's own '{output}' in {counted(int(known.sum()), 'row')}, the RMS "
            f"error is {error:.3g}, or {100 * error / spread:.3g}% of its standard deviation"
        )
