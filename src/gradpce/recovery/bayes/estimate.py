"""An expansion with its uncertainty."""

from dataclasses import dataclass

import numpy as np

from gradpce.basis.basis import Basis

N_DRAWS = 240


@dataclass(frozen=True)
class Estimate:
    """`coef` (P,) on `basis`, for an output of unit scale, and draws (P, K) of its error.

    `noise` is the variance that no term explains. `errors` (N,) are those of held-out values, and
    `error` is the RMS error to expect over the inputs' whole distribution. `gradient_weight` is the
    share of the estimate that was fitted with gradients. `doubts` and `row_error` are as in `Fit`.
    """

    basis: Basis
    coef: np.ndarray
    deviations: np.ndarray
    noise: float
    errors: np.ndarray
    error: float
    gradient_weight: float
    doubts: tuple[str, ...] = ()
    row_error: float = np.nan


def mean_square(errors: np.ndarray) -> float:
    """Return the mean square of the errors that are not NaN, or NaN if there is none."""
    known = errors[~np.isnan(errors)]
    return float(np.mean(known**2)) if len(known) else np.nan
