"""Tables in text: separated by commas, semicolons, tabs, bars or plain spaces."""

import contextlib
import csv
import re
from collections.abc import Iterator, Sequence

from gradpce.errors import InputError
from gradpce.tables.table import MOST_PREAMBLE, Table, Wanted, header_score, unescaped
from gradpce.tables.text.rows import Shape, tidy

Line = tuple[int, list[str]]

_SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
# NumPy, Dakota and Tecplot each put something of their own before the names.
_BEFORE_HEADER = re.compile(r"(?i)^\s*([#%!]+|//|variables\s*=)[ ]*")
MARKED = r"\s*(#|%|!|//)"
_COMMENT = re.compile(rf"(?!\s*#(N/A|DIV|VALUE|NUM|REF|NAME|NULL|#+[,;\t|]))(?:{MARKED})+\s*")
_BARE = re.compile(r"(?i)[-+]?(\.?\d[\d.,e+-]*|nan|inf)")
_RULE = re.compile(r"[\s|:+]*[-=]{3}[-=\s|:+]*$")
_DERIVATIVE = re.compile(r"(?i)d.+[/_]d.|grad|d\D+\d+$")
# A word, a quoted name, or a word and its unit in brackets.
_WORD = re.compile(r""""([^"]*)"|'([^']*)'|(\S+(?: \[[^\]]*\]| \([^)]*\))?)""")


def parse_text(text: str, wanted: Wanted, implied: Sequence[str] = ()) -> Table:
    """The table whose header is the line that names the most of `wanted`.

    If the text starts with a number for each of the `implied` titles, those are its header.
    """
    lines = text.split("\n")
    bare = [one for one in _SEPARATORS if _are_numbers(_split(lines[0], one), len(implied))]
    start, separator, titles = (-1, bare[0], list(implied)) if bare else find_header(lines, wanted)
    rows, comments = _rows(lines, start + 1, separator)
    named, disabled = _marked_runs(comments, rows, titles, wanted, separator)
    rows = sorted(rows + named) if named else rows
    notes = []
    if rows and not text.endswith("\n") and len(rows[-1][1]) < len(titles):
        usual = min(len(cells) for _, cells in rows[:-1] or rows)
        if len(rows[-1][1]) < usual and _is_data(rows[-1][1]):
            # Its last number may have lost digits, so none of it can be trusted.
            notes.append(f"line {rows.pop()[0]} is cut short and was left out")
    if separator == " " and rows and all(len(cells) == len(titles) + 1 for _, cells in rows):
        # R and pandas give the column of row names no title.
        names = [cells[0] for _, cells in rows]
        if len(set(names)) == len(names) and all(name.isdigit() for name in names):
            titles = ["", *titles]
    if not titles[0] and rows and all(len(cells) == len(titles) - 1 for _, cells in rows):
        # A tab after the # that marks the header is not a column.
        titles = titles[1:] if _BEFORE_HEADER.match(lines[start]) else titles
    above = [(n, _split(line, separator)) for n, line in enumerate(lines[: max(start, 0)], 1)]
    table = tidy(
        titles,
        [row for row in above if not _COMMENT.match(lines[row[0] - 1])],
        rows,
        wanted,
        "line",
    )
    if disabled:
        notes.append(f"skipped the numbers that are commented out, in {table.named(disabled)}")
    kept = set(table.numbers)
    last_wanted = max(table.header.require(list(wanted)))
    _check_lengths([row for row in rows if row[0] in kept], titles, last_wanted, separator)
    table.notes += notes
    return table


def find_header(lines: list[str], wanted: Wanted) -> tuple[int, str, list[str]]:
    """The header's line, from 0, its separator and its titles."""
    best, found, shape = (0, False, 0), None, None
    for number, line in enumerate(lines[:MOST_PREAMBLE]):
        if found and shape and shape.is_run(_split(line, found[1])):
            break
        for separator, titles in _readings(line):
            n_named, n_words = header_score(titles, wanted)
            # Spaces also split "x , y", so they win only by finding more names.
            score = n_named, n_named > 0 and separator != " " and separator in line, n_words
            # Of lines that name everything, a title or a comment comes before the true header.
            later = n_named == len(wanted) and found is not None and number > found[0]
            if score > best or later:
                best, found = score, (number, separator, titles)
        if found and found[0] == number and best[0] == len(wanted):
            with contextlib.suppress(InputError):
                shape = Shape(found[2], wanted)
    if found is None:
        raise InputError(
            "there is no header: a line above the numbers must name the columns, "
            f"'{next(iter(wanted))}' too"
        )
    return found


