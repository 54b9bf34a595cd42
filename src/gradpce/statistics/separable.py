"""The part of a surface whose moments and indices need only one-dimensional quadrature.

It has the terms in one independent input, and the linear terms in correlated normal scores. Those
make independent pieces, which add up or, under a logarithm, multiply.
"""

from collections.abc import Sequence
from copy import copy

import numpy as np

from gradpce.basis.polynomials import HERMITE, Family
from gradpce.basis.scores import standardized
from gradpce.statistics.surface import ALL_LEVELS, Surface

_SCORES = np.linspace(-12, 12, 1537)


class Separable:
    """`paired` is the surface with a second set of columns, which hold only this part.

    Moments are those of `Surface.bare`. Under a logarithm a piece's `spread` is the logarithm
    of E[y²] / E[y]², and otherwise its variance: either way the pieces' spreads add up.
    """

    def __init__(self, surface: Surface) -> None:
        self._surface, indices = surface, surface.basis.indices
        alone, inputs = (indices > 0).sum(axis=1) == 1, indices.argmax(axis=1)
        normal = np.array([family == HERMITE for family in surface.basis.families])
        own = alone & ~surface.joined[inputs]
        linear = (indices.sum(axis=1) == 1) & (surface.joined & normal)[inputs]
        self.paired = copy(surface)
        self.paired.coef = np.hstack([surface.coef, surface.coef * (own | linear)[:, None]])
        self._slopes = indices[linear].T @ surface.coef[linear]
        self._normal_spread = (self._slopes * (surface.correlation @ self._slopes)).sum(axis=0)
        self._cumulants = np.zeros((4, surface.dimension, surface.coef.shape[1]))
        for k in np.unique(inputs[own]).tolist():
            xi, weights = _rule(surface.basis.families[k])
            terms = own & (inputs == k)
            rise = surface.polynomials(k, xi)[indices[terms, k]].T @ surface.coef[terms]
            self._cumulants[:, k] = self._additive(rise, weights)

    def moments(self) -> np.ndarray:
        """The mean, the variance, the skewness and the kurtosis: (4, C)."""
        log = self._surface.log
        normal = np.outer([0.5, 1, 3, 6] if log else [0, 1, 0, 0], self._normal_spread)
        sums = self._cumulants.sum(axis=1) + normal
        if not log:
            mean, second, third, fourth = sums
            return np.array([mean, second, third / second**1.5, 3 + fourth / second**2])
        mean, second, third, fourth = np.expm1(sums)
        skewness, kurtosis = (third - 3 * second) / second**1.5, fourth - 4 * third + 6 * second
        return np.array([mean, second * (1 + mean) ** 2, skewness, kurtosis / second**2])

    def sobol(self, groups: Sequence[np.ndarray], precision: np.ndarray) -> np.ndarray:
        """The closed and the total index of each group of positions: (2, G, C)."""
        correlation, spreads = self._surface.correlation, self._cumulants[1]
        whole, pulls = spreads.sum(axis=0) + self._normal_spread, correlation @ self._slopes
        parts = np.empty((2, len(groups), len(whole)))
        for kind, (matrix, slopes) in enumerate([(correlation, pulls), (precision, self._slopes)]):
            for g, own in enumerate(groups):
                solved = np.linalg.solve(matrix[np.ix_(own, own)], slopes[own])
                parts[kind, g] = (spreads[own] + slopes[own] * solved).sum(axis=0)
        if not self._surface.log:
            return np.asarray(parts / whole)
        return np.array(
            [np.expm1(parts[0]) / np.expm1(whole), np.expm1(-parts[1]) / np.expm1(-whole)]
        )

    def _additive(self, rise: np.ndarray, weights: np.ndarray) -> list[np.ndarray]:
        """What adds up over the pieces: cumulants, or log E[y] and each log(E[yⁿ] / E[y]ⁿ)."""
        log, y = self._surface.log, self._surface.bare(rise)
        mean = weights @ y
        y = (y - mean) / (1 + mean) if log else y - mean
        square = y * y
        second, third, fourth = weights @ square, weights @ (square * y), weights @ square**2
        if not log:
            return [mean, second, third, fourth - 3 * second**2]
        raw = [mean, second, 3 * second + third, 6 * second + 4 * third + fourth]
        return [np.log1p(moment) for moment in raw]


def _rule(family: Family) -> tuple[np.ndarray, np.ndarray]:
    """Nodes in xi, and weights. Unlike Gauss's, the smallest weights here have all their digits."""
    if not family.differentiable:
        return family.quadrature(ALL_LEVELS)
    weights = np.exp(-(_SCORES**2) / 2)
    return standardized(family, _SCORES), weights / weights.sum()
