"""Project a sum of products onto the polynomials, by quadrature in one input at a time."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import Family
from gradpce.recovery.bayes.candidate import Part
from gradpce.recovery.bayes.terms import Limits

_NODES, _TYPICAL_POINTS, _CHECKED_POINTS = 128, 2000, 600
_MOST_TERMS, _MOST_TRIED, _MOST_ENTRIES = 10_000, 40_000, 12_000_000
_MOST_ROUNDS, _PARENTS, _CHEAP_TERMS = 40, 400, 500
# Terms are not worth having if together they hold this share of the squared error, or this
# share of what is missed anyway, or this much.
_NEGLIGIBLE, _OF_MISSED, _LEAST = 0.01, 0.2, 1e-11
# The output has unit scale, so a coefficient of this size comes from tails that no run has seen.
_WILD = 1e15


class Products(NamedTuple):
    """A sum of functions of one input each, plus the real part of Σ_r `means`_r Π_k f_rk(x_k).

    `additive` (d, degree + 1) are the coefficients of the former. `ratios` (d, degree + 1, R) are
    those of each f_rk, whose mean is 1. Each product may have d companions, in which one factor is
    replaced by a function with coefficients `changes`.
    """

    families: tuple[Family, ...]
    additive: np.ndarray
    means: np.ndarray
    ratios: np.ndarray
    changes: np.ndarray | None = None

    def coefficients(self, indices: np.ndarray) -> np.ndarray:
        basis = Basis(self.families, indices)
        inputs, degrees = np.divmod(basis.factors, basis.width)
        coef = np.empty(basis.size)
        step = 30_000 // len(self.means) + 1  # so that the products stay in the processor's cache
        for chunk in (slice(start, start + step) for start in range(0, basis.size, step)):
            product, total = 1.0, self.means
            for k, n in zip(inputs[chunk].T, degrees[chunk].T, strict=True):
                ratio = self.ratios[k, n]
                total = total * ratio
                if self.changes is not None:
                    total, product = total + product * self.changes[k, n], product * ratio
            coef[chunk] = total.real.sum(axis=1)
        alone = ~degrees[:, 1:].any(axis=1)
        return coef + alone * self.additive[inputs[:, 0], degrees[:, 0]]


def project(
    products: Products, function: Callable[[np.ndarray], np.ndarray], limits: Limits, error: float
) -> tuple[Part, float]:
    """Return the largest terms of `products`, and the mean square of what they miss of `function`.

    `error` is the mean squared error that the function has anyway. If the terms explode, none is
    returned, and so much is said to be missed that the function gets no weight.
    """
    indices, negligible = limits.first_terms(600), max(_NEGLIGIBLE * error, _LEAST)
    coef = products.coefficients(indices)
    grown, most = np.zeros(len(coef), bool), min(_MOST_ENTRIES // len(products.means), _MOST_TRIED)
    for _ in range(_MOST_ROUNDS):
        # Small steps leave room to follow the large terms to a high degree.
        room = min((most - len(coef)) // (4 * limits.dimension), _PARENTS)
        waiting = np.flatnonzero(~grown)
        parents = waiting[np.argsort(-np.abs(coef[waiting]), kind="stable")[: max(room, 0)]]
        if np.sum(coef[parents] ** 2) <= negligible * (1 if len(coef) > 4 * _CHEAP_TERMS else 0.1):
            break
        new, grown[parents] = limits.neighbours(indices, indices[parents]), True
        indices, grown = np.vstack([indices, new]), np.pad(grown, (0, len(new)))
        coef = np.append(coef, products.coefficients(new))

    if not np.abs(coef).max() < _WILD:
        return Part(Basis(products.families, indices[:1]), np.zeros(1)), _WILD**2
    order = 1 + np.argsort(np.abs(coef[1:]), kind="stable")
    dropped = np.append(0, np.cumsum(coef[order] ** 2))

    def without_smallest(count: int) -> Part:
        kept = np.append(0, np.sort(order[count:]))
        return Part(Basis(products.families, indices[kept]), coef[kept])

    # The first few hundred terms cost so little that a tenth of the gain pays for them.
    needless, small = (int(np.sum(dropped[1:] <= negligible * share)) for share in (0.1, 1))
    count = max(needless, min(small, len(order) - _CHEAP_TERMS), len(order) - _MOST_TERMS)
    part, points = without_smallest(count), typical_points(products.families)[:_CHECKED_POINTS]
    missed = np.mean((function(points) - part.basis.evaluate(points, part.coef)) ** 2)
    missed = max(missed, dropped[count])
    more = max(int(np.sum(dropped[1:] <= dropped[count] + _OF_MISSED * min(missed, 1))), count)
    more = more if missed > error else count
    return without_smallest(more), float(missed + dropped[more] - dropped[count])


@lru_cache(maxsize=4)
def typical_points(families: tuple[Family, ...]) -> np.ndarray:
    """Return a fixed Latin hypercube from the inputs' distribution."""
    rng = np.random.default_rng(0)
    levels = (np.arange(_TYPICAL_POINTS) + 0.5) / _TYPICAL_POINTS
    quantiles = {family: family.ppf(levels) for family in set(families)}
    return np.column_stack([rng.permutation(quantiles[family]) for family in families])


@lru_cache(maxsize=128)
def gauss_rule(family: Family, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Return Gauss nodes, and their weights times each polynomial: (degree + 1, nodes)."""
    nodes, weights = family.quadrature(_NODES)
    # Far out, a weight is mere round-off, which a polynomial of high degree would magnify.
    nodes, weights = nodes[weights > 1e-28], weights[weights > 1e-28]
    return nodes, family.values(nodes, degree).T * (weights / weights.sum())
