"""The column of measurements that an input's declaration names."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gradpce.basis.declarations import kind_of
from gradpce.errors import GradpceWarning, InputError
from gradpce.tables.formats import naming, read_table
from gradpce.tables.table import text_of
from gradpce.tables.text.numbers import read_numbers


def with_measurements(name: str, declaration: Any, directory: Path) -> Any:
    """The declaration, with the values of its `file` in place of the keys that locate them."""
    if not isinstance(declaration, Mapping):
        return declaration
    keys = {str(key).strip().lower(): key for key in declaration}
    if "file" not in keys:
        return declaration
    rest = dict(declaration)
    file, column, sheet, decimal, encoding = (
        text_of(rest.pop(keys[key])) if key in keys else None
        for key in ("file", "column", "sheet", "decimal", "encoding")
    )
    try:
        kind = rest.setdefault(keys.get("distribution", "distribution"), "data")
        if kind_of(kind) != "data" or "values" in keys:
            raise InputError("a file goes with distribution: data, in place of its values")
        if decimal not in (None, ".", ","):
            raise InputError(f"decimal is '.' or ',' in quotes, not '{decimal}'")
        path = directory / Path(str(file)).expanduser()
        return rest | {"values": _column(path, column or name.strip(), sheet, decimal, encoding)}
    except InputError as error:
        raise InputError(f"input '{name}': {error}") from None


def _column(
    path: Path, title: str, sheet: str | None, decimal: str | None, encoding: str | None
) -> np.ndarray:
    table = read_table(path, {title: ()}, sheet, decimal, encoding)
    for note in table.notes:
        warnings.warn(f"{path}: {note}", GradpceWarning, stacklevel=2)
    with naming(path):
        (at,) = table.header.require([title])
        values = read_numbers(table, [at], decimal)[:, 0]
        # Columns of different lengths end in empty cells, which hold no measurement to lose.
        cells = table.cells(at)
        filled = np.array([bool(text_of(cell)) for cell in cells])
        if (bad := filled & ~np.isfinite(values)).any():
            row = int(bad.argmax())
            raise InputError(
                f"{table.row_word} {table.numbers[row]}, column '{title}': "
                f"'{cells[row]}' is not a measurement. Empty the cell to leave it out"
            )
    return values[filled]
