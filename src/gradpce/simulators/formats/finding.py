"""Finding numbers in what a program wrote: by a pattern, a table's column or a JSON key."""

import json
import mmap
import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from gradpce.errors import InputError
from gradpce.simulators._guard import is_shortened
from gradpce.simulators._process import last_lines
from gradpce.simulators.formats import LOG, STDOUT
from gradpce.tables.columns import Header
from gradpce.tables.decoding import decode, read_bytes
from gradpce.tables.formats import read_table
from gradpce.tables.table import Table
from gradpce.tables.text.delimited import parse_text
from gradpce.tables.text.numbers import read_numbers

WAYS = "pattern", "column", "key"
_TAKES = "last", "first", "max", "min", "mean", "sum", "all"
# A larger file is searched where it lies, as bytes.
_MOST_DECODED = 20 * 10**6


@dataclass(frozen=True)
class Place:
    """Where an output's numbers are, or a derivative's. docs/simulators.md describes the keys."""

    file: str = STDOUT
    pattern: str | None = None
    column: str | int | None = None
    key: str | None = None
    axis: str | int | None = None
    take: str | None = None

    @classmethod
    def parse(cls, given: Any, title: str, **inherited: Any) -> "Place":
        given = {"pattern": given} if isinstance(given, str) else given
        known = [one.name for one in fields(cls)]
        if not isinstance(given, Mapping):
            raise InputError(f"{title}: expected keys such as file and pattern, not {given!r}")
        for key, value in given.items():
            if key not in known:
                raise InputError(f"{title}: there is no key {key}; choose among {', '.join(known)}")
            is_position = key in ("column", "axis") and type(value) is int and value > 0
            if not (isinstance(value, str) or is_position):
                raise InputError(f"{title}.{key}: expected text in quotes, not {value!r}")
        if sum(way in given for way in WAYS) != 1:
            raise InputError(f"{title}: give one of {', '.join(WAYS)}")
        if given.get("take", "all") not in (["all"] if "axis" in given else _TAKES):
            raise InputError(f"{title}.take: choose among {', '.join(_TAKES)}; an axis takes all")
        place = cls(**inherited | dict(given))
        if place.pattern is not None:
            try:
                groups = re.compile(place.pattern).groups
            except re.error as error:
                raise InputError(f"{title}.pattern: {error} in {place.pattern!r}") from None
            if not inherited and (groups != 2 if place.axis else groups > 1):
                raise InputError(
                    f"{title}.pattern: it needs one (group) for the number, or for a curve two: "
                    "the axis and the value. Write any other as (?:...)."
                )
        return replace(place, file=LOG) if place.file == "stderr" else place

    def by(self, name: str) -> "Place":
        """With an input's name in place of {input}."""
        spelt = {"file": name, "column": name, "key": name, "pattern": re.escape(name)}
        texts = {key: text for key in spelt if isinstance(text := getattr(self, key), str)}
        changes: dict[str, Any] = {
            k: text.replace("{input}", spelt[k]) for k, text in texts.items()
        }
        return replace(self, **changes)


def find(
    run: Path, place: Place, inputs: Sequence[str] = ()
) -> tuple[np.ndarray, np.ndarray | None]:
    """The numbers at a place, and their axis. A list in JSON comes as a column, (n, 1).

    An object in JSON stands for the list of its entries for `inputs`.
    """
    path = run / place.file
    if not path.is_file():
        raise ValueError(f"the command wrote no {place.file}")
    if place.file == STDOUT and is_shortened(path):
        raise ValueError("the middle of its standard output was not kept")
    try:
        if place.pattern is not None:
            numbers, axis = _by_pattern(path, place)
        elif place.key is not None:
            numbers, axis = _by_key(path, place, inputs)
        else:
            numbers, axis = _by_column(path, place)
        if not numbers.size:
            raise ValueError("there is no number")
    except ValueError as error:
        cause = str(error).removeprefix(str(path)).lstrip(":, ")
        raise ValueError(f"{place.file}: {cause}{last_lines(path)}") from None
    if axis is not None and axis.size != numbers.size:
        raise ValueError(f"{place.file} has {numbers.size} values, and {axis.size} of {place.axis}")
    return numbers, axis


def _by_pattern(path: Path, place: Place) -> tuple[np.ndarray, np.ndarray | None]:
    needs_all = place.axis or place.take not in (None, "last")
    found = list(deque(_matches(path, place.pattern or ""), maxlen=None if needs_all else 1))
    if not found:
        raise ValueError(f"nothing matches the pattern '{place.pattern}'")
    if place.axis:
        # The axis is the first group, unless the second has its name.
        at = re.compile(place.pattern or "").groupindex.get(str(place.axis), 1) - 1
        return _numbers([row[1 - at] for row in found]), _numbers([row[at] for row in found])
    texts = [text for row in found for text in row]
    if place.take == "all":
        texts = [word for text in texts for word in re.split(r"[,;]?\s+|;", text.strip())]
    return _numbers(texts), None


