"""Project a sum of products onto the polynomials, by quadrature in one input at a time."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import Family
from gradpce.recovery.bayes.observations import Observations
from gradpce.recovery.bayes.terms import Limits

_NODES, _TYPICAL_POINTS, _EXTREME, _STRIDE = 128, 10_000, 100, 25
# The entries allow the turned kernel all its tries at any number of runs, so more never do worse.
_MOST_TERMS, _MOST_TRIED, _MOST_ENTRIES = 10_000, 40_000, 64_000_000
_MOST_ROUNDS, _PARENTS, _CHEAP_TERMS = 40, 400, 500
# Terms are not worth having if together they hold this share of the squared error, or this much.
_NEGLIGIBLE, _LEAST = 0.01, 1e-11
# The output has unit scale, so a coefficient of this size comes from tails that no run has seen.
_WILD = 1e15
# A term rules the tails if its polynomial's 4-norm is above the first figure, and its own above the
# second. Those dropped may hold this mean square, or this share of the squared error.
_WILD_POLYNOMIAL, _WILD_TERM, _AFFORDABLE, _SHARE = 50.0, 0.01, 1e-7, 0.05
_FARTHEST_RUNS = 12


class Part(NamedTuple):
    """One expansion among those that are averaged."""

    basis: Basis
    coef: np.ndarray


class Products(NamedTuple):
    """A sum of functions of one input each, plus the real part of Σ_r `means`_r Π_k f_rk(x_k).

    `additive` (d, degree + 1) are the coefficients of the former. `ratios` (d, degree + 1, R) are
    those of each f_rk, whose mean is 1. Each product may have d companions, in which one factor is
    replaced by a function with coefficients `changes`.
    """

    additive: np.ndarray
    means: np.ndarray
    ratios: np.ndarray
    changes: np.ndarray | None = None

    def coefficients(self, basis: Basis) -> np.ndarray:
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
    products: Products,
    function: Callable[[np.ndarray], np.ndarray],
    runs: Observations,
    limits: Limits,
    error: float,
) -> tuple[Part, float]:
    """Return the largest terms of `products`, and the mean square of what they miss of `function`.

    `error` is the mean squared error that the function has anyway. If the terms explode, none is
    returned, and so much is said to be missed that the function gets no weight.
    """
    indices, negligible = limits.first_terms(600), max(_NEGLIGIBLE * error, _LEAST)
    first = Basis(runs.families, indices)
    coef, weight = products.coefficients(first), _weights(first, runs)
    grown, most = np.zeros(len(coef), bool), min(_MOST_ENTRIES // len(products.means), _MOST_TRIED)
    for _ in range(_MOST_ROUNDS):
        # Small steps leave room to follow the large terms to a high degree.
        room = min((most - len(coef)) // (4 * limits.dimension), _PARENTS)
        waiting = np.flatnonzero(~grown)
        parents = waiting[np.argsort(-(weight * coef**2)[waiting], kind="stable")[: max(room, 0)]]
        share = 1 if len(coef) > 4 * _CHEAP_TERMS else 0.1
        if weight[parents] @ coef[parents] ** 2 <= share * negligible:
            break
        new, grown[parents] = limits.neighbours(indices, indices[parents]), True
        indices, grown = np.vstack([indices, new]), np.pad(grown, (0, len(new)))
        added = Basis(runs.families, new)
        coef = np.append(coef, products.coefficients(added))
        weight = np.append(weight, _weights(added, runs))

    if not np.abs(coef).max() < _WILD:
        return Part(Basis(runs.families, indices[:1]), np.zeros(1)), _WILD**2
    order = 1 + np.argsort((weight * coef**2)[1:], kind="stable")
    dropped = np.cumsum((weight * coef**2)[order])
    # The first few hundred terms cost so little that a tenth of the gain pays for them.
    needless, small = (int(np.sum(dropped <= negligible * share)) for share in (0.1, 1))
    count = max(needless, min(small, len(order) - _CHEAP_TERMS), len(order) - _MOST_TERMS)
    kept = np.append(0, np.sort(order[count:]))
    part = Part(Basis(runs.families, indices[kept]), coef[kept])
    linear = indices.sum(axis=1) == 1
    points, shares = stratified(runs.families, lambda x: x @ (coef[linear] @ indices[linear]))
    missed = shares @ (function(points) - part.basis.evaluate(points, part.coef)) ** 2
    return part, float(max(missed, np.sum(coef[order[:count]] ** 2)))


def stratified(
    families: tuple[Family, ...], index: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """Return points and weights for the mean of an error that is largest where `index` is."""
    points = _typical_points(families)
    points = points[np.argsort(-np.abs(index(points)), kind="stable")]
    points = np.vstack([points[:_EXTREME], points[_EXTREME::_STRIDE]])
    return points, np.where(np.arange(len(points)) < _EXTREME, 1, _STRIDE) / _TYPICAL_POINTS


def pruned(basis: Basis, coef: np.ndarray, runs: Observations, error: float) -> np.ndarray:
    """Drop tiny terms that would rule the output's far tails, unless the runs show them.

    For a normal input, a term of degree 30 with a coefficient of 10⁻⁵ adds nothing to the variance,
    and millions to the kurtosis. `error` is the mean squared error that `coef` has anyway.
    """
    norms = {}
    for family in set(basis.families):
        nodes, rule = gauss_rule(family, 0)
        norms[family] = (rule[0] @ family.values(nodes, basis.width - 1) ** 4) ** 0.25
    norm = np.ravel([norms[family] for family in basis.families])[basis.factors].prod(axis=1)
    wild = np.flatnonzero((norm > _WILD_POLYNOMIAL) & (norm * np.abs(coef) > _WILD_TERM))
    squares = coef[wild] ** 2 * _weights(basis.subset(wild), runs)
    order, coef = np.argsort(squares, kind="stable"), coef.copy()
    coef[wild[order[np.cumsum(squares[order]) <= np.fmax(_AFFORDABLE, _SHARE * error)]]] = 0.0
    return coef


def _weights(basis: Basis, runs: Observations) -> np.ndarray:
    """Each term's mean square over the inputs, which is 1, or over the runs if they lie far out."""
    far = np.argsort(-np.abs(runs.points).max(axis=1), kind="stable")[:_FARTHEST_RUNS]
    return np.maximum((basis.values(runs.points[far]) ** 2).sum(axis=0) / len(runs), 1)


@lru_cache(maxsize=4)
def _typical_points(families: tuple[Family, ...]) -> np.ndarray:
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
