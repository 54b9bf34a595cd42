"""Open a table in any format. The content tells which, since extensions are often wrong."""

import io
import itertools
import json
import os
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from gradpce.errors import InputError
from gradpce.phrases import listing, quoted
from gradpce.tables.arrays import Layout, is_npz, read_npz
from gradpce.tables.columns import Header
from gradpce.tables.decoding import MOST_BYTES, decode_as, read_bytes
from gradpce.tables.table import MOST_PREAMBLE, Table, Wanted, header_score, refuse_large
from gradpce.tables.text.bulk import read_bulk
from gradpce.tables.text.delimited import parse_text
from gradpce.tables.text.rows import tidy

_JSON = re.compile(r'\s*(\[\s*)?\{\s*"')
_SAVE_AS = "Save it as xlsx or CSV"


def read_table(
    path: str | os.PathLike[str],
    wanted: Wanted,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    layout: Layout | None = None,
) -> Table:
    """The table in a file, found by the columns that it must have.

    `layout` tells what the columns are where the file does not name them.
    """
    layout = layout or Layout(list(wanted), ())
    if sheet is None and encoding is None and not layout.in_parts:
        with naming(path):
            if table := read_bulk(path, wanted, decimal):
                return table
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        with naming(path):
            if is_npz(content):
                return read_npz(content, layout)
            return _read_workbook(content, wanted, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old xls workbook, or one with a password. {_SAVE_AS}")
    if sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheet '{sheet}'")
    if content.startswith(b"PAR1") and b"\0" in content[:1000]:
        with naming(path):
            return _read_parquet(content)
    expected = [text for name, words in wanted.items() for text in (name, *words)]
    text, code_page = decode_as(content, path, encoding, expected)
    with naming(path):
        implied = [*layout.inputs, *layout.outputs] if layout.in_parts else []
        # A file that holds nothing but a series is found by the first title that fits.
        wanted = wanted or {_first_fitting(implied[0], text): ()} if implied else wanted
        table = _read_json(text) if _JSON.match(text) else parse_text(text, wanted, implied)
    table.code_page = code_page
    return table


@contextmanager
def naming(*paths: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before any complaint about its content."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{listing(paths)}: {error}") from None


def _first_fitting(wildcard: str, text: str) -> str:
    pattern = re.escape(wildcard).replace(r"\*", r"[^\s,;|\"]*").replace(r"\?", ".")
    found = re.search(rf"(?<![^\s,;|\"]){pattern}(?<=[^\s,;|\"])", text)
    return found[0] if found else wildcard


def _read_parquet(content: bytes) -> Table:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        refuse_large(file.metadata.num_rows * file.metadata.num_columns)
        stored = file.read()
    except (pyarrow.ArrowException, OSError) as error:
        raise InputError(f"this Parquet file is damaged or cut short ({error})") from None
    if not stored.num_rows:
        raise InputError("there are columns, but no rows")
    return Table(Header(stored.column_names), stored.columns, range(1, stored.num_rows + 1), "row")


def _read_json(text: str) -> Table:
    """A list for each column, as `--json` prints, or an object for each row."""
    try:
        columns = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid JSON: {error}") from None
    if isinstance(columns, list) and all(isinstance(row, dict) for row in columns):
        titles = dict.fromkeys(title for row in columns for title in row)
        columns = {title: [row.get(title) for row in columns] for title in titles}
    cells = list(columns.values()) if isinstance(columns, dict) else [None]
    if not all(isinstance(one, list) and len(one) == len(cells[0] or ()) > 0 for one in cells):
        raise InputError("a table in JSON is an object of equally long lists, or a list of objects")
    return Table(Header(list(columns)), cells, range(1, len(cells[0] or ()) + 1), "row")


def _read_workbook(content: bytes, wanted: Wanted, sheet: str | None) -> Table:
    sheets = _sheets(content, sheet)
    headers = {}
    for name, rows in sheets.items():
        scores = [header_score(row, wanted) for row in rows[:MOST_PREAMBLE]] or [(0, 0)]
        complete = [at for at, score in enumerate(scores) if score[0] == len(wanted)]
        start = complete[0] if complete else scores.index(max(scores))
        headers[name] = scores[start], start
    complete_sheets = [name for name in sheets if headers[name][0][0] == len(wanted)]
    if len(complete_sheets) > 1:
        raise InputError(
            f"the sheets {quoted(complete_sheets)} all have the columns: choose one with --sheet"
        )
    name = max(sheets, key=lambda name: headers[name][0])
    score, start = headers[name]
    if score == (0, 0):
        raise InputError(f"there is no header: a row must name the columns {quoted(list(wanted))}")
    numbered = list(enumerate(sheets[name], 1))
    return tidy(numbered[start][1], numbered[:start], numbered[start + 1 :], wanted, "row")


def _sheets(content: bytes, only: str | None) -> dict[str, list[Sequence[Any]]]:
    """The cells of each sheet, with the results of formulas as last calculated."""
    import openpyxl

    sheets = {}
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if not any(name.startswith("xl/") for name in archive.namelist()):
                raise InputError(f"this is an archive, but not an xlsx workbook. {_SAVE_AS}")
            if sum(member.file_size for member in archive.infolist()) > 2 * MOST_BYTES:
                raise InputError(f"it unpacks to over {2 * MOST_BYTES // 10**6} MB, the limit")
        # openpyxl warns about styles and extensions, which have no bearing on the numbers.
        with warnings.catch_warnings(action="ignore"):
            book, formulas = (
                openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)
                for results in (True, False)
            )
            titles = [one.title for one in book.worksheets]
            if only is not None and only not in titles:
                raise InputError(f"there is no sheet '{only}', only {quoted(titles, 12)}")
            for title in titles if only is None else [only]:
                sheets[title] = _cells(book[title], formulas[title])
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML and zip readers do
        raise InputError(f"this workbook is damaged or cut short ({error})") from None
    return sheets


def _cells(results: Any, formulas: Any) -> list[Sequence[Any]]:
    # Some programs record a wrong size for the sheet, and rows past it would be lost.
    results.reset_dimensions()
    formulas.reset_dimensions()
    rows: list[Sequence[Any]] = []
    n_cells = 0
    for row in results.iter_rows(values_only=True):
        refuse_large(n_cells := n_cells + len(row))
        rows.append(row)
    if not any(None in row for row in rows):
        return rows
    # A formula that was never calculated has no result, and must not pass for a failed run.
    for number, cells in enumerate(formulas.iter_rows()):
        rows[number] = [
            _Uncalculated()
            if value is None and cell.data_type == "f" and '""' not in str(cell.value)
            else value
            for value, cell in itertools.zip_longest(rows[number], cells)
        ]
    return rows


class _Uncalculated:
    def __str__(self) -> str:
        return "a formula with no stored result (open and save the workbook)"
