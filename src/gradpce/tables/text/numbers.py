"""From cells to numbers, in whichever way the file spells them."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from gradpce.errors import InputError
from gradpce.tables.table import Table

# Words, dashes, Fortran's stars, Excel's errors and the spellings of NaN in old C libraries.
_NO_NUMBER = re.compile(r"(?i)[^\d]*|#DIV/0!|[-+]?1\.#(q?nan|snan|ind|inf)\d*(e\+0+)?")
_NUMBER = re.compile(
    r"(?i)(?P<sign>[-+]?) ?(?P<digits>[.,]?\d[\d.,' ]*?)"
    # Fortran writes D for E, and drops the letter before an exponent of three digits.
    r"(?:[ed](?P<exponent>[-+]?\d+)|(?<=\d{4})(?P<bare>[-+]\d{3}))?"
)
_OTHER = {".": ",", ",": "."}
_SIGNS = str.maketrans("\u2212\u2013\u2019", "--'")


@dataclass(frozen=True)
class _Spelling:
    """A cell's value under each decimal mark with which it makes sense."""

    readings: dict[str, float]
    grouped: bool = False

    @property
    def proves(self) -> str | None:
        return next(iter(self.readings)) if len(self.readings) == 1 else None

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.readings.values())) > 1


def read_numbers(table: Table, positions: Sequence[int], decimal: str | None) -> np.ndarray:
    """The columns at `positions` as (N, len(positions)), with NaN where a cell has no number."""
    if (stored := _stored_numbers(table, positions)) is not None:
        return stored
    columns = [table.cells(at) for at in positions]
    with contextlib.suppress(ValueError, TypeError):
        return _plain(columns, decimal).T

    spellings = [[_spelling(cell) for cell in column] for column in columns]
    in_file = [one for column in spellings for one in column]
    marks_in_file = {one.proves for one in in_file} - {None}
    groups_in_file = {one.proves for one in in_file if one.grouped}
    result = np.empty((len(table.numbers), len(positions)))
    for k, column in enumerate(spellings):
        marks = {one.proves for one in column} - {None} or marks_in_file
        for n, one in enumerate(column):
            try:
                result[n, k] = _value(one, columns[k][n], decimal, marks, groups_in_file)
            except InputError as error:
                raise InputError(
                    f"{table.row_word} {table.numbers[n]}, column "
                    f"'{table.header.titles[positions[k]]}': '{columns[k][n]}' {error}"
                ) from None
    return result


def proves_commas(columns: Sequence[Sequence[Any]]) -> bool:
    """Whether any cell makes sense only with a decimal comma."""
    texts = (cell for column in columns for cell in column if isinstance(cell, str))
    return any(_spelling(text).proves == "," for text in texts if "," in text)


def _stored_numbers(table: Table, positions: Sequence[int]) -> np.ndarray | None:
    """The columns, if they are all Arrow arrays of numbers."""
    columns = [table.columns[at] for at in positions]
    kinds = ("double", "float", "int", "uint")
    if not all(str(getattr(column, "type", "")).startswith(kinds) for column in columns):
        return None
    result = np.empty((len(table.numbers), len(columns)))
    for k, column in enumerate(columns):
        result[:, k] = column.to_numpy()
    return result


def _plain(columns: list[Sequence[Any]], decimal: str | None) -> np.ndarray:
    """The usual files, quickly: one decimal mark throughout and no grouping. Raises for others."""
    texts = [cell for column in columns for cell in column if isinstance(cell, str)]
    commas = decimal == "," or proves_commas(columns)
    if commas and (decimal == "." or any("." in text for text in texts)):
        raise ValueError("both marks")

    def number(cell: Any) -> float:
        if not isinstance(cell, str):
            if isinstance(cell, bool):
                raise TypeError("true or false")
            return math.nan if cell is None else float(cell)
        if "_" in cell and not _NO_NUMBER.fullmatch(cell):
            raise ValueError("Python would read the name 1_2 as twelve")
        try:
            return float(cell.replace(",", ".") if commas else cell)
        except ValueError:
            if cell.isascii() and _NO_NUMBER.fullmatch(cell):
                return math.nan
            raise

    return np.array([[number(cell) for cell in column] for column in columns])


def _value(
    one: _Spelling, cell: Any, decimal: str | None, marks: set[Any], groups: set[Any]
) -> float:
    if not one.readings:
        raise InputError("is not a number")
    if not one.is_ambiguous:
        return next(iter(one.readings.values()))
    if decimal is not None:
        return one.readings[decimal]
    mark = "," if "," in cell else "."
    if marks == {mark} or mark == "." and not marks:
        return one.readings[mark]
    if marks == {_OTHER[mark]} and _OTHER[mark] in groups:
        return one.readings[_OTHER[mark]]
    raise InputError(
        f"could be {one.readings[mark]:g} or {one.readings[_OTHER[mark]]:g}. "
        "Say which decimal mark the file uses, with --decimal point or --decimal comma"
    )


def _spelling(cell: Any) -> _Spelling:
    if cell is None:
        return _Spelling(dict.fromkeys(".,", math.nan))
    if isinstance(cell, int | float | Decimal) and not isinstance(cell, bool):
        return _Spelling(dict.fromkeys(".,", float(cell)))
    if not isinstance(cell, str):
        return _Spelling({})
    # NFKC would turn 10³ into 103, so only spaces and full-width signs are brought to ASCII.
    if any(unicodedata.category(character) == "No" for character in cell):
        return _Spelling({})
    text = unicodedata.normalize("NFKC", cell).translate(_SIGNS).strip()
    # Spreadsheets keep a number as text with ="..." or a leading apostrophe.
    text = re.sub(r"""^="(.*)"$|^'(.*?)'?$""", r"\1\2", text)
    text = re.sub(r"^\((.*\d)\)$|^([\d.,]+)-$", r"-\1\2", text)
    if _NO_NUMBER.fullmatch(text):
        return _Spelling(dict.fromkeys(".,", math.nan))
    match = _NUMBER.fullmatch(text)
    if match is None:
        return _Spelling({})
    exponent = match["exponent"] or match["bare"]
    readings, grouped = {}, False
    for mark, other in _OTHER.items():
        whole, _, fraction = match["digits"].partition(mark)
        in_groups = re.fullmatch(rf"[1-9]\d{{0,2}}([{other}' ]\d{{2,3}})*[{other}' ]\d{{3}}", whole)
        if re.fullmatch(r"\d*", fraction if in_groups and not exponent else whole + fraction):
            digits = re.sub(r"\D", "", whole)
            readings[mark] = float(f"{match['sign']}0{digits}.{fraction}e{exponent or 0}")
            grouped |= other in whole
    return _Spelling(readings, grouped)
