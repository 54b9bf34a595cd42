"""A table of measured outputs: a row for each, with its value and its standard deviation."""

import os
import warnings
from typing import Any

import numpy as np

from gradpce.errors import GradpceWarning, InputError
from gradpce.phrases import quoted
from gradpce.tables.columns import Header
from gradpce.tables.formats import naming, read_table
from gradpce.tables.table import Table, text_of
from gradpce.tables.text.numbers import read_numbers

_TITLES = (
    ("output", "name", "quantity"),
    ("value", "measured", "observed"),
    ("std", "sd", "sigma", "stdev", "std dev", "standard deviation", "uncertainty"),
)


def read_observed(path: str | os.PathLike[str], **reading: Any) -> dict[str, tuple[Any, ...]]:
    """Values and standard deviations by output. Those of a curve come after its points.

    The points are in the one further column that has numbers, such as `time`.
    """
    errors = []
    for title in _TITLES[1]:
        try:
            table = read_table(path, {title: ()}, **reading)
            break
        except InputError as error:
            errors.append(error)
    else:
        raise errors[0]
    for note in table.notes:
        warnings.warn(f"{path}: {note}", GradpceWarning, stacklevel=2)
    with naming(path):
        return _by_output(table, reading.get("decimal"))


def observed_in_frame(frame: Any) -> dict[str, tuple[Any, ...]]:
    """The same from a DataFrame, whose index may name the outputs."""
    if _column(Header([str(title) for title in frame.columns]), _TITLES[0]) is None:
        frame = frame.rename_axis("output").reset_index()
    columns = [column.tolist() for _, column in frame.items()]
    header = Header([str(title) for title in frame.columns])
    return _by_output(Table(header, columns, range(len(frame)), "row"), None)


def _by_output(table: Table, decimal: str | None) -> dict[str, tuple[Any, ...]]:
    header, places = table.header, []
    for titles, meaning in zip(_TITLES, ("outputs", "values", "standard deviations"), strict=True):
        if (place := _column(header, titles)) is None:
            raise InputError(
                f"there is no column '{titles[0]}' for the {meaning}. The columns are "
                f"{quoted(header.titles, 12)}"
            )
        places.append(place)
    names = np.array([text_of(cell) for cell in table.cells(places[0])])
    others = [at for at, title in enumerate(header.titles) if title and at not in places]
    numbers = read_numbers(table, [*places[1:], *others], decimal)
    for lacking, what in [
        (names == "", "output"),
        (~np.isfinite(numbers[:, 0]), "value"),
        (~(numbers[:, 1] > 0), "standard deviation above 0"),
    ]:
        if lacking.any():
            raise InputError(f"{table.named([table.numbers[int(lacking.argmax())]])} has no {what}")
    found = {}
    for name in dict.fromkeys(names.tolist()):
        values, stds, *rest = numbers[names == name].T
        known = {at: x for at, x in zip(others, rest, strict=True) if np.isfinite(x).all()}
        if len(known) > 1 and len(values) > 1:
            raise InputError(
                f"'{name}' has numbers under {quoted([header.titles[at] for at in known])}, and "
                "only one of those can be its axis. Remove the others"
            )
        found[name] = (*(known.values() if len(known) == 1 else ()), values, stds)
    return found


def _column(header: Header, titles: tuple[str, ...]) -> int | None:
    return next((at for title in titles if (at := header.find(title)) is not None), None)
