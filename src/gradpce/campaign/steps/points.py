"""Draw the points at which a model is solved."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from gradpce.campaign.planning.jobs import PointsJob
from gradpce.campaign.planning.sources import Source
from gradpce.campaign.seeds import draw_uniform, seed_for
from gradpce.campaign.store.blocks import Block
from gradpce.campaign.store.parquet import read_parquet, write_parquet

_REMEDY = "Delete it and run again: the same points are drawn anew."


def draw_blocks(source: Source, counts: dict[tuple[str, int], int]) -> Iterator[np.ndarray]:
    """The first points of each (stream, block), which depend on the seed and the model's name."""
    joint = source.spec.joint()
    for (stream, number), count in counts.items():
        seed = seed_for(source.seed, source.spec.name, stream, number)
        yield joint.from_unit(draw_uniform(seed, count, joint.dimension))


def write_points(job: PointsJob, path: str | Path) -> None:
    """Write one row a point, block after block."""
    job.source.verify()
    streams, numbers = zip(*job.counts, strict=True)
    counts = list(job.counts.values())
    points = np.concatenate(list(draw_blocks(job.source, job.counts)))
    columns = {
        "stream": np.repeat(streams, counts),
        "block": np.repeat(numbers, counts),
        "position": np.concatenate([np.arange(count) for count in counts]),
        "point": pa.FixedSizeListArray.from_arrays(points.ravel(), points.shape[1]),
    }
    write_parquet(path, pa.table(columns), {"seed": job.source.seed})


def read_points(path: str | Path, blocks: Iterable[Block]) -> list[np.ndarray]:
    """Each block's points, as (N, d)."""
    table = read_parquet(path, _REMEDY)[0]
    streams, numbers = table["stream"].to_numpy(), table["block"].to_numpy()
    points = table["point"].combine_chunks().flatten().to_numpy().reshape(len(table), -1)
    return [points[(numbers == block.number) & (streams == block.stream)] for block in blocks]
