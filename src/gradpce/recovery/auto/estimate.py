"""An expansion with its uncertainty."""

from dataclasses import dataclass

import numpy as np

from gradpce.basis.basis import Basis

N_DRAWS = 240


@dataclass(frozen=True)
class Estimate:
    """`coef` (P,) on `basis`, for an output of unit scale, and `draws` (P, K) from its posterior.

    `errors` (N,) are those of held-out values, NaN for the runs never held out. `noise` is the
    variance of the values that the basis cannot explain. `gradient_weight` is the share of the
    estimate that was fitted with gradients. `tail_factor` is how much larger the error is expected
    to be over the inputs' whole distribution than at the held-out runs.
    """

    basis: Basis
    coef: np.ndarray
    draws: np.ndarray
    errors: np.ndarray
    noise: float
    gradient_weight: float
    tail_factor: float = 1.0

    @property
    def cv_rmse(self) -> float:
        errors = self.errors[~np.isnan(self.errors)]
        return float(np.sqrt(np.mean(errors**2))) if len(errors) else np.nan
