"""Least squares of many outputs on a growing few of them, by Gram-Schmidt on their runs."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, special

from gradpce.surrogate.intake import Runs
from gradpce.surrogate.transforms import Transform

_OUTPUTS_AT_ONCE = 500
# Derivatives are reduced to this many random combinations. They count for less than the values,
# so that an inexact adjoint does not bend a relation that the values settle.
_GRADIENT_ROWS, _GRADIENT_WEIGHT = 100, 0.25
_MOST_COMPARED = 1000
_FALSE_ALARM = 0.05


class Span:
    """The `outputs` (m,) of `runs`, which vary and have the derivatives `known` (N, d).

    Each is transformed, less its `means` and over its `spreads`, so that units do not count.
    `regressors` are positions in `outputs`.
    """

    def __init__(
        self, runs: Runs, outputs: np.ndarray, known: np.ndarray, transforms: Sequence[Transform]
    ) -> None:
        rows = np.flatnonzero(runs.distinct)
        known = known & runs.distinct[:, None]
        self._n = n = len(rows)
        n_known, logarithmic = int(known.sum()), np.array([bool(one.name) for one in transforms])
        sketch = np.diag(runs.chain[known]) if n_known <= _GRADIENT_ROWS else None
        if sketch is None:
            random = np.random.default_rng(0).standard_normal((n_known, _GRADIENT_ROWS))
            sketch = runs.chain[known][:, None] * random
        self._left = np.empty((len(outputs), n + sketch.shape[1]))
        self.means, self.spreads = np.empty((2, len(outputs)))
        run, k = np.nonzero(known)
        for start in range(0, len(outputs), _OUTPUTS_AT_ONCE):
            some = slice(start, start + _OUTPUTS_AT_ONCE)
            values, logs = runs.values.T[outputs[some]], logarithmic[some]
            slopes = runs.gradients[run, outputs[some, None], k]
            slopes[logs] /= values[logs][:, run]
            values[logs] = np.log(abs(values[logs]))
            self.means[some] = values[:, rows].mean(axis=1)
            centred = values[:, rows] - self.means[some, None]
            unit = np.maximum(abs(centred).max(axis=1, keepdims=True), np.finfo(float).tiny)
            self.spreads[some] = unit[:, 0] * np.maximum((centred / unit).std(axis=1), 1e-3)
            self._left[some] = np.hstack([centred, slopes @ sketch]) / self.spreads[some, None]
        sizes = np.linalg.norm(self._left[:, n:], axis=1)
        self._left[:, n:] *= _GRADIENT_WEIGHT * np.sqrt(n) / (np.median(sizes) or 1.0)

        self.adjacent = np.einsum("ij,ij->i", self._left[1:, :n], self._left[:-1, :n]) / n
        self.isolation = self._isolation()
        self.regressors: list[int] = []
        self._leverage = np.full(n, 1 / n)
        self._projections: list[np.ndarray] = []

    @property
    def full(self) -> bool:
        """Whether too few equations are left to tell a relation from chance."""
        return len(self.regressors) + 2 > 0.7 * self._left.shape[1]

    def add(self, position: int) -> None:
        """Regress all outputs on one more."""
        direction = self._left[position] / np.linalg.norm(self._left[position])
        projections = self._left @ direction
        self._left = linalg.blas.dger(
            -1.0, direction, projections, a=self._left.T, overwrite_a=True
        ).T
        self._leverage += direction[: self._n] ** 2
        self._projections.append(projections)
        self.regressors.append(position)

    def weights(self) -> np.ndarray:
        """Each output's factors on the regressors: (m, R)."""
        projections = np.reshape(self._projections, (-1, len(self._left)))
        if not self.regressors:
            return projections.T
        return linalg.solve_triangular(projections[:, self.regressors], projections).T

    def misses(self) -> np.ndarray:
        """What the regression misses of each value that is left out of it: (m, distinct runs)."""
        return self._left[:, : self._n] / np.maximum(1 - self._leverage, 1e-6)

    def most_telling(self, positions: np.ndarray) -> int | None:
        """Which of `positions` explains the most of the others.

        None if they have no more in common than chance would give them.
        """
        positions = _spaced(positions)
        left = self._left[positions]
        sizes = np.linalg.norm(left, axis=1)
        left /= np.maximum(sizes, 1e-300)[:, None]
        shared = (left @ left.T) ** 2
        np.fill_diagonal(shared, 0)
        freedom = left.shape[1] - len(self.regressors) - 2
        chance = special.betainccinv(0.5, freedom / 2, _FALSE_ALARM / len(positions) ** 2)
        related = (shared > min(chance, 0.99)).any(axis=1)
        # One that is almost explained already would enter with large factors, and its error too.
        related &= sizes >= 0.5 * sizes[related].max(initial=0)
        scores = related * (shared @ sizes**2)
        return int(positions[scores.argmax()]) if related.any() else None

    def _isolation(self) -> np.ndarray:
        """The share of each output's variance that the most similar other one does not explain."""
        values, compared = self._left[:, : self._n], _spaced(np.arange(len(self._left)))
        nearest = np.maximum(np.r_[abs(self.adjacent), 0], np.r_[0, abs(self.adjacent)])
        apart = np.flatnonzero(nearest < 0.999)
        for some in np.split(apart, range(_OUTPUTS_AT_ONCE, len(apart), _OUTPUTS_AT_ONCE)):
            alike = abs(values[some] @ values[compared].T) * (some[:, None] != compared) / self._n
            nearest[some] = np.maximum(nearest[some], alike.max(axis=1, initial=0))
        return np.asarray(1 - nearest**2)


def _spaced(positions: np.ndarray) -> np.ndarray:
    return positions[:: -(-len(positions) // _MOST_COMPARED)]
