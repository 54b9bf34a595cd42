"""Large files of plain delimited text, read by Arrow at the speed of the disk.

The general reader reads the head of the file. Anything further down that it would have remarked on,
such as a comment, a blank line or a total, hands the whole file back to it.
"""

import functools
import itertools
import os

from gradpce.tables.decoding import decode
from gradpce.tables.table import MOST_CELLS, MOST_PREAMBLE, Table, Wanted, refuse_large
from gradpce.tables.text.delimited import MARKED, find_header, parse_text
from gradpce.tables.text.numbers import proves_commas
from gradpce.tables.text.rows import SUMMARY

FEWEST_BYTES = 10**6
# A number with all its digits and its separator takes up to 25 bytes.
_MOST_BYTES = 25 * MOST_CELLS
_LONGEST_LINE = 10**5


def read_bulk(path: str | os.PathLike[str], wanted: Wanted, decimal: str | None) -> Table | None:
    """The table, or None unless the file is large, in UTF-8, and has a run on every line."""
    if not (os.path.isfile(path) and FEWEST_BYTES < os.path.getsize(path) <= _MOST_BYTES):
        return None
    try:
        with open(path, "rb") as file:
            lines = iter(lambda: file.readline(_LONGEST_LINE), b"")
            content = b"".join(itertools.islice(lines, MOST_PREAMBLE + 50))
        content.decode()
        text = decode(content, path)
        if text.count("\n") != MOST_PREAMBLE + 50:
            return None
        start, separator, _ = find_header(text.split("\n"), wanted)
        head = parse_text(text, wanted)
    except (OSError, ValueError):
        return None
    if head.notes or head.numbers[0] != start + 2:
        return None
    n_rows = _count_lines(path) - start - 1
    refuse_large(n_rows * len(head.columns))
    positions = head.header.require(list(wanted))
    numeric = [at for at, words in zip(positions, wanted.values(), strict=True) if not words]
    mark = decimal or ("," if proves_commas([head.cells(at) for at in numeric]) else ".")
    columns = _columns(path, start + 1, separator, mark, len(head.columns), numeric)
    if columns is None or len(columns[0]) != n_rows:
        return None
    return Table(head.header, columns, range(start + 2, start + 2 + n_rows), "line")


def _count_lines(path: str | os.PathLike[str]) -> int:
    """The number of the last line that holds anything."""
    last = seen = 0
    with open(path, "rb") as file:
        while block := file.read(2**22):
            if filled := block.rstrip(b"\r\n"):
                last = seen + filled.count(b"\n") + 1
            seen += block.count(b"\n")
    return last


def _columns(
    path: str | os.PathLike[str],
    skip: int,
    separator: str,
    mark: str,
    width: int,
    numeric: list[int],
) -> list | None:
    import pyarrow
    from pyarrow import compute, csv

    types = {str(at): "float64" if at in numeric else "string" for at in range(width)}
    try:
        with pyarrow.OSFile(os.fspath(path)) as file:
            columns = csv.read_csv(
                file,
                csv.ReadOptions(use_threads=False, skip_rows=skip, column_names=list(types)),
                csv.ParseOptions(delimiter=separator),
                csv.ConvertOptions(column_types=types, decimal_point=mark),
            ).columns
    except pyarrow.ArrowException:
        return None
    if 0 not in numeric and (
        compute.any(compute.match_substring_regex(columns[0], f"^{MARKED}")).as_py()
        or SUMMARY.fullmatch(columns[0][-1].as_py().strip())
    ):
        return None
    empty = functools.reduce(compute.and_, (columns[at].is_null() for at in numeric or [0]))
    if compute.any(empty).as_py():
        return None
    # A last line without its number may have been cut short.
    return columns if all(columns[at][-1].is_valid for at in numeric) else None
