"""Ridge regression of many outputs on a growing few of them, by Gram-Schmidt on their runs."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, special

from gradpce.surrogate.intake.training import Runs
from gradpce.surrogate.transforms import Transform

_OUTPUTS_AT_ONCE = 500
# Derivatives are reduced to this many random combinations. They count for less than the values,
# so that an inexact adjoint does not bend a relation that the values settle.
_GRADIENT_ROWS, _GRADIENT_WEIGHT = 100, 0.25
_MOST_COMPARED = 1000
_FALSE_ALARM = 0.05
# The share of a fit's squared error that is taken to be its own, and not its neighbours' too.
_RIDGE = 0.05


class Span:
    """The `outputs` (m,) of `runs`, which vary and have the derivatives `known` (N, d).

    Each is transformed, less its `means` and over its `spreads`, so that units do not count.
    `regressors` (R,) are positions in `outputs`, and `weights` (m, R) the factors on them.
    `adjacent` (m - 1,) is each output's correlation with the next. `isolation` and `remoteness`
    (m,) are the share of its variance that the most similar output, or regressor, leaves.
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

        self._shapes = (self._left[:, :n] / np.sqrt(n)).astype(np.float32)
        self.adjacent = np.einsum("ij,ij->i", self._shapes[1:], self._shapes[:-1])
        self.isolation, self.remoteness = self._isolation(), np.ones(len(outputs))
        self.regressors: list[int] = []
        self.weights, self._penalties = np.zeros((len(outputs), 0)), np.zeros(0)
        self._leverage = np.full(n, 1 / n)

    @property
    def full(self) -> bool:
        """Whether too few equations are left to tell a relation from chance."""
        return len(self.regressors) + 2 > 0.7 * self._left.shape[1]

    def add(self, position: int, error: float) -> None:
        """Regress all outputs on one more, whose fit has that relative `error`.

        Each weight is penalized by its regressor's error, so an output leans on good fits and on
        several at once. The penalties act as further rows, in which the residuals are the weights.
        """
        self._penalties = np.append(self._penalties, self._n * (_RIDGE * error**2 + 1e-24))
        self.weights = np.column_stack([self.weights, np.zeros(len(self.weights))])
        rows, step = self._left[position].copy(), -self.weights[position]
        step[-1] = 1.0
        square = rows @ rows + self._penalties @ step**2
        factors = (self._left @ rows - self.weights @ (self._penalties * step)) / square
        self._left = linalg.blas.dger(-1.0, rows, factors, a=self._left.T, overwrite_a=True).T
        self.weights += np.outer(factors, step)
        self._leverage += rows[: self._n] ** 2 / square
        alike = self._shapes @ self._shapes[position]
        self.remoteness = np.minimum(self.remoteness, 1 - alike**2).clip(0)
        self.regressors.append(position)

    def likeness_to(self, positions: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """Some outputs' greatest correlation with any column of `terms` (distinct runs, P)."""
        terms = terms - terms.mean(axis=0)
        terms /= np.maximum(np.linalg.norm(terms, axis=0), 1e-6)
        return np.array([abs(self._shapes[k] @ terms).max() for k in positions])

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
        values, compared = self._shapes, _spaced(np.arange(len(self._left)))
        nearest = np.maximum(np.r_[abs(self.adjacent), 0], np.r_[0, abs(self.adjacent)])
        apart = np.flatnonzero(nearest < 0.999)
        for some in np.split(apart, range(_OUTPUTS_AT_ONCE, len(apart), _OUTPUTS_AT_ONCE)):
            alike = abs(values[some] @ values[compared].T) * (some[:, None] != compared)
            nearest[some] = np.maximum(nearest[some], alike.max(axis=1, initial=0))
        return np.asarray(1 - nearest**2)


def _spaced(positions: np.ndarray) -> np.ndarray:
    return positions[:: -(-len(positions) // _MOST_COMPARED)]
