"""How far an expansion may be from the output that it was fitted to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import Family

_CHUNK_POINTS = 4096


@dataclass(frozen=True)
class Uncertainty:
    """Other expansions that the runs allow, beside the fitted `coef` (P,) on `basis`.

    `deviations` (P, K) are seeded draws of the coefficients' error, calibrated on held-out runs.
    `noise` is the standard deviation of what no term of `basis` explains. All are in the output's
    units. The basis starts with the constant, and may hold terms whose `coef` is zero.
    """

    basis: Basis
    coef: np.ndarray
    deviations: np.ndarray
    noise: float

    @property
    def draws(self) -> np.ndarray:
        """The coefficients of K expansions drawn from the posterior: (P, K)."""
        return self.coef[:, None] + self.deviations

    def std(self, points: np.ndarray) -> np.ndarray:
        """Return the error's standard deviation, (N,), at standardized `points` (N, d)."""
        unit, variances = self._unit(), []
        deviations = self.deviations / unit
        for chunk in np.split(points, range(_CHUNK_POINTS, len(points), _CHUNK_POINTS)):
            variances.append(np.mean(self.basis.evaluate(chunk, deviations) ** 2, axis=1))
        return np.hypot(unit * np.sqrt(np.concatenate(variances)), self.noise)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return all but the families as plain arrays. Random draws need only single precision."""
        unit = self._unit()
        return {
            "indices": self.basis.indices,
            "coef": self.coef,
            "deviations": (self.deviations / unit).astype(np.float32),
            "unit": np.array(unit),
            "noise": np.array(self.noise),
        }

    @staticmethod
    def from_arrays(arrays: Mapping[str, np.ndarray], families: Sequence[Family]) -> "Uncertainty":
        """Undo `to_arrays`. Raise KeyError or ValueError if the arrays do not belong together."""
        basis, coef = Basis(families, arrays["indices"]), np.asarray(arrays["coef"], dtype=float)
        deviations = float(arrays["unit"]) * np.asarray(arrays["deviations"], dtype=float)
        if coef.shape != (basis.size,) or deviations.ndim != 2 or len(deviations) != basis.size:
            raise ValueError(f"the draws {deviations.shape} do not fit {basis.size} terms")
        return Uncertainty(basis, coef, deviations, float(arrays["noise"]))

    def _unit(self) -> float:
        """A size to divide out, so that squares neither overflow nor vanish."""
        return float(np.abs(self.deviations).max(initial=0)) or 1.0
