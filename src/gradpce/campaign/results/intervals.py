"""95% confidence intervals."""

import math
from collections.abc import Callable

import numpy as np
from scipy.stats import binomtest

_RESAMPLES = 1000


def wilson(successes: int, trials: int) -> tuple[float, float, float]:
    """The share of successes, and Wilson's score interval for its probability."""
    if not trials:
        return math.nan, math.nan, math.nan
    low, high = binomtest(successes, trials).proportion_ci(method="wilson")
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
    rng = np.random.default_rng(0)
    resampled = [
        sample[..., rng.integers(sample.shape[-1], size=(_RESAMPLES, sample.shape[-1]))]
        for sample in samples
    ]
    low, high = np.quantile(statistic(*resampled), [0.025, 0.975])
    return float(statistic(*samples)), float(low), float(high)


def named(name: str, estimate: tuple[float, float, float]) -> dict[str, float]:
    """An estimate and its interval as three columns."""
    return dict(zip([name, f"{name}_low", f"{name}_high"], estimate, strict=True))
