"""What an experiment's simulations cost, how many failed, and how accurate a coarse mesh is."""

import math

import numpy as np
import pandas as pd

from gradpce.campaign.planning.sources import Source
from gradpce.campaign.results.intervals import bootstrap, named
from gradpce.campaign.store.blocks import Block
from gradpce.campaign.store.rows import Row, read_rows
from gradpce.campaign.store.samples import SCHEMA, as_samples

_LIGHT_COLUMNS = [name for name in SCHEMA.names if name not in ("point", "gradient")]
# A model's first solves also compile and fill caches.
_WARM_UP = 2


def read_solves(source: Source, blocks: list[Block]) -> pd.DataFrame:
    """One row for each stored solve of those blocks, without its point and its gradient."""
    rows = [
        row
        for block in blocks
        for row in read_rows(block.path_in(source.directory), _LIGHT_COLUMNS)
        if row["position"] < block.size.n_samples
    ]
    return pd.DataFrame(rows, columns=_LIGHT_COLUMNS)


def describe_solves(source: Source, solves: pd.DataFrame) -> Row:
    """The counts, the measured ν and the Newton steps."""
    good = solves[solves.status == "ok"]
    if source.spec.IS_BUILT_IN:
        # Solved by turns in one job, neighbours meet the same load on the machine.
        timed = good[(good.stream == "timing") & (good.position >= _WARM_UP)]
        pairs = timed[timed.groupby(timed.position // 2).position.transform("size") == 2]
        both, alone = _by_kind(pairs, "seconds")
        ratio = bootstrap(_median, both / alone)
    else:
        # A user's simulator runs in another process, or on another machine.
        both, alone = _by_kind(good, "wall_seconds")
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


def _by_kind(solves: pd.DataFrame, clock: str) -> tuple[np.ndarray, np.ndarray]:
    """The times of the solves with a gradient, and of those without."""
    seconds, with_gradient = solves[clock].to_numpy(float), solves.with_gradient.to_numpy(bool)
    return seconds[with_gradient], seconds[~with_gradient]


def _median(seconds: np.ndarray) -> np.ndarray:
    # Unlike the mean, it ignores a run that waited for its process to start.
    return np.median(seconds, axis=-1)


def mesh_errors(coarse: Source, fine: Source, blocks: list[Block]) -> Row:
    """Relative distances between two meshes' samples, at the points that both have solved."""
    errors: list[tuple[float, float]] = []
    for block in blocks:
        stored = [read_rows(block.path_in(source.directory)) for source in (coarse, fine)]
        if block.stream == "replication" and all(stored):
            ours, exact = (as_samples(rows, block.size.n_samples) for rows in stored)
            distance = np.linalg.norm(ours.gradients - exact.gradients, axis=1)
            errors += zip(
                np.abs(ours.values / exact.values - 1),
                distance / np.linalg.norm(exact.gradients, axis=1),
                strict=True,
            )
    table = pd.DataFrame(errors, columns=["value", "gradient"], dtype=float)
    return {
        "value_error": table.value.mean(),
        "gradient_error": table.gradient.mean(),
        "gradient_error_std": table.gradient.std(),
    }
