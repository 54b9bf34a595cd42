"""The runs of one model on one mesh, looked up by their point.

Each job adds rows to files of its own, and no row is ever changed or removed. The folder's other
files say which settings and code it is good for, and which points each surrogate has asked for.
"""

import errno
import fcntl
import hashlib
import os
import threading
import time
import uuid
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa

from gradpce.campaign.store.parquet import read_parquet, write_parquet
from gradpce.campaign.store.rows import Row, as_rows, remedy_for

_NUMBERS = pa.list_(pa.float64())
# One row an attempt. `docs/tables.md` describes the columns.
SCHEMA = pa.schema(
    dict.fromkeys(["key", "started", "seed", "inputs", "block", "position"], pa.int64())
    | dict.fromkeys(["stream", "status", "names", "axes"], pa.string())
    | dict.fromkeys(["with_gradient", "partial"], pa.bool_())
    | dict.fromkeys(["point", "gradient", "values", "gradients"], _NUMBERS)
    | dict.fromkeys(["value", "seconds", "wall_seconds", "gradient_cost"], pa.float64())
    | {"newton_steps": pa.int64()}
)
FORMAT = 2
# What is held in memory of every run.
_COLUMNS = {"key": "i8", "started": "i8", "seed": "i8", "inputs": "i8", "wall_seconds": "f8"}
_FLAGS = dict.fromkeys(["failed", "pardoned", "for_surrogate"], "?")
_ENTRY = np.dtype([*(_COLUMNS | _FLAGS | {"file": "i4", "row": "i4"}).items()])
# A file is written anew with each row, until it is this large.
_MOST_ROWS, _MOST_BYTES = 1000, 10**6


def keys_of(points: np.ndarray) -> np.ndarray:
    """A number for each of `points` (N, d), from its first ten digits.

    Another processor, or another release of SciPy, draws the same point with other last digits.
    """
    bits = np.ascontiguousarray(points + 0.0, "<f8").view("<u8")
    rounded = (bits + np.uint64(1 << 19)) >> np.uint64(20)
    hashes = (hashlib.blake2b(row.tobytes(), digest_size=8).digest() for row in rounded)
    return np.frombuffer(b"".join(hashes), "<i8")


class Store:
    """Reads a model's folder, as it is at each call."""

    def __init__(self, directory: Path) -> None:
        self._directory, self._lock = directory, threading.RLock()
        self._files: dict[tuple[str, int, int], np.ndarray] = {}
        self._index, self._keys = np.empty(0, _ENTRY), np.empty(0, np.int64)

    def index(self) -> np.ndarray:
        """A record for each attempt, in order of key and then of time."""
        with self._lock:
            versions = sorted(map(_version, self._directory.glob("*.parquet")))
            versions += sorted(map(_version, self._directory.glob("pardons/*.parquet")))
            if versions != list(self._files):
                known = self._files
                self._files = {
                    v: known[v] if v in known else _entries(Path(v[0])) for v in versions
                }
                self._merge()
            return self._index

    def at(self, keys: np.ndarray) -> list[list[Row]]:
        """The attempts at each key, the earliest first."""
        with self._lock:
            index, versions = self.index(), list(self._files)
            starts, stops = (np.searchsorted(self._keys, keys, side) for side in ("left", "right"))
        spans = [range(*span) for span in zip(starts.tolist(), stops.tolist(), strict=True)]
        places = np.array([place for span in spans for place in span], dtype=int)
        files = index["file"][places]
        rows: dict[int, Row] = {}
        for file in np.unique(files).tolist():
            inside = places[files == file]
            table = _table(*versions[file]).take(index["row"][inside])
            table = table.append_column("pardoned", pa.array(index["pardoned"][inside]))
            rows.update(zip(inside.tolist(), as_rows(table), strict=True))
        return [[rows[place] for place in span] for span in spans]

    def pardon(self, started: Iterable[int]) -> None:
        """Stop counting the failures that began at these times, which were no fault of a point."""
        table = pa.table({"started": pa.array(started, pa.int64())})
        write_parquet(self._directory / f"pardons/{uuid.uuid4().hex[:12]}.parquet", table, {})

    def _merge(self) -> None:
        parts, pardoned = [self._index[:0]], [self._keys[:0]]
        for number, entries in enumerate(self._files.values()):
            if entries.dtype == _ENTRY:
                entries["file"] = number
            (parts if entries.dtype == _ENTRY else pardoned).append(entries)
        index = np.concatenate(parts)
        index["pardoned"] = index["failed"] & np.isin(index["started"], np.concatenate(pardoned))
        self._index = index[np.lexsort((index["started"], index["key"]))]
        self._keys = self._index["key"].copy()


