"""Stored rows, which are added to and never changed. A file of recoveries holds one replication."""

import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa

from gradpce._files import locked
from gradpce.campaign.store.parquet import read_parquet, write_parquet
from gradpce.errors import InputError

Row = dict[str, Any]


def as_rows(table: pa.Table) -> list[Row]:
    """Lists of numbers come as NumPy's arrays, which take a quarter of the memory."""
    names = table.column_names
    columns = [
        column.to_numpy() if pa.types.is_list(column.type) else column.to_pylist()
        for column in table.columns
    ]
    return [dict(zip(names, cells, strict=True)) for cells in zip(*columns, strict=True)]


def read_rows(path: Path, columns: list[str] | None = None) -> list[Row]:
    """The rows of one of the store's files, or none if it is not there yet."""
    return as_rows(read_parquet(path, remedy_for(path), columns)[0]) if path.exists() else []


def remedy_for(path: Path) -> str:
    """What to do if one of the store's files is damaged."""
    return (
        f"Restore it from a backup. Or delete it and the folder {_receipts_of(path)}, and run "
        "again: only its rows are computed anew."
    )


def lost_rows(path: Path) -> InputError:
    """The error for rows that a receipt vouches for, but the store lacks."""
    return InputError(
        f"{path} lacks rows that a finished job stored. Restore it from a backup. Or delete the "
        f"folder {_receipts_of(path)}, and run again: only what is missing is computed."
    )


@contextmanager
def adding_rows(
    path: Path, schema: pa.Schema, about: dict[str, Any], save_every: float
) -> Iterator[tuple[list[Row], Callable[[Row], None]]]:
    """Lock a file, and yield its rows and a function that adds one.

    Added rows are on disk within `save_every` seconds of work, and when the block ends in any way.
    """
    with locked(path.with_name(f".{path.stem}.lock")):
        rows = read_rows(path)
        saved, saved_at = len(rows), time.monotonic()

        def save(after: float) -> None:
            nonlocal saved, saved_at
            if len(rows) > saved and time.monotonic() - saved_at >= after:
                write_parquet(path, pa.Table.from_pylist(rows, schema), about)
                saved, saved_at = len(rows), time.monotonic()

        def add(row: Row) -> None:
            rows.append(row)
            save(save_every)

        try:
            yield rows[:], add
        finally:
            save(-math.inf)


def _receipts_of(path: Path) -> str:
    store = next(folder for folder in path.parents if folder.name == "store")
    return os.path.relpath(store.with_name("jobs"))
