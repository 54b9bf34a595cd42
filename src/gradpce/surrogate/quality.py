"""How the fit of one output went, and how far to trust it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gradpce.recovery.fit import Intervals
from gradpce.recovery.intervals import intervals_of
from gradpce.recovery.uncertainty import Uncertainty


@dataclass(frozen=True)
class Quality:
    """See `Fit`. `cv_error` is relative to the output's standard deviation.

    `observed` and `held_out` (N,) are in the output's own units, and None if a file lacks them.
    `intervals` and `uncertainty` are of the polynomial, in independent standardized variables.
    `coarse_weight` is the factor on the coarse surrogate, and NaN if none was given.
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
    # The draws of a combined output take megabytes, so they are made only when asked for.
    posterior: Uncertainty | Callable[[], Uncertainty] | None = field(default=None, repr=False)

    @property
    def uncertainty(self) -> Uncertainty | None:
        return self.posterior() if callable(self.posterior) else self.posterior

    @cached_property
    def intervals(self) -> Intervals | None:
        if self.stated_intervals is not None:
            return self.stated_intervals
        uncertainty = self.uncertainty
        return None if uncertainty is None else intervals_of(uncertainty)


def root_mean_square(errors: np.ndarray) -> float:
    """Of the entries that are not NaN, without overflow; NaN if there are none."""
    errors = errors[~np.isnan(errors)]
    if not len(errors):
        return math.nan
    unit = float(abs(errors).max())
    return unit * float(np.sqrt(np.mean((errors / unit) ** 2))) if 0 < unit < math.inf else unit


def relative(error: float, values: np.ndarray) -> float:
    """`error` over the standard deviation of `values`."""
    if error == 0:
        return 0.0
    spread = root_mean_square(values - values.mean())
    return error / spread * math.sqrt(1 - 1 / len(values)) if spread > 0 else math.nan