def store_in(directory: Path) -> Store:
    """One for each folder, so that a process reads no file's index twice."""
    return _store_in(directory.absolute())


_store_in = lru_cache(maxsize=16)(Store)


def _version(path: Path) -> tuple[str, int, int]:
    status = path.stat()
    return str(path), status.st_size, status.st_mtime_ns


def _entries(path: Path) -> np.ndarray:
    """The index of a file of runs, or the times in a file of pardons."""
    if path.parent.name == "pardons":
        return read_parquet(path, remedy_for(path))[0]["started"].to_numpy()
    table = read_parquet(path, remedy_for(path), [*_COLUMNS, "value", "stream"])[0]
    entries = np.zeros(len(table), _ENTRY)
    for name in _COLUMNS:
        entries[name] = table[name].to_numpy()
    entries["failed"] = table["value"].is_null().to_numpy()
    entries["for_surrogate"] = table["stream"].to_numpy() == "fine"
    entries["row"] = np.arange(len(table))
    return entries


@lru_cache(maxsize=16)
def _table(path: str, *version: int) -> pa.Table:
    return read_parquet(path, remedy_for(Path(path)))[0]


class Writer:
    """Adds one process's runs to a folder, and claims their points so that no other runs them.

    A claim is a lock on one byte of a file, which the kernel frees if the process is killed. It
    lasts until the run is on disk, which is within `save_every` seconds of work.
    """

    _table: pa.Table

    def __init__(self, directory: Path, save_every: float) -> None:
        self._directory, self._save_every = directory, save_every
        self._claims = os.open(directory / ".claims", os.O_RDWR | os.O_CREAT, 0o666)
        self._lock, self._saved_at = threading.RLock(), time.monotonic()
        self._unsaved: list[Row] = []
        self._begin_file()

    def claim(self, key: int) -> bool:
        """False if another process has. Where a file system has no locks, all claims succeed."""
        return self._lock_byte(key, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def release(self, key: int) -> None:
        self._lock_byte(key, fcntl.LOCK_UN)

    def add(self, row: Row) -> None:
        with self._lock:
            self._unsaved.append(row)
            if time.monotonic() - self._saved_at >= self._save_every:
                self.save()

    def save(self) -> None:
        with self._lock:
            if not self._unsaved:
                return
            new = pa.Table.from_pylist(self._unsaved, SCHEMA)
            table = pa.concat_tables([self._table, new]).combine_chunks()
            write_parquet(self._path, table, {"format": FORMAT})
            saved, self._unsaved, self._table = self._unsaved, [], table
            self._saved_at = time.monotonic()
            for row in saved:
                self.release(row["key"])
            if len(table) >= _MOST_ROWS or table.nbytes >= _MOST_BYTES:
                self._begin_file()

    def close(self) -> None:
        with self._lock:
            try:
                self.save()
            finally:
                os.close(self._claims)
                self._claims = -1

    def _begin_file(self) -> None:
        self._path = self._directory / f"{uuid.uuid4().hex[:16]}.parquet"
        self._table = SCHEMA.empty_table()

    def _lock_byte(self, key: int, operation: int) -> bool:
        try:
            fcntl.lockf(self._claims, operation, 1, key % (2**31 - 1))
        except (OSError, ValueError) as error:
            return getattr(error, "errno", None) not in (errno.EAGAIN, errno.EACCES)
        return True