def _matches(path: Path, pattern: str) -> Iterator[Sequence[str]]:
    """The groups of each match."""
    if path.stat().st_size <= _MOST_DECODED:
        matches = re.finditer(pattern, _text(path), re.MULTILINE)
        return (match.groups("") or [match[0]] for match in matches)
    with open(path, "rb") as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    found = re.finditer(pattern.encode(), content, re.MULTILINE)
    return ([part.decode(errors="replace") for part in m.groups(b"") or [m[0]]] for m in found)


def _text(path: Path) -> str:
    if not (content := path.read_bytes()).strip():
        return ""
    try:
        return decode(read_bytes(path), path)
    except InputError:  # A log may have binary stretches.
        return content.decode(errors="replace").replace("\r\n", "\n")


def _by_column(path: Path, place: Place) -> tuple[np.ndarray, np.ndarray | None]:
    titles = [one for one in (place.column, place.axis) if one is not None]
    wanted = dict.fromkeys(map(str, titles), ())
    if isinstance(place.column, int):
        table = parse_text(_with_numbers_as_header(_text(path)), {f"c{place.column}": ()})
        if any(not isinstance(one, int) or one > len(table.columns) for one in titles):
            raise ValueError(f"give the axis by its number too, up to {len(table.columns)}")
        positions = [int(one) - 1 for one in titles]
    else:
        table = read_table(path, wanted)
        positions = table.header.require(list(wanted))
    columns = read_numbers(table, positions, None).T
    return columns[0], columns[-1] if place.axis else None


def _with_numbers_as_header(text: str) -> str:
    """The lines that begin with a number, under the titles c1, c2 and so on."""
    lines = re.findall(r'^[ \t"]*(?:[-+]?[.,]?\d|(?i:-?nan|-?inf)\b).*', text, re.MULTILINE)
    if not lines:
        raise ValueError("no line begins with a number")
    first = lines[0].strip()
    has_commas = re.search(r",\s", first) or len(first.split()) == 1
    separator = ";" if ";" in first else "," if has_commas else " "
    count = len(first.split(None if separator == " " else separator))
    return "\n".join([separator.join(f"c{k + 1}" for k in range(count)), *lines, ""])


def _by_key(
    path: Path, place: Place, inputs: Sequence[str]
) -> tuple[np.ndarray, np.ndarray | None]:
    try:
        document = json.loads(decode(read_bytes(path), path))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"this is not JSON: {error}") from None
    found = _entry(document, str(place.key))
    if inputs and isinstance(found, dict):
        found = np.array([_entry(found, name) for name in inputs], dtype=object).T.tolist()
    numbers = _numbers(np.array(found, dtype=object).ravel())
    axis = None
    if place.axis:
        axis = _numbers(np.array(_entry(document, str(place.axis)), dtype=object).ravel())
    return numbers[:, None] if isinstance(found, list) else numbers, axis


def _entry(node: Any, key: str) -> Any:
    """Follow a path such as `steps.0.mass`, `steps[-1].mass`, or `steps.*.mass` for a list."""
    if not key:
        return node
    if isinstance(node, dict):
        for name in sorted(node, key=len, reverse=True):  # A name may have dots of its own.
            if key == name or key.startswith((f"{name}.", f"{name}[")):
                return _entry(node[name], key.removeprefix(name).removeprefix("."))
        raise ValueError(f"there is no key {key!r} among {', '.join(list(node)[:20])}")
    step = re.fullmatch(r"\[?(\*|-?\d+)\]?\.?(.*)", key)
    if step and isinstance(node, list):
        if step[1] == "*":
            return [_entry(item, step[2]) for item in node]
        if -len(node) <= int(step[1]) < len(node):
            return _entry(node[int(step[1])], step[2])
    raise ValueError(f"there is no {key!r} in {node!r:.60}")


def _numbers(cells: Any) -> np.ndarray:
    """Spelt in any way that a table's cells may be."""
    texts = [str(cell).strip().rstrip(",;") for cell in cells]
    table = Table(Header(["value"]), [texts], range(1, len(texts) + 1), "match")
    numbers = read_numbers(table, [0], None)[:, 0]
    for k in np.flatnonzero(np.isnan(numbers)):
        raise ValueError(f"{texts[k][:60]!r} is not a number")
    return numbers
