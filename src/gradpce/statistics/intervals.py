"""Intervals from the posterior's draws, for statistics that must be integrated."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gradpce.recovery.intervals import LEVEL
from gradpce.recovery.uncertainty import Uncertainty
from gradpce.statistics import integrals
from gradpce.statistics.cubature import STANDARD_ERRORS
from gradpce.statistics.integrals import Effort, Integral
from gradpce.statistics.surface import Surface, surface_of
from gradpce.surrogate.expansion import Expansion

_FEWEST_DRAWS = 60
_FARTHEST_DRAW = 4.0


class Draws:
    """The other expansions that the runs allow for one output of a part, and `seconds` for each
    integral over them. Without much time, only some of them are taken."""

    def __init__(
        self, part: Expansion, output: int, uncertainty: Uncertainty, seconds: float
    ) -> None:
        if seconds < 0.05:
            step = max(1, uncertainty.deviations.shape[1] // _FEWEST_DRAWS)
            uncertainty = replace(uncertainty, deviations=uncertainty.deviations[:, ::step])
        coef = np.column_stack([uncertainty.coef, uncertainty.draws])
        self._surface = surface_of(part, output, uncertainty.basis, coef)
        # Where the runs are sparse a draw swings widely, and its exponential would be all that
        # counts. No draw passes the estimate by more than twice the logarithm's own spread.
        self._surface.leeway = 2 * float(np.linalg.norm(self._surface.coef[:, 0]))
        if self._surface.log:
            self._surface = integrals.capped(self._surface.within(_FARTHEST_DRAW))
        self._effort = Effort(seconds, fewest=2**9, corrected=False)
        # The data cannot tell noise from terms left out, so any share of it may be variance.
        self._hidden = np.linspace(0, uncertainty.noise**2, coef.shape[1])

    def spread(self, estimate: Integral) -> np.ndarray:
        """Bounds (2, 2) about the mean and the variance."""
        mean, variance = integrals.spread(self._surface, self._effort).value
        if not self._surface.log:
            return bounds_about(estimate, np.array([mean, variance + self._hidden]))
        mean, variance = mean * np.exp(self._hidden / 2), variance * np.exp(2 * self._hidden)
        return _ratio_bounds(
            estimate, np.array([mean, variance + mean**2 * np.expm1(self._hidden)])
        )

    def shape(self, estimate: Integral) -> np.ndarray:
        """Bounds (2, 2) about the skewness and the kurtosis."""
        draws = integrals.moments(self._surface.within(_FARTHEST_DRAW), self._effort).value[2:]
        return np.maximum(bounds_about(estimate, draws), [[-np.inf], [1.0]])

    def sobol(self, estimate: Integral, mean: float, variance: float) -> np.ndarray:
        """Bounds (2, d, 2) about the first-order and the total indices."""
        groups = [[k] for k in range(estimate.value.shape[1])]
        draws = integrals.sobol(self._surface, self._effort, groups).value
        hidden = self._hidden * (mean**2 + variance if self._surface.log else 1)
        return bounds_about(estimate, draws * variance / (variance + hidden)).clip(0, 1)

    def means(
        self, estimate: Integral, integral: Callable[[Surface, Effort], Integral]
    ) -> np.ndarray:
        """Bounds (n, 2) about means of the output."""
        draws = integral(self._surface, self._effort).value
        return (_ratio_bounds if self._surface.log else bounds_about)(estimate, draws)


def bounds_about(estimate: Integral, draws: np.ndarray) -> np.ndarray:
    """Centre on `estimate` an interval that counts its numerical error, and is as wide as the
    central `draws` (..., 1 + K) are far from the first."""
    ends = np.quantile(draws[..., 1:] - draws[..., :1], [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=-1)
    width = np.hypot(abs(ends).max(axis=0), STANDARD_ERRORS * estimate.error)
    return np.asarray(estimate.value[..., None] + width[..., None] * [-1, 1])


def _ratio_bounds(estimate: Integral, draws: np.ndarray) -> np.ndarray:
    """The same on a logarithmic axis, for what cannot change its sign."""
    value = estimate.value
    logs = Integral(np.zeros(value.shape), estimate.error / abs(value).clip(1e-300))
    factors = np.exp(bounds_about(logs, np.log(abs(draws).clip(1e-300))))
    return np.sort(value[..., None] * factors, axis=-1)
