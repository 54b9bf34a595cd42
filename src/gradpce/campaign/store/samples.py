"""The values and gradients that are stored for a source."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gradpce.campaign.planning.jobs import Block
from gradpce.campaign.planning.sources import Source
from gradpce.campaign.store.rows import Row, lost_rows, read_rows

# One row a solve. A point has several if it failed, or if its gradient was asked for later.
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


def path_of(source: Source, block: Block) -> Path:
    return source.directory / f"{block.name}.parquet"


def wants_gradient(block: Block, position: int) -> bool:
    if block.stream == "timing":
        return position % 2 == 0
    return position < block.size.n_gradients


def unsolved(block: Block, rows: Iterable[Row], attempts: int) -> list[int]:
    """The positions that have neither the result that is wanted nor used up their attempts."""
    left = dict.fromkeys(range(block.size.n_samples), attempts)
    for row in rows:
        position = row["position"]
        if position not in left:
            continue
        if row["status"] != "ok":
            left[position] -= 1
        elif row["with_gradient"] or not wants_gradient(block, position):
            left[position] = 0
    return [position for position, count in left.items() if count > 0]


def read_samples(source: Source, blocks: Iterable[Block]) -> Samples:
    """The samples of blocks that have been solved, one block after the other."""
    parts = []
    for block in blocks:
        rows = read_rows(path_of(source, block))
        if unsolved(block, rows, attempts=1):
            raise lost_rows(path_of(source, block))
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
            if row["status"] == "ok":
                samples.values[position] = row["value"]
                if row["with_gradient"]:
                    samples.gradients[position] = row["gradient"]
    return samples
