"""Guess high-order coefficients from low-order ones.

Many outputs are close to a function of one linear combination of the inputs, or to a product of
functions of one input each. Their high-order coefficients are then close to multiples of products
of low-order ones. Each such pattern is a trend, and the trends that the data support form the
prior's mean.
"""

import numpy as np
from scipy.linalg import lapack

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.gaussian import cholesky
from gradpce.recovery.bayes.terms import find, input_keys, keys

# Each amplitude's prior variance starts at the first figure, which has the second as its weight.
_AMPLITUDE_VARIANCE, _WEIGHT, _STEPS = 0.1, 1e-3, 3
_LEADING_INPUTS = 2


class Trends:
    """For each term and each of its inputs, where the related lower terms are in `basis`."""

    def __init__(self, basis: Basis) -> None:
        # With the factors along the first axis, sums and products over them are quick.
        self._rows, self._width = basis.factors.T.copy(), basis.width
        inputs, degrees = np.divmod(self._rows, basis.width)
        present = degrees > 0
        total, order = degrees.sum(axis=0), present.sum(axis=0)
        own, unit = keys(basis.indices), input_keys(basis.dimension)[inputs]
        wanted = np.array([own - unit, own - unit * degrees])
        powers = find(own, np.outer(input_keys(basis.dimension), np.arange(basis.width)))
        self._linear = powers[:, min(1, basis.width - 1)]
        # The input's linear term, its factor, the term one degree lower in it, the other factors.
        self._related = np.full((4, *inputs.shape), -1)
        self._related[0, present] = self._linear[inputs[present]]
        self._related[1, present] = powers.take(self._rows[present])
        self._related[2:, present] = find(own, wanted[:, present])
        self._inputs, self._absent, self._mixed = inputs, ~present, order > 1

        # x ψ_{n-1} = step_n ψ_n + lower terms, so xⁿ / n! = lead_n ψ_n + lower terms.
        by_family = {f: f.recurrence(basis.width)[1] for f in set(basis.families)}
        step = np.array([by_family[family] for family in basis.families])
        self._ratios = step[:, 1 : basis.width] / np.arange(1, basis.width)
        self._step = step[inputs, degrees]
        by_total, by_order = (counts == np.array([[2], [3], [4]]) for counts in (total, order))
        self._scopes = np.vstack([by_total, total == 3, (total > 3) / total.clip(1), by_order])

    def shapes(self, coef: np.ndarray) -> np.ndarray:
        """Return each trend's coefficients, up to its amplitude: (P, trends)."""
        coef = np.append(coef, 0.0)
        linear, factor, lower, rest = coef[self._related]
        slopes = coef[self._linear]
        powers = np.ones((len(slopes), self._width))
        powers[:, 1:] = np.cumprod(slopes[:, None] * self._ratios, axis=1)
        # Powers of the linear part, and the linear part times the expansion.
        ridge = powers.take(self._rows).prod(axis=0)
        raised = (linear * lower * self._step).sum(axis=0)
        # Products of main effects, and a leading input's main effect times the rest.
        product = (factor + self._absent).prod(axis=0)
        leading = np.argsort(-np.abs(slopes), kind="stable")[:_LEADING_INPUTS, None, None]
        joined = (factor * rest * (self._inputs == leading)).sum(axis=1) * self._mixed
        scoped = np.array([*[ridge] * 3, *[raised] * 2, *[product] * 3]) * self._scopes
        return np.concatenate([scoped, joined]).T


def fit_amplitudes(gram: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Solve the trends' normal equations. Return the amplitudes, and a root of their covariance.

    The prior variances follow MacKay's rule with each degree of freedom counted twice, since a
    trend's shape comes from the same data. That turns off the trends which the data hardly show.
    """
    variances = np.full(len(right), _AMPLITUDE_VARIANCE)
    for _ in range(_STEPS):
        precision = gram + np.diag(1 / variances + 1e-9 * np.abs(gram.diagonal()))
        root = lapack.dtrtri(cholesky(precision), lower=True)[0].T
        amplitudes = root @ (right @ root)
        taken = np.maximum(1 - (root**2).sum(axis=1) / variances, 0)
        variances = (amplitudes**2 + _WEIGHT * _AMPLITUDE_VARIANCE) / (2 * taken + _WEIGHT)
    return amplitudes, root
