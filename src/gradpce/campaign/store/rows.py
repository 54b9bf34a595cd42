"""Stored rows, which are added to and never changed. Each file holds one replication or block."""

import fcntl
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pyarrow as pa

from gradpce.campaign.store.parquet import read_parquet, write_parquet
from gradpce.errors import InputError

Row = dict[str, Any]


def read_rows(path: Path, columns: list[str] | None = None) -> list[Row]:
    """The rows of one of the store's files, or none if it is not there yet."""
    if not path.exists():
        return []
    remedy = (
        f"Restore it from a backup. Or delete it and the folder {_receipts_of(path)}, and run "
        "again: only its rows are computed anew."
    )
    return read_parquet(path, remedy, columns)[0].to_pylist()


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
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path.with_name(f".{path.stem}.lock"), "wb") as lock:
        # The kernel frees this lock when its holder is killed. Some cluster file systems have no
        # locks; there, two jobs that want the same rows at once may both compute them.
        with suppress(OSError):
            fcntl.flock(lock, fcntl.LOCK_EX)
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


def _receipts_of(path: Path) -> Path:
    return next(folder for folder in path.parents if folder.name == "store").with_name("jobs")
