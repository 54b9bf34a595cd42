"""Write a table of points or predictions, with every digit of each number."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from gradpce._files import atomic_write
from gradpce.errors import InputError
from gradpce.tables.table import FORMULA
from gradpce.tables.text.delimited import MARKED

# An array of numbers, with NaN for an empty cell, or any cells.
Columns = Mapping[str, np.ndarray | Sequence[Any]]

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".dat": "\t", "": ","}
_MOST_SHEET_ROWS, _MOST_SHEET_COLUMNS = 2**20 - 1, 2**14
# Arrow spells numbers several times as fast as Python, though 1.0 becomes 1.
_BULK_CELLS = 200_000
_NEEDS_QUOTES = re.compile(rf'^{MARKED}|^\s|[,\t"\r\n]')


def check_format(path: Path, n_rows: int) -> None:
    """Refuse a file that `write_table` could not write."""
    suffix = path.suffix.lower()
    if suffix not in (*_SEPARATORS, ".parquet", ".xlsx"):
        raise InputError(f"cannot write {path}: end its name in .csv, .tsv, .parquet or .xlsx")
    if suffix == ".xlsx" and n_rows > _MOST_SHEET_ROWS:
        raise InputError(f"a sheet holds at most {_MOST_SHEET_ROWS:,} rows: use .csv or .parquet")


def write_table(path: Path, columns: Columns) -> None:
    """Write the format that the name ends in."""
    suffix = path.suffix.lower()
    with atomic_write(path) as temporary:
        if suffix == ".parquet":
            import pyarrow.parquet

            arrays = {title: _arrow(column) for title, column in columns.items()}
            pyarrow.parquet.write_table(pyarrow.table(arrays), temporary)
        elif suffix == ".xlsx":
            _write_workbook(temporary, columns)
        else:
            with open(temporary, "w", encoding="utf-8", newline="") as file:
                write_text(file, columns, _SEPARATORS[suffix])


def write_text(file: IO[str], columns: Columns, separator: str = ",") -> None:
    """Write CSV, or text with another separator."""
    file.write(separator.join(map(_spelt, columns)) + "\n")
    n_rows = len(next(iter(columns.values())))
    step = max(_BULK_CELLS // len(columns), 100)
    for start in range(0, n_rows, step):
        parts = [column[start : start + step] for column in columns.values()]
        if n_rows * len(columns) >= _BULK_CELLS:
            lines = _bulk_lines(parts, separator)
        else:
            lines = map(separator.join, zip(*map(_spelt_column, parts), strict=True))
        file.write("\n".join(lines) + "\n")


def _bulk_lines(parts: list[Any], separator: str) -> Iterable[str]:
    import pyarrow
    from pyarrow import compute

    texts = [
        _arrow(part).cast("string").fill_null("")
        if isinstance(part, np.ndarray) and part.dtype.kind in "fi"
        else pyarrow.array(_spelt_column(part), "string")
        for part in parts
    ]
    return list(compute.binary_join_element_wise(*texts, separator).to_pylist())


def _spelt_column(column: Any) -> list[str]:
    return [_spelt(cell) for cell in _cells(column)]


def _spelt(cell: Any) -> str:
    """A cell as CSV. The user's text is kept from being run as a formula, or read as a comment."""
    text = "" if cell is None else str(cell)
    if not isinstance(cell, str):
        return text
    if FORMULA.match(text.lstrip()):
        try:
            float(text.replace(",", "."))
        except ValueError:
            text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _cells(column: Any) -> list[Any]:
    cells = column.tolist() if isinstance(column, np.ndarray) else column
    return [None if isinstance(cell, float) and math.isnan(cell) else cell for cell in cells]


def _arrow(column: Any) -> Any:
    import pyarrow

    try:
        return pyarrow.array(column, from_pandas=True)
    except pyarrow.ArrowException:  # a sheet's column may mix numbers and text
        return pyarrow.array([None if cell is None else str(cell) for cell in column])


def _write_workbook(path: Path, columns: Columns) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(columns) > _MOST_SHEET_COLUMNS:
        raise InputError(f"a sheet holds {_MOST_SHEET_COLUMNS:,} columns: use .csv or .parquet")
    rows = [list(columns), *zip(*map(_cells, columns.values()), strict=True)]
    for text in (cell for row in rows for cell in row if isinstance(cell, str)):
        if ILLEGAL_CHARACTERS_RE.search(text) or len(text) >= 2**15:
            raise InputError(f"a sheet cannot hold the text {text[:40]!r}: use .csv or .parquet")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()

    def cell_of(value: Any) -> Any:
        if not isinstance(value, str | float):
            return value
        # Left to itself, openpyxl drops the 17th digit, and takes text with = for a formula.
        cell = WriteOnlyCell(sheet, str(value))
        cell.data_type = "n" if isinstance(value, float) and math.isfinite(value) else "s"
        return cell

    for row in rows:
        sheet.append([cell_of(value) for value in row])
    book.save(path)
