"""What an experiment's simulations cost, how many failed, and how accurate a coarse mesh is."""

import math

import numpy as np
import pandas as pd

from gradpce.campaign.planning.sources import Source
from gradpce.campaign.results.intervals import bootstrap, named
from gradpce.campaign.steps.samples import Samples
from gradpce.campaign.store.blocks import Block
from gradpce.campaign.store.rows import Row

_COLUMNS = ["with_gradient", "status", "seconds", "wall_seconds", "newton_steps"]


def read_solves(source: Source, blocks: list[Block]) -> pd.DataFrame:
    """One row for each stored solve of those blocks, without its point and its results."""
    samples = Samples(source)
    rows = [
        (block.stream, block.number, position, *(row[name] for name in _COLUMNS))
        for block in blocks
        for position, attempts in enumerate(samples.of(block))
        for row in attempts.rows
    ]
    return pd.DataFrame(rows, columns=["stream", "block", "position", *_COLUMNS])


def describe_solves(source: Source, solves: pd.DataFrame) -> Row:
    """The counts, the measured ν and the Newton steps."""
    good = solves[solves.status == "ok"]
    both, alone, are_pairs = source.spec.timings(good)
    if are_pairs:
        ratio = bootstrap(_median, both / alone)
    else:
        ratio = bootstrap(lambda a, b: _median(a) / _median(b), both, alone)
    steps = good.newton_steps.dropna().astype(float)
    return named("nu_measured", ratio) | {
        "n_solves": len(solves),
        "n_failed": len(solves) - len(good),
        "value_seconds": np.median(alone) if len(alone) else math.nan,
        "gradient_seconds": np.median(both) if len(both) else math.nan,
        "newton_steps_mean": steps.mean(),
        "newton_steps_std": steps.std(),
        "newton_steps_max": steps.max(),
    }


def _median(seconds: np.ndarray) -> np.ndarray:
    # Unlike the mean, it ignores a run that waited for its process to start.
    return np.median(seconds, axis=-1)


def mesh_errors(coarse: Source, fine: Source, blocks: list[Block]) -> Row:
    """Relative distances between two meshes' samples, at the points that both have solved."""
    blocks = [block for block in blocks if block.stream == "replication"]
    ours, exact = (Samples(source).read(blocks, whole=False) for source in (coarse, fine))
    distance = np.linalg.norm(ours.gradients - exact.gradients, axis=(1, 2))
    table = pd.DataFrame({"value": np.abs(ours.values / exact.values - 1)[:, 0]})
    table["gradient"] = distance / np.linalg.norm(exact.gradients, axis=(1, 2))
    return {
        "value_error": table.value.mean(),
        "gradient_error": table.gradient.mean(),
        "gradient_error_std": table.gradient.std(),
    }
