"""A table's header and cells, whatever file they came from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from gradpce.errors import InputError
from gradpce.phrases import listing
from gradpce.tables.columns import Header
from gradpce.tables.decoding import check_guess

# The columns that a table must have, each with the words that it holds in place of numbers.
Wanted = Mapping[str, Sequence[str]]

# How far down a file the header may be.
MOST_PREAMBLE = 200
MOST_CELLS = 20_000_000
# A spreadsheet runs such text as a formula, unless it gets an apostrophe in front.
FORMULA = re.compile(r"'*[-=+@]")


@dataclass
class Table:
    """Columns of cells, as sequences or Arrow arrays, and each row's number in the file.

    `row_word` is what the file's users call a row. `notes` name each row that was skipped, but for
    the `blank` ones between the others. `code_page` is the one that was guessed, if one had to be.
    """

    header: Header
    columns: list[Any]
    numbers: Sequence[int]
    row_word: str
    notes: list[str] = field(default_factory=list)
    blank: list[int] = field(default_factory=list)
    code_page: str | None = None

    def cells(self, at: int) -> Sequence[Any]:
        """One column, in which a cell is text, a number or None."""
        column = self.columns[at]
        cells = column if isinstance(column, Sequence) else column.to_pylist()
        if self.row_word != "line":
            return cells
        return [unescaped(cell) if isinstance(cell, str) else cell for cell in cells]

    def kept(self, at: int) -> list[Any]:
        """A column to be copied to another file. Text that may be garbled is noted or refused."""
        cells = list(self.cells(at))
        texts = [cell for cell in cells if isinstance(cell, str)] if self.code_page else []
        if note := check_guess(texts, self.code_page or "", self.header.titles[at]):
            self.notes.append(note)
        return cells

    def release(self) -> None:
        """Free the cells, which in a large file take as much memory as all else."""
        from_arrow = not isinstance(self.columns[0], Sequence)
        self.columns = []
        if from_arrow:
            import pyarrow

            pyarrow.default_memory_pool().release_unused()

    def named(self, numbers: Sequence[int]) -> str:
        """Such as "line 4" or "lines 4 and 7"."""
        return f"{self.row_word}{'s' if len(numbers) > 1 else ''} {listing(numbers)}"


def text_of(cell: Any) -> str:
    """A cell as text, without the spaces around it."""
    return "" if cell is None else str(cell).strip()


def unescaped(text: str) -> str:
    """Text without the apostrophe that kept it from being a formula."""
    return text[1:] if text.startswith("'") and FORMULA.match(text) else text


def header_score(cells: Sequence[Any], wanted: Wanted) -> tuple[int, int]:
    """How much a row looks like the header: the wanted names in it, then its number of words."""
    titles = [text_of(cell) for cell in cells]
    n_words = sum(bool(re.match(r"[^\d+\-.]", title)) for title in titles)
    if not n_words and set(wanted).isdisjoint(titles):
        return 0, 0
    header = Header(titles)
    return sum(bool(header.matches(name)) for name in wanted), n_words


def refuse_large(n_cells: int) -> None:
    """Stop at the limit on a table's size."""
    if n_cells > MOST_CELLS:
        raise InputError(f"it has more than {MOST_CELLS:,} cells, which is the limit")
