"""Find the terms that a fit's residual points to, however far they lie from its basis."""

from functools import cache

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.basis.indices import count_terms, total_degree
from gradpce.recovery.bayes.observations import Equations, Observations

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
        """Return multi-indices worth a test, some of them perhaps twice.

        An interaction that is missing spoils the derivative along each of its inputs.
        """
        known = self._runs.known.sum(axis=0)
        errors = self._runs.by_run(self._weighted / self._precision)[:, 1:]
        order = np.argsort(-(errors**2).sum(axis=0) / np.maximum(known, 1), kind="stable")
        result = [np.zeros((0, len(order)), np.int16)]
        for count in (count for count in _SUSPECTS if count <= np.count_nonzero(known)):
            terms = _all_terms(count)
            result.append(np.zeros((len(terms), len(order)), np.int16))
            result[-1][:, order[:count]] = terms
        return np.vstack(result)


@cache
def _all_terms(dimension: int) -> np.ndarray:
    degrees = (p for p in range(12) if count_terms(dimension, p) <= _TERMS_AMONG_SUSPECTS)
    return total_degree(dimension, max(degrees))
