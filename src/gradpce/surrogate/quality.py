"""How the fit of one output went, and how far to trust it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gradpce.recovery.fit import Intervals
from gradpce.recovery.posterior import Posterior


@dataclass(frozen=True)
class Quality:
    """See `Fit`. `cv_error` is relative to the output's standard deviation.

    `observed` and `held_out` (N,) are in the output's own units, and None if a file lacks them.
    `posterior` is of the polynomial, and its draw k is joint with that of the other outputs. The
    first file format had `stated_intervals` in its place. `coarse_weight` is the factor on the
    coarse surrogate, and NaN if none was given.
    """

    n_gradients: int
    delta: float
    cv_error: float
    gap: float
    status: str
    details: dict[str, Any]
    coarse_weight: float = math.nan
    stated_intervals: Intervals | None = field(default=None, repr=False)
    observed: np.ndarray | None = field(default=None, repr=False)
    held_out: np.ndarray | None = field(default=None, repr=False)
    posterior: Posterior | None = field(default=None, repr=False)


def root_mean_square(errors: np.ndarray) -> float:
    """Of the entries that are not NaN, without overflow; NaN if there are none."""
    errors = errors[~np.isnan(errors)]
    if not len(errors):
        return math.nan
    unit = float(abs(errors).max())
    return unit * float(np.sqrt(np.mean((errors / unit) ** 2))) if 0 < unit < math.inf else unit


def standard_deviation(values: np.ndarray) -> float:
    """That of a sample, without overflow."""
    return root_mean_square(values - values.mean()) / math.sqrt(1 - 1 / max(len(values), 2))


def spread_of(fitted: Any, error: Any, of_runs: Any) -> Any:
    """An output's standard deviation over the inputs, from its fit's and that fit's `error`.

    A wild fit would flatter itself, so only the part that is beyond doubt may exceed the runs'.
    """
    return np.minimum(np.hypot(fitted, error), np.maximum(of_runs, fitted - 2 * error))
