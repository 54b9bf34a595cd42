"""Statistics over the replications of each grid point."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from gradpce.campaign.results.columns import GRID_POINT, as_table
from gradpce.campaign.results.intervals import bootstrap, named, wilson
from gradpce.campaign.store.rows import Row


def summarize(recoveries: pd.DataFrame, planned: Mapping[str, int]) -> pd.DataFrame:
    """One row a grid point. `planned` gives each experiment's replications."""
    rows = []
    for point, group in recoveries.groupby(GRID_POINT, dropna=False, sort=False):
        row = dict(zip(GRID_POINT, point, strict=True))
        rows.append(row | _statistics(group) | {"replications_planned": planned[row["experiment"]]})
    return as_table("summary", rows)


def _statistics(group: pd.DataFrame) -> Row:
    errors = group[["rrmse", "rrmse_centered"]]
    has_failed = (group.status != "ok").to_numpy()
    # A failed recovery counts against the probability. One that awaits its reference does not.
    trials = int((errors.rrmse.notna() | group.nonzeros.isna()).sum())
    successes = int(group.success.sum())
    row = {
        "n_samples": group.n_samples.iloc[0],
        "n_gradients": group.n_gradients.iloc[0],
        "replications": len(group),
        "failed_recoveries": has_failed.sum(),
        "failed_solves": group.n_failed.sum(),
        "successes": successes,
        "seconds_mean": group.seconds.mean(),
    } | named("probability", wilson(successes, trials))
    for name in (*errors, "validation_error"):
        values = group[name].dropna().to_numpy()
        row |= named(f"{name}_mean", bootstrap(lambda x: x.mean(axis=-1), values))
    for name, column in errors.items():
        values = column.dropna().to_numpy()
        spread = (math.nan,) * 3
        if len(values) > 1:
            spread = bootstrap(lambda x: np.std(x, axis=-1, ddof=1), values)
        row |= named(f"{name}_std", spread)
    return row
