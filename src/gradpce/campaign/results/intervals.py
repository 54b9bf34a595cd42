"""95% confidence intervals."""

import math
import warnings
from collections.abc import Callable

import numpy as np
from scipy import stats

_RESAMPLES = 1000


def wilson(successes: int, trials: int) -> tuple[float, float, float]:
    """The share of successes, and Wilson's score interval for its probability."""
    if not trials:
        return math.nan, math.nan, math.nan
    low, high = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    return successes / trials, float(low), float(high)


def bootstrap(
    statistic: Callable[..., np.ndarray], *samples: np.ndarray
) -> tuple[float, float, float]:
    """The statistic and its percentile interval, resampling each of `samples` on its own.

    `statistic` reduces the last axis. The interval needs two values in each sample.
    """
    fewest = min(sample.shape[-1] for sample in samples)
    if fewest < 2:
        return float(statistic(*samples)) if fewest else math.nan, math.nan, math.nan
    with warnings.catch_warnings():
        # Equal values give an interval of no width, which is the right one here.
        warnings.simplefilter("ignore", stats.DegenerateDataWarning)
        low, high = stats.bootstrap(
            samples,
            lambda *resampled, axis: statistic(*resampled),
            n_resamples=_RESAMPLES,
            axis=-1,
            method="percentile",
            random_state=np.random.default_rng(0),
        ).confidence_interval
    return float(statistic(*samples)), float(low), float(high)


def named(name: str, estimate: tuple[float, float, float]) -> dict[str, float]:
    """An estimate and its interval as three columns."""
    return dict(zip([name, f"{name}_low", f"{name}_high"], estimate, strict=True))
