"""The correction to a coarser model as a candidate, if it is shaped like that model's expansion.

A coarse mesh mostly has the right terms at slightly wrong sizes. A few fine runs can revise those
sizes, where they could not learn a correction with as many terms from nothing.
"""

import numpy as np

from gradpce.recovery.bayes.gaussian import cholesky, leave_out, solve
from gradpce.recovery.bayes.observations import Equations, Observations
from gradpce.recovery.bayes.projection import Part
from gradpce.recovery.bayes.stacking import Candidate
from gradpce.recovery.bayes.terms import Limits
from gradpce.recovery.posterior import Posterior

# The rows on which the variances are learnt, and the most for which this is worth trying.
_LEARNING_ROWS, MOST_ROWS = 350, 1600
_STEPS, _INERTIA = 25, 0.01
# Terms of one total degree and one number of inputs may be too small or too large together.
_CLASSES = [(1, 1), (2, 1), (2, 2), (3, 1), (3, 2), (3, 3)]


class Discrepancy(Candidate):
    """A Gaussian prior on the `coarse` expansion's terms, as a sum of patterns of learnt size.

    A pattern is a matrix whose columns span some corrections, or a variance for each term.
    """

    def __init__(self, runs: Observations, limits: Limits, coarse: Posterior) -> None:
        super().__init__(runs, limits)
        allowed = limits.allows(coarse.basis.indices)
        allowed[1:] &= (coarse.coef[1:] != 0) | coarse.deviations[1:].any(axis=1)
        self._basis, unit = coarse.basis.subset(allowed), np.abs(coarse.coef[1:]).max()
        degree, order = self._basis.indices.sum(axis=1), (self._basis.indices > 0).sum(axis=1)
        coef = (coarse.coef[allowed] / unit * (degree > 0))[:, None]
        classes = np.column_stack([(degree == p) & (order == n) for p, n in _CLASSES]) * 1.0
        doubt = np.mean((coarse.deviations[allowed] / unit) ** 2, axis=1) * (degree > 0)
        # A mesh that smooths a field out shifts the squares of all its modes in one direction.
        patterns = [np.eye(len(coef), 1), coef, coef * classes, classes[:, 1:2], doubt]
        self._patterns = [pattern for pattern in patterns if pattern.any()]
        self._equations = Equations(self._basis, runs)
        matrix, is_value = self._equations.dense().T, runs.rows.group == 0
        self._parts = np.array(
            [(matrix * p) @ matrix.T if p.ndim == 1 else _gram(matrix @ p) for p in self._patterns]
            + [np.diag(rows * 1.0) for rows in (is_value, ~is_value)]
        )
        self._learnt: list[np.ndarray] = []

    def add_fold(self, held: np.ndarray) -> None:
        runs, rows = self.runs, self.runs.rows
        order = np.random.default_rng(0).permutation(len(runs))[rows.sample]
        training = np.flatnonzero(~held[rows.sample])
        training = training[np.argsort(order[training], kind="stable")[:_LEARNING_ROWS]]
        parts = self._parts[:, training[:, None], training]
        self._learnt.append(_variances(parts, rows.data[training]))
        factor = _factor(self._parts, self._learnt[-1])
        self.score(held, leave_out(runs, held, solve(factor, rows.data), factor)[0])

    def part(self, error: float) -> Part:
        variances = np.median(self._learnt, axis=0)
        weighted = solve(_factor(self._parts, variances), self.runs.rows.data)
        pull = self._equations.transpose_times(weighted)
        moves = [p * pull if p.ndim == 1 else p @ (pull @ p) for p in self._patterns]
        return Part(self._basis, variances[: len(moves)] @ np.array(moves))


def _variances(parts: np.ndarray, data: np.ndarray) -> np.ndarray:
    """Return the factors on `parts` whose sum is the likeliest covariance, by MacKay's rule."""
    sizes = np.maximum(parts.trace(axis1=1, axis2=2), 1e-100)
    variances = (data @ data + 1e-100) / sizes / len(parts)
    least = 1e-12 * variances
    for _ in range(_STEPS):
        inverse = solve(_factor(parts, variances), np.eye(len(data)))
        weighted = inverse @ data
        seen, expected = parts @ weighted @ weighted, np.tensordot(parts, inverse)
        steps = (variances * seen + _INERTIA) / (variances * np.maximum(expected, 0) + _INERTIA)
        variances = np.maximum(variances * steps, least)
    return np.asarray(variances)


def _factor(parts: np.ndarray, variances: np.ndarray) -> np.ndarray:
    return cholesky(np.tensordot(variances, parts, 1))


def _gram(rows: np.ndarray) -> np.ndarray:
    return rows @ rows.T
