"""What the runs leave open about an output, as draws of its expansion. docs/auto.md derives it."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import Family

N_DRAWS = 240
_CHUNK_POINTS = 4096


@dataclass(frozen=True)
class Posterior:
    """The fitted `coef` (P,) on `basis`, and draws `deviations` (P, K) of its error.

    `noise` is the standard deviation of what varies from one run to the next like noise, and
    `gradient_noise` the same for a derivative. All are in the output's units, and points are in
    standardized variables. The basis starts with the constant, and also holds terms that the fit
    lacks, whose `coef` is zero.
    """

    basis: Basis
    coef: np.ndarray
    deviations: np.ndarray
    noise: float
    gradient_noise: float = 0.0

    @property
    def draws(self) -> np.ndarray:
        """The coefficients of K expansions that the runs allow: (P, K)."""
        return self.coef[:, None] + self.deviations

    @property
    def error(self) -> float:
        """The RMS error to expect over the inputs' distribution."""
        return float(np.hypot(_size(self.deviations), self.noise))

    def errors(self, points: np.ndarray) -> np.ndarray:
        """Return each draw less the estimate, (N, K), at `points` (N, d)."""
        return self.basis.evaluate(points, self.deviations)

    def std(self, points: np.ndarray) -> np.ndarray:
        """Return the error's standard deviation, (N,), at `points` (N, d)."""
        unit = _unit(self.deviations)
        chunks = np.split(points, range(_CHUNK_POINTS, len(points), _CHUNK_POINTS))
        variances = [np.mean((self.errors(chunk) / unit) ** 2, axis=1) for chunk in chunks]
        return np.hypot(unit * np.sqrt(np.concatenate(variances)), self.noise)

    def conditioned(self, points: np.ndarray, gradients: bool = False) -> "Posterior":
        """Return the spread that runs at `points` (N, d) would leave, about the same estimate.

        Each draw is regressed on what it says of those runs, and the residual is kept. Only K/2
        combinations of their values and derivatives count, so the gain of more is understated.
        """
        points, count = np.atleast_2d(np.asarray(points, dtype=float)), self.deviations.shape[1]
        if not points.size:
            return self
        rows, noise = self.errors(points), np.full(len(points), self.noise)
        if gradients:
            smooth = [family.differentiable for family in self.basis.families]
            slopes = [self.basis.gradients(point)[0, smooth] @ self.deviations for point in points]
            rows = np.vstack([rows, *slopes])
            noise = np.append(noise, np.full(len(rows) - len(noise), self.gradient_noise))
        rng = np.random.default_rng(zlib.crc32(points.tobytes()))
        rows += noise[:, None] * rng.standard_normal(rows.shape)
        rows /= np.abs(rows).max(axis=1, keepdims=True).clip(np.finfo(float).tiny)
        _, sizes, seen = np.linalg.svd(rows, full_matrices=False)
        seen = seen[sizes > 1e-6 * sizes[0]][: count // 2]
        # A residual has lost one of its K degrees of freedom to each regressor.
        left = self.deviations - (self.deviations @ seen.T) @ seen
        return replace(self, deviations=left * np.sqrt(count / (count - len(seen))))

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return all but the families as plain arrays. Random draws need only single precision."""
        unit = _unit(self.deviations)
        return {
            "indices": self.basis.indices,
            "coef": self.coef,
            "deviations": (self.deviations / unit).astype(np.float32),
            "unit": np.array(unit),
            "noise": np.array(self.noise),
            "gradient_noise": np.array(self.gradient_noise),
        }

    @staticmethod
    def from_arrays(arrays: Mapping[str, np.ndarray], families: Sequence[Family]) -> "Posterior":
        """Undo `to_arrays`. Raise KeyError or ValueError if the arrays do not belong together."""
        basis, coef = Basis(families, arrays["indices"]), np.asarray(arrays["coef"], dtype=float)
        deviations = float(arrays["unit"]) * np.asarray(arrays["deviations"], dtype=float)
        if coef.shape != (basis.size,) or deviations.ndim != 2 or len(deviations) != basis.size:
            raise ValueError(f"the draws {deviations.shape} do not fit {basis.size} terms")
        noises = float(arrays["noise"]), float(arrays.get("gradient_noise", 0.0))
        return Posterior(basis, coef, deviations, *noises)


def coupled(posteriors: Sequence[Posterior], residuals: np.ndarray | None) -> list[Posterior]:
    """Make draw k joint over outputs whose held-out `residuals` (N, m) are correlated, or None.

    Every fit draws with the same random numbers, so the errors start out moving together, and
    shifting the draws of one makes it independent. Output j sums its own draws at each shift l,
    with the weights L_jl of the correlation L Lᵀ. Its own spread stays as it was.
    """
    correlation = np.eye(len(posteriors))
    if residuals is not None:
        scaled = np.nan_to_num(residuals)
        scaled /= [_unit(column) for column in scaled.T]
        scaled /= np.linalg.norm(scaled, axis=0).clip(1)
        # One more run, on which the errors are unrelated, keeps the matrix definite.
        correlation = scaled.T @ scaled * len(scaled) / (len(scaled) + 1)
        np.fill_diagonal(correlation, 1.0)
    result = []
    for one, weights in zip(posteriors, np.linalg.cholesky(correlation), strict=True):
        # In this order, neighbouring draws have nearly the same scale.
        order = np.argsort(scale_levels(one.deviations.shape[1]))
        mixing = np.zeros((len(order), len(order)))
        for shift, weight in enumerate(weights):
            mixing[np.roll(order, shift), order] += weight
        mixed = one.deviations @ mixing
        mixed *= _size(one.deviations) / (_size(mixed) or 1.0)
        result.append(replace(one, deviations=mixed))
    return result


def scale_levels(count: int) -> np.ndarray:
    """Return the quantile of the error's size for each draw. Any stretch of them is even."""
    ranks = np.argsort(np.argsort(np.arange(1, count + 1) * (5**0.5 - 1) / 2 % 1))
    return (ranks + 0.5) / count


def _unit(numbers: np.ndarray) -> float:
    """A size to divide out, so that squares neither overflow nor vanish."""
    return float(np.abs(numbers).max(initial=0)) or 1.0


def _size(deviations: np.ndarray) -> float:
    """The RMS over the draws of their norm."""
    unit = _unit(deviations)
    return unit * float(np.linalg.norm(deviations / unit)) / max(deviations.shape[1], 1) ** 0.5
