"""Which rows of a table are runs. Any other row that holds something is named in a note."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from gradpce.errors import InputError
from gradpce.tables.columns import Header
from gradpce.tables.table import Table, Wanted, header_score, text_of

Row = tuple[int, Sequence[Any]]

SUMMARY = re.compile(
    r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|mean|mittelwert|average|avg|median|"
    r"min(imum)?|max(imum)?|std\.?( ?dev)?|stdev|standard deviation|variance|count):?"
)
_NUMBER = re.compile(r"""[-+\u2212\u2013('"=\s]*[.,]?\d""")
# Units that start like a number: 1/s, (1), 10^3 kg.
_NUMERIC_UNIT = re.compile(r"\(?1\)?|\(?1 ?/ ?\D.*|10+ ?[\^*].*")
_NO_RESULT = re.compile(r"(?i)(|nan?|n/a|-?inf|none|null|(fail|error|diverge|crash).*)")


class Shape:
    """Tells a run from other rows by its cells under the wanted titles."""

    def __init__(self, titles: Sequence[Any], wanted: Wanted) -> None:
        self.header = Header([text_of(title) for title in titles])
        self.positions = self.header.require(list(wanted))
        self.words = [{word.casefold() for word in words} for words in wanted.values()]

    def texts(self, cells: Sequence[Any]) -> list[str]:
        """The wanted cells."""
        return [text_of(cells[at]) if at < len(cells) else "" for at in self.positions]

    def count(self, cells: Sequence[Any]) -> int:
        """How many of the wanted cells hold a number, or one of their input's words."""
        return sum(
            bool(_NUMBER.match(text) or words and text.casefold() in words)
            for text, words in zip(self.texts(cells), self.words, strict=True)
        )

    def is_run(self, cells: Sequence[Any]) -> bool:
        """Whether most of them do."""
        return 2 * self.count(cells) > len(self.positions)


def tidy(
    titles: Sequence[Any], above: Iterable[Row], body: Iterable[Row], wanted: Wanted, row_word: str
) -> Table:
    """Keep the rows of `body` that are runs: not blanks, remarks, units, totals or headers."""
    shape, width = Shape(titles, wanted), len(titles)
    table = Table(shape.header, [], [], row_word)
    if early := [n for n, cells in above if len(cells) == width and shape.is_run(cells)]:
        table.notes.append(f"skipped the numbers above the header, in {table.named(early)}")
    rows: list[Row] = []
    remarks = []
    for number, cells in body:
        if not any(map(text_of, cells)):
            table.blank.append(number)
            continue
        if len(cells) != width:
            cells = [*cells[:width], *[None] * (width - len(cells))]
        count = shape.count(cells)
        if 2 * count <= len(wanted) and _is_header(cells, shape, wanted):
            if [text_of(cell).lstrip("#% ") for cell in cells] != [
                title.lstrip("#% ") for title in table.header.titles
            ]:
                raise InputError(f"{row_word} {number} is a second header, unlike the first")
        elif not count and _is_remark(cells, shape) or not rows and _is_units(cells, shape, count):
            remarks.append(number)
        else:
            rows.append((number, cells))
    if remarks:
        verbs = "hold no numbers and were" if len(remarks) > 1 else "holds no numbers and was"
        table.notes.append(f"{table.named(remarks)} {verbs} skipped")
    _drop_header_levels(rows, table, shape)
    _drop_summaries(rows, table, shape)
    if not rows:
        raise InputError("there is a header, but no rows under it")
    table.numbers = [number for number, _ in rows]
    table.columns = list(zip(*(cells for _, cells in rows), strict=True))
    table.blank = [number for number in table.blank if rows[0][0] < number < rows[-1][0]]
    return table


def _is_header(cells: Sequence[Any], shape: Shape, wanted: Wanted) -> bool:
    return any(shape.texts(cells)) and header_score(cells, wanted)[0] == len(wanted)


def _is_remark(cells: Sequence[Any], shape: Shape) -> bool:
    """A line of text, or a row that leaves every wanted cell empty."""
    alone = sum(bool(text_of(cell)) for cell in cells) == 1 and not all(shape.words)
    return alone or not any(shape.texts(cells))


def _is_units(cells: Sequence[Any], shape: Shape, count: int) -> bool:
    """No number but such as 1/s, beside a word that does not stand for a failed run."""
    if all(shape.words):
        return False  # a misspelt word gets a message of its own
    if any(shape.words):
        return not count
    texts = shape.texts(cells)
    numbers = [text for text in texts if _NUMBER.match(text)]
    words = [text for text in texts if not _NUMBER.match(text) and not _NO_RESULT.fullmatch(text)]
    return not numbers or bool(words) and all(map(_NUMERIC_UNIT.fullmatch, numbers))


def _drop_header_levels(rows: list[Row], table: Table, shape: Shape) -> None:
    """pandas writes a row for each level of the columns, with no number of a run before it."""
    if len(rows) < 2:
        return
    if n_levels := 0 if 0 in shape.positions else _count_levels(rows, shape):
        table.notes.append(
            f"skipped {table.named([number for number, _ in rows[:n_levels]])} as part of the "
            "header. If it is a run, number it in its first cell like the others"
        )
        del rows[:n_levels]
    elif len(shape.positions) > 1 and _are_counters(shape.texts(rows[0][1])):
        others = (text for _, cells in rows[1:] for text in shape.texts(cells))
        if len(rows) > 5 and 2 * sum(map(str.isdecimal, others)) < len(rows) - 1:
            table.notes.append(
                f"{table.named([rows[0][0]])} ({', '.join(shape.texts(rows[0][1])[:4])}) was read "
                "as a run. If it is a second row of the header, remove it"
            )


def _count_levels(rows: list[Row], shape: Shape) -> int:
    """How many of the first rows belong to the header, as the index in the first column shows."""
    index = [text_of(cells[0]) for _, cells in rows]
    for n in range(min(3, len(rows) - 1), 0, -1):
        counters = all(_are_counters(shape.texts(cells)) for _, cells in rows[:n])
        # Under a title, an empty first cell may be only a run without a name.
        if not any(index[:n]) and all(index[n:]) and (counters or not shape.header.titles[0]):
            return n
        # Where the levels have names, these stand above an index that counts from 0.
        named = not any(map(_NUMBER.match, index[:n]))
        if counters and named and all(name == str(k) for k, name in enumerate(index[n:])):
            return n
    return 0


def _are_counters(texts: list[str]) -> bool:
    """All the same whole number, or each a different one, as numbers of columns are."""
    return all(map(str.isdecimal, texts)) and len(set(texts)) in (1, len(texts))


def _drop_summaries(rows: list[Row], table: Table, shape: Shape) -> None:
    """Drop totals and averages at the foot. Higher up, "max" may well be a run's name."""
    worded = {at for at, words in zip(shape.positions, shape.words, strict=True) if words}
    labels = sorted({0, *shape.positions} - worded)
    while rows:
        texts = [text_of(rows[-1][1][at]) for at in labels]
        label = next((text for text in texts if SUMMARY.fullmatch(text)), None)
        if label is None:
            return
        table.notes.append(f"{table.named([rows.pop()[0]])} is labelled '{label}' and was skipped")
