"""Expansions on different bases, brought together."""

from collections.abc import Sequence

import numpy as np

from gradpce.basis.algebra import positions, union
from gradpce.recovery.uncertainty import Uncertainty


class Addends:
    """Uncertain expansions whose errors are taken to be independent. None stands for unused."""

    def __init__(self, parts: Sequence[Uncertainty | None]) -> None:
        self._parts = {k: part for k, part in enumerate(parts) if part}
        self._basis = union([part.basis for part in self._parts.values()])
        self._positions = {k: positions(self._basis, one.basis) for k, one in self._parts.items()}

    def total(
        self, weights: np.ndarray, widths: np.ndarray, offset: float = 0.0, noise: float = 0.0
    ) -> Uncertainty:
        """`offset` plus each part times its weight, with each part's error times its width."""
        coef = np.zeros(self._basis.size)
        n_draws = min(part.deviations.shape[1] for part in self._parts.values())
        deviations = np.zeros((self._basis.size, n_draws))
        coef[0] = offset
        for k in np.flatnonzero(weights).tolist():
            part, where = self._parts[k], self._positions[k]
            coef[where] += weights[k] * part.coef
            # Every fit draws with the same seed, and a shift makes the draws independent.
            deviations[where] += widths[k] * np.roll(part.deviations[:, :n_draws], 2 * k, axis=1)
            noise = float(np.hypot(noise, widths[k] * part.noise))
        return Uncertainty(self._basis, coef, deviations, noise)
