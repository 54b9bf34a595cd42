"""Tables whose columns are not all named, or are spread over several files."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gradpce.errors import InputError
from gradpce.phrases import counted, quoted
from gradpce.tables.columns import Header, is_wildcard
from gradpce.tables.table import MOST_CELLS, Table, refuse_large, text_of

_INPUTS = re.compile(r"(?i)(x|inputs?|points|param(eter)?s|samples|design)(_?train)?")
_GRADIENTS = re.compile(r"(?i)g|grads?|gradients?|jac(obian)?|dy(_?dx)?")


class Layout(NamedTuple):
    """The `inputs` and `outputs` that a file holds, in order. It may be one of two, `in_parts`."""

    inputs: Sequence[str]
    outputs: Sequence[str]
    in_parts: bool = False


def is_npz(content: bytes) -> bool:
    """Whether a zip archive starts with an array."""
    return content[30:][: int.from_bytes(content[26:28], "little")].endswith(b".npy")


def read_npz(content: bytes, layout: Layout) -> Table:
    """A vector is a column, and a matrix `T` the columns `T_0`, `T_1` and so on.

    A matrix such as `X` holds the inputs in their order, and an array such as `gradients` the
    derivatives by them. A lone array of values is the outputs, if it has as many columns.
    """
    arrays, notes, (inputs, outputs, _) = _arrays(content), [], layout
    first = [array for name, array in arrays.items() if name in inputs or _INPUTS.fullmatch(name)]
    n_rows = max(map(len, first or arrays.values()), default=0)
    arrays = {name: array for name, array in arrays.items() if len(array) == n_rows}
    columns: dict[str, np.ndarray] = {}
    for name in [
        name for name in arrays if inputs and _INPUTS.fullmatch(name) and arrays[name].ndim == 2
    ]:
        if (width := arrays[name].shape[1]) != len(inputs):
            raise InputError(f"'{name}' has {counted(width, 'column')}, for {quoted(inputs)}")
        columns |= zip(inputs, arrays.pop(name).T, strict=True)
    derived = [name for name in arrays if _GRADIENTS.fullmatch(name) and arrays[name].ndim > 1]
    gradients = [arrays.pop(name) for name in derived if name not in outputs]
    titles: list[str] = []
    for name, array in arrays.items():
        array = array.reshape(n_rows, -1)
        own = [name] if array.shape[1] == 1 else [f"{name}_{k}" for k in range(array.shape[1])]
        if len(arrays) == 1 and len(outputs) == len(own) and not any(map(_fits, own, outputs)):
            own = list(outputs)
            notes.append(f"took the array '{name}' for {quoted(outputs)}")
        columns |= zip(own, array.T, strict=True)
        titles += [title for title in own if title not in inputs]
    for array in gradients:
        meant = titles if array[0].size == len(titles) * len(inputs) else outputs
        if array[0].size != len(meant) * len(inputs):
            raise InputError(f"the gradients {array.shape} are not (runs, outputs, inputs)")
        names = [f"d{output}/d{name}" for output in meant for name in inputs]
        columns |= zip(names, array.reshape(n_rows, -1).T, strict=True)
    if not columns:
        raise InputError("it holds no array with an entry for each run")
    cells = [column.tolist() for column in columns.values()]
    return Table(Header(list(columns)), cells, range(1, n_rows + 1), "row", notes)


def side_by_side(tables: Sequence[Table], paths: Sequence[object]) -> Table:
    """The columns of all `tables`, whose rows are the same runs. A shared title must agree."""
    first = tables[0]
    columns: dict[str, Sequence[object]] = {}
    for table, path in zip(tables, paths, strict=True):
        if len(table.numbers) != len(first.numbers):
            raise InputError(
                f"{paths[0]} has {counted(len(first.numbers), 'run')} and {path} has "
                f"{len(table.numbers):,}, so they cannot be paired row by row"
            )
        for at, title in enumerate(table.header.titles):
            cells = table.cells(at)
            pairs = zip(table.numbers, columns.setdefault(title, cells), cells, strict=True)
            for number, theirs, ours in pairs:
                if not _same(theirs, ours):
                    raise InputError(
                        f"the files do not list the same runs in the same order: '{title}' is "
                        f"{text_of(theirs)}, but {text_of(ours)} in {table.named([number])} "
                        f"of {path}"
                    )
    notes = [
        f"in {path}, {note}" for one, path in zip(tables, paths, strict=True) for note in one.notes
    ]
    return Table(
        Header(list(columns)), list(columns.values()), first.numbers, first.row_word, notes
    )


def _fits(title: str, name: str) -> bool:
    return title == name or is_wildcard(name)


def _same(first: object, second: object) -> bool:
    try:
        return bool(np.isclose(float(text_of(first)), float(text_of(second)), 1e-5, 0, True))
    except ValueError:
        return text_of(first) == text_of(second)


def _arrays(content: bytes) -> dict[str, np.ndarray]:
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            if sum(member.file_size for member in archive.zip.infolist()) > 16 * MOST_CELLS:
                refuse_large(MOST_CELLS + 1)
            arrays = {name: np.asarray(archive[name]) for name in archive.files}
    except InputError:
        raise
    except (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"this npz file is damaged, or holds Python objects ({error})") from None
    refuse_large(sum(array.size for array in arrays.values()))
    return {name: array for name, array in arrays.items() if array.ndim and array.size}
