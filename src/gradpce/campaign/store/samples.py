"""The values and gradients that are stored for a source."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gradpce.campaign.store.blocks import Block
from gradpce.campaign.store.rows import Row, lost_rows, read_rows

# One row a solve. A point has several if it failed, or if its gradient was asked for later.
# A solve that failed in its gradient alone has a value.
SCHEMA = pa.schema(
    {
        "stream": pa.string(),
        "block": pa.int64(),
        "position": pa.int64(),
        "point": pa.list_(pa.float64()),
        "with_gradient": pa.bool_(),
        "value": pa.float64(),
        "gradient": pa.list_(pa.float64()),
        "status": pa.string(),
        "seconds": pa.float64(),
        "wall_seconds": pa.float64(),
        "newton_steps": pa.int64(),
    }
)


class Samples(NamedTuple):
    """Points (N, d), values (N,) and gradients (N, d), with NaN for what is missing."""

    points: np.ndarray
    values: np.ndarray
    gradients: np.ndarray

    @staticmethod
    def joined(parts: Iterable["Samples"]) -> "Samples":
        return Samples(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: np.ndarray | slice) -> "Samples":
        return Samples(*(array[rows] for array in self))

    def succeeded(self) -> "Samples":
        return self.take(np.isfinite(self.values))


def files_in(folder: Path) -> list[Path]:
    """The files of all its blocks."""
    return sorted(folder.glob("*.parquet"))


def has_value(folder: Path) -> bool:
    """Whether any solve has succeeded."""
    rows = (row for path in files_in(folder) for row in read_rows(path, ["value"]))
    return any(row["value"] is not None for row in rows)


def unsolved(block: Block, rows: Iterable[Row], attempts: int) -> list[int]:
    """The positions that have neither the result that is wanted nor used up their attempts."""
    left = dict.fromkeys(range(block.size.n_samples), attempts)
    for row in rows:
        position = row["position"]
        if position not in left:
            continue
        has_gradient = row["status"] == "ok" and row["with_gradient"]
        if has_gradient or (row["value"] is not None and not block.wants_gradient(position)):
            left[position] = 0
        elif row["status"] != "ok":
            left[position] -= 1
    return [position for position, count in left.items() if count > 0]


def read_samples(folder: Path, blocks: Iterable[Block]) -> Samples:
    """The samples of blocks that have been solved, one block after the other."""
    parts = []
    for block in blocks:
        rows = read_rows(block.path_in(folder))
        if unsolved(block, rows, attempts=1):
            raise lost_rows(block.path_in(folder))
        parts.append(as_samples(rows, block.size.n_samples))
    return Samples.joined(parts)


def as_samples(rows: list[Row], count: int) -> Samples:
    """The first `count` samples among a file's rows, of which there is at least one."""
    points = np.full((count, len(rows[0]["point"])), np.nan)
    samples = Samples(points, np.full(count, np.nan), points.copy())
    # In reverse, so that the first value stands: earlier recoveries have used it.
    for row in reversed(rows):
        if (position := row["position"]) < count:
            samples.points[position] = row["point"]
            if row["value"] is not None:
                samples.values[position] = row["value"]
            if row["gradient"] is not None:
                samples.gradients[position] = row["gradient"]
    return samples