def _readings(line: str) -> Iterator[tuple[str, list[str]]]:
    """Each separator with the titles that it gives. A leading % may also belong to a name."""
    for text in dict.fromkeys([_BEFORE_HEADER.sub("", line), line]):
        for separator in _SEPARATORS:
            if separator == "," or separator in text:
                titles = _split(text, separator)
                if text is not line or not _BEFORE_HEADER.match(line) or _is_name(titles):
                    yield separator, titles


def _is_name(titles: list[str]) -> bool:
    return bool(titles and re.fullmatch(r"[#%!]\S.*", titles[0]))


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        if not re.search(r"""["'[(]""", line):
            return line.split()
        return ["".join(groups) for groups in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [_unquoted(cell) for cell in cells]


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == "'" else unescaped(cell)


def _rows(lines: list[str], start: int, separator: str) -> tuple[list[Line], dict[int, str]]:
    """Each row's line number and cells, and the lines that start like a comment, by number."""
    rows: list[Line] = []
    comments: dict[int, str] = {}
    # The first and the last line of the row that is being read.
    span: list[int] = []

    def feed() -> Iterator[str]:
        for number, line in enumerate(lines[start:], start + 1):
            if not span and _COMMENT.match(line):
                comments[number] = line
            elif span or line.strip(" ") and not _RULE.match(line):
                span[1:] = [number] if span else [number, number]
                yield line + "\n"

    reader: Iterator[list[str]]
    if separator == " ":
        reader = (_split(line.partition(" # ")[0], " ") for line in feed())
    else:
        reader = csv.reader(feed(), delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            # A quote that never closes would swallow the runs after it without a word.
            if span[1] > span[0] and sum(c.count(separator) for c in cells) >= len(cells) - 1:
                raise csv.Error
            if cells:
                rows.append((span[0], cells))
            span.clear()
    except csv.Error:
        raise InputError(f"line {span[0]} opens a quotation mark and does not close it") from None
    return rows, comments


def _marked_runs(
    comments: dict[int, str], rows: list[Line], titles: list[str], wanted: Wanted, separator: str
) -> tuple[list[Line], list[int]]:
    """Of the comments that hold a run: the runs with a name like #1, and those commented out."""
    shape = Shape(titles, wanted)
    others = [cells[0].strip() for _, cells in rows if shape.is_run(cells)] if comments else []
    # Among runs 1, 2 and 4, the line #3 is a run that someone has taken out.
    numbered = bool(others) and all(name.isdecimal() for name in others)
    first_words = dict(zip(shape.positions, shape.words, strict=True)).get(0)
    named, disabled = [], []
    for number, line in comments.items():
        cells, bare = _split(line, separator), _split(line[_end_of_marker(line) :], separator)
        name = cells[0] if cells else ""
        if first_words is not None:
            is_name = name.casefold() in first_words
        else:
            is_name = not others or not numbered and bool(re.match(r"# ?\d", name))
        if is_name and shape.count(cells) and len(cells) > max(shape.positions):
            named.append((number, cells))
        elif shape.is_run(bare) or len(cells) == len(titles) > 1 and shape.is_run(cells):
            disabled.append(number)
    return named, disabled


def _end_of_marker(line: str) -> int:
    marker = _COMMENT.match(line)
    return marker.end() if marker else 0


def _are_numbers(cells: Sequence[str], count: int) -> bool:
    return len(cells) == count > 0 and all(map(_BARE.fullmatch, cells))


def _is_data(cells: Sequence[str]) -> bool:
    return 2 * sum(bool(re.match(r"\s*[-+]?[.,]?\d", cell)) for cell in cells) > len(cells)


def _check_lengths(rows: list[Line], titles: list[str], last_wanted: int, separator: str) -> None:
    """Refuse a row whose cells may have slipped under the wrong titles."""
    width = max(at for at, title in enumerate(titles) if title) + 1
    full = [cells for _, cells in rows if len(cells) >= width]
    # A run's record may stop before all its derivatives, or before a last column of remarks.
    ends = [at for at, title in enumerate(titles) if _DERIVATIVE.match(title)][:1]
    numeric = _DERIVATIVE.match(titles[width - 1]) or any(_is_data([c[width - 1]]) for c in full)
    if separator != " " and not numeric:
        ends.append(width - 1)
    for number, cells in rows:
        hint = None
        if any(cell.strip() for cell in cells[len(titles) :]):
            commas = ". With decimal commas, the columns need semicolons or tabs between them"
            hint = commas if separator == "," else ""
        elif len(cells) < width:
            # One that stops before a column that every run needs is left out as a failed run.
            harmless = len(cells) in ends or len(cells) <= last_wanted
            if not harmless or not full and (separator == " " or numeric or len(cells) < width - 1):
                hint = ". Write nan where a value is missing"
        if hint is not None:
            raise InputError(
                f"line {number} has {len(cells)} cells and the header has {width}, "
                f"separated by {_SEPARATORS[separator]}{hint}"
            )
