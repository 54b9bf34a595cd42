"""Intervals for the mean, the variance and the Sobol indices, from the posterior's draws."""

import numpy as np

from gradpce.recovery.fit import Intervals
from gradpce.recovery.posterior import Posterior

LEVEL = 0.95
_HIDDEN_FACTORS = 6


def intervals_of(posterior: Posterior) -> Intervals:
    """Return the intervals of an expansion in independent inputs."""
    coef = np.column_stack([posterior.coef, posterior.draws])
    # Dividing out the size keeps the squares from overflowing or vanishing.
    unit = max(float(np.abs(coef[1:]).max(initial=0)), posterior.noise) or 1.0
    squares, present = (coef[1:] / unit) ** 2, posterior.basis.indices[1:] > 0
    alone = present & (present.sum(axis=1, keepdims=True) == 1)
    # The noise may be terms left out. Of their variance only a mean is known, so it is exponential.
    hidden = (
        -np.log(np.linspace(1, 0, coef.shape[1], endpoint=False)) * (posterior.noise / unit) ** 2
    )
    variance = squares.sum(axis=0) + hidden
    divisor = np.maximum(variance, np.finfo(float).tiny)
    # Terms left out have several factors, each of which is an input as often as that matters.
    total = present.T @ squares
    total += hidden * (1 - (1 - total[:, :1] / divisor[0]) ** _HIDDEN_FACTORS)
    return Intervals(
        LEVEL,
        mean=_bounds(coef[0]),
        variance=unit * (unit * _bounds(variance).clip(0)),
        sobol_first=_bounds(alone.T @ squares / divisor).clip(0, 1),
        sobol_total=_bounds(total / divisor).clip(0, 1),
    )


def _bounds(statistic: np.ndarray) -> np.ndarray:
    """Centre an interval on the estimate, the first entry, that holds the central draws after it.

    Draws of a sum of squares lie above it, so their own quantiles would never reach a true zero.
    """
    estimate, draws = statistic[..., :1], statistic[..., 1:]
    ends = np.quantile(draws - estimate, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=-1)
    return estimate + np.abs(ends).max(axis=0)[..., None] * [-1, 1]
