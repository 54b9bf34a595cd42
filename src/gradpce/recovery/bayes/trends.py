"""Guess high-order coefficients from low-order ones.

Many outputs are close to a function of one linear combination of the inputs, or to a product of
functions of one input each. Their high-order coefficients are then close to multiples of products
of low-order ones. Each such pattern is a trend, and the trends that the data support form the
prior's mean.
"""

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.terms import input_keys, keys, positions

_AMPLITUDE_VARIANCE = 0.1
# A trend needs a squared t statistic of this over the number of rows. With few rows, one that fits
# by chance goes on to confirm itself, since its shape comes from the same data. No number of rows
# takes the bar below the second figure.
_EVIDENCE, _LEAST_EVIDENCE = 300.0, 6.0
_LEADING_INPUTS = 2


class Trends:
    """For each term and each of its inputs, where the related lower terms are in `basis`."""

    def __init__(self, basis: Basis) -> None:
        self._inputs, self._degrees = inputs, degrees = np.divmod(basis.factors, basis.width)
        self._present = degrees > 0
        self._total, self._order = degrees.sum(axis=1), self._present.sum(axis=1)
        own, unit = keys(basis.indices), input_keys(basis.dimension)[inputs]
        wanted = [unit, own[:, None] - unit, unit * degrees, own[:, None] - unit * degrees]
        # The input's linear term, the term one degree lower in it, its factor, the other factors.
        self._related = np.where(self._present, positions(own, np.array(wanted)), -1)

        # x ψ_{n-1} = step_n ψ_n + lower terms, so xⁿ / n! = lead_n ψ_n + lower terms.
        by_family = {f: f.recurrence(basis.width)[1] for f in set(basis.families)}
        step = np.array([by_family[family] for family in basis.families])
        lead = np.cumprod(step[:, 1:] / np.arange(1, basis.width + 1), axis=1)
        self._step = step[inputs, degrees]
        self._lead = np.where(self._present, lead[inputs, degrees - 1], 1).prod(axis=1)

    def shapes(self, coef: np.ndarray) -> np.ndarray:
        """Return each trend's coefficients, up to its amplitude: (P, trends)."""
        linear, lower, factor, rest = np.append(coef, 0.0)[self._related]
        total, order = self._total, self._order
        # Powers of the linear part, and the linear part times the expansion.
        ridge = self._lead * (linear**self._degrees).prod(axis=1)
        raised = (linear * lower * self._step).sum(axis=1)
        # Products of main effects, and a leading input's main effect times the rest.
        product = np.where(self._present, factor, 1).prod(axis=1)
        leading = np.argsort(-np.abs(coef) * (total == 1), kind="stable")[:_LEADING_INPUTS]
        joined = factor * rest * (order > 1)[:, None]
        return np.column_stack(
            [ridge * (total == n) for n in (2, 3, 4)]
            + [raised * (total == 3), raised * (total > 3) / np.maximum(total, 1)]
            + [product * (order == n) for n in (2, 3, 4)]
            + [(joined * (self._inputs == k)).sum(axis=1) for k in self._inputs[leading, 0]]
        )


def fit_amplitudes(
    gram: np.ndarray, right: np.ndarray, n_rows: int
) -> tuple[np.ndarray, np.ndarray]:
    """Solve the trends' normal equations, dropping the weakest until the rest are significant.

    Return the amplitudes and their covariance, both zero for the trends dropped.
    """
    amplitudes, covariance = np.zeros(len(right)), np.zeros(gram.shape)
    precision = gram + np.diag(1 / _AMPLITUDE_VARIANCE + 1e-9 * np.abs(gram.diagonal()))
    kept = np.flatnonzero(gram.diagonal() > 0)
    while len(kept):
        inverse = np.linalg.inv(precision[np.ix_(kept, kept)])
        estimate = inverse @ right[kept]
        evidence = estimate**2 / inverse.diagonal()
        if evidence.min() > max(_EVIDENCE / n_rows, _LEAST_EVIDENCE):
            amplitudes[kept], covariance[np.ix_(kept, kept)] = estimate, inverse
            break
        kept = np.delete(kept, evidence.argmin())
    return amplitudes, covariance
