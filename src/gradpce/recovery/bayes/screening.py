"""Find the terms that a fit's residual points to, however far they lie from its basis."""

from functools import cache

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.basis.indices import count_terms, total_degree
from gradpce.recovery.bayes.observations import Equations, Observations

# Every pair of inputs is tried up to this degree in each, as far as this many factors in all allow.
_PAIR_DEGREE, _PAIR_FACTORS, _BEST_PAIRS = 4, 1000, 60
_PAIR_ENTRIES = 3_000_000
# Every term is tried among each of these numbers of inputs, up to this many terms.
_SUSPECTS, _TERMS_AMONG_SUSPECTS = (2, 3, 4, 6, 9), 230


class Screen:
    """Tests terms one at a time against what a fit of `runs` has left unexplained.

    `weighted` is the residual over the noise, for each row. `precision` is its variance, were no
    term missing: the share of the rows' freedom that the fit has left, over the noise.
    """

    def __init__(self, runs: Observations, weighted: np.ndarray, precision: np.ndarray) -> None:
        self._runs, self._weighted, self._precision = runs, weighted, precision

    def test(self, terms: Basis) -> tuple[np.ndarray, np.ndarray]:
        """Return each term's squared t statistic, and its squared coefficient."""
        equations = Equations(terms, self._runs)
        product = equations.transpose_times(self._weighted)
        norm = equations.transpose_times(self._precision, 2) + 1e-300
        return product**2 / norm, (product / norm) ** 2

    def suggestions(self) -> np.ndarray:
        """Return multi-indices worth a test, some of them perhaps twice."""
        return np.vstack([self._best_pairs(), *self._among_suspects()])

    def _best_pairs(self) -> np.ndarray:
        """Test all terms in two inputs at once. A derivative shows how it varies with another."""
        runs, d = self._runs, len(self._runs.families)
        top = max(min(_PAIR_DEGREE, _PAIR_FACTORS // d, _PAIR_ENTRIES // (d * len(runs))), 1)
        powers = Basis(runs.families, top * np.eye(1, d))
        table = powers.table(runs.points).reshape(d, top + 1, -1)
        values, slopes = table[:, 1:], (powers.derivative_matrices @ table)[:, 1:]

        def sums(by_row: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
            by_run = runs.by_run(by_row).T
            half = values * by_run[0] / 2 + slopes * by_run[1:, None]
            half = half.reshape(-1, len(runs)) @ values.reshape(-1, len(runs)).T
            return half + half.T

        scores = sums(self._weighted, values, slopes) ** 2
        scores /= sums(self._precision, values**2, slopes**2) + 1e-300
        inputs, degrees = np.repeat(np.arange(d), top), np.tile(np.arange(1, top + 1), d)
        pairs = np.array(np.nonzero(inputs[:, None] < inputs))
        best = pairs[:, np.argsort(-scores[pairs[0], pairs[1]], kind="stable")[:_BEST_PAIRS]]
        indices = np.zeros((best.shape[1], d), np.int16)
        indices[np.arange(best.shape[1]), inputs[best]] = degrees[best]
        return indices

    def _among_suspects(self) -> list[np.ndarray]:
        """An interaction that is missing spoils the derivative along each of its inputs."""
        known = self._runs.known.sum(axis=0)
        errors = self._runs.by_run(self._weighted / self._precision)[:, 1:]
        order = np.argsort(-(errors**2).sum(axis=0) / np.maximum(known, 1), kind="stable")
        result = []
        for count in (count for count in _SUSPECTS if count <= np.count_nonzero(known)):
            terms = _all_terms(count)
            result.append(np.zeros((len(terms), len(order)), np.int16))
            result[-1][:, order[:count]] = terms
        return result


@cache
def _all_terms(dimension: int) -> np.ndarray:
    degrees = (p for p in range(12) if count_terms(dimension, p) <= _TERMS_AMONG_SUSPECTS)
    return total_degree(dimension, max(degrees))
