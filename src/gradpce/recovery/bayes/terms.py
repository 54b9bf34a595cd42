"""Sets of multi-indices: where to start, what to try next, and how to find one in another."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gradpce.basis.indices import count_terms, total_degree
from gradpce.recovery.bayes.observations import Observations

MAX_DEGREE = 60
_MAX_FIRST_DEGREE = 12


@lru_cache(maxsize=16)
def input_keys(dimension: int) -> np.ndarray:
    """Return a random 64-bit number for each input. A term's key is their sum over its factors."""
    return np.random.default_rng(0).integers(-(2**63), 2**63 - 1, dimension)


def keys(indices: np.ndarray) -> np.ndarray:
    """Return one integer for each multi-index. Two collide with a probability near 2⁻⁶⁴."""
    return np.einsum("ij,j->i", indices, input_keys(indices.shape[1]))


def find(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Return where each `wanted` key is among the `known` keys, or -1."""
    order = np.argsort(known)
    position = order.take(np.searchsorted(known[order], wanted), mode="clip")
    return np.where(known[position] == wanted, position, -1)


def _first_new(offered: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Return where each key that is not `known` first appears among those `offered`, in order."""
    new, first = np.unique(offered, return_index=True)
    known = np.sort(known)
    return np.sort(first[known[np.searchsorted(known, new).clip(max=len(known) - 1)] != new])


@dataclass(frozen=True)
class Limits:
    """The terms allowed: the first `max_terms` of total degree at most `degree`.

    No input goes beyond its degree in `tops`, if given. The inputs in `words` have no order.
    """

    dimension: int
    degree: int
    max_terms: int | None = None
    named: bool = False  # whether the user set the degree
    tops: tuple[int, ...] | None = None
    words: tuple[int, ...] = ()

    @staticmethod
    def of(runs: Observations, degree: int | None, max_terms: int | None) -> "Limits":
        """Also cap the degree so that nothing overflows at points far outside their law."""
        families, reach = runs.families, max(np.abs(runs.points).max(), 2)
        safe = int(np.clip(20 / np.log10(reach), 1, MAX_DEGREE))
        tops = tuple(family.top_degree for family in families)
        highest = min(safe, sum(tops), MAX_DEGREE if degree is None else degree)
        words = tuple(k for k, family in enumerate(families) if not family.ordered)
        return Limits(len(families), highest, max_terms, degree is not None, tops, words)

    @cached_property
    def top_degree(self) -> int:
        """The highest degree of any term allowed."""
        if self.max_terms is None:
            return self.degree
        return min(self.degree, self._highest_within(self.max_terms - 1) + 1)

    def whole_degree(self, size: int) -> int:
        """Return the highest degree whose allowed terms number at most `size`."""
        if self.max_terms is not None and self.max_terms <= size:
            return self.top_degree
        return self._highest_within(size)

    def allows(self, indices: np.ndarray) -> np.ndarray:
        """Mark the multi-indices within the limits."""
        degree, total = self.top_degree, indices.sum(axis=1)
        if self.tops is not None and min(self.tops) < degree:
            total[(indices > self.tops).any(axis=1)] = degree + 1
        if (
            self.max_terms is None
            or count_terms(self.dimension, degree, self.tops) <= self.max_terms
        ):
            return total <= degree
        # Within a degree the terms are in falling lexicographic order.
        ahead = indices - _last_term(self.dimension, degree, self.max_terms, self.tops)
        leading = ahead[np.arange(len(ahead)), (ahead != 0).argmax(axis=1)]
        return (total < degree) | ((total == degree) & (leading >= 0))

    def first_terms(self, size: int) -> np.ndarray:
        """Return the whole degrees that fit in `size` terms, and a few powers of each input."""
        d = self.dimension
        degree = min(max(self.whole_degree(size), 1), _MAX_FIRST_DEGREE)
        powers = [n * np.eye(d, dtype=np.int16) for n in range(degree + 1, 5)]
        whole = total_degree(d, degree, self.max_terms, self.tops)
        return np.vstack(
            [whole, self.novel(whole, np.vstack([self._contrasts(whole[:1]), *powers]))]
        )

    def neighbours(self, indices: np.ndarray, parents: np.ndarray) -> np.ndarray:
        """Return the terms next to `parents` that are not yet in `indices`.

        They are a step up along any input, or a step down or two up along one of the parent's
        own. The double step passes over the zeros of an even or an odd function.
        """
        d = self.dimension
        parent, along = np.divmod(np.arange(len(parents) * d), d)
        again, own = np.nonzero(parents)
        step = np.repeat([1, 2, -1], [len(parent), len(again), len(again)])
        parent, along = np.concatenate([parent, again, again]), np.concatenate([along, own, own])
        reached = keys(parents)[parent] + step * input_keys(d)[along]
        first = _first_new(reached, keys(indices))
        result = parents[parent[first]]
        result[np.arange(len(first)), along[first]] += step[first].astype(np.int16)
        if self.words:
            return self.novel(indices, np.vstack([result, self._contrasts(parents)]))
        return result[self.allows(result)]

    def novel(self, indices: np.ndarray, offered: np.ndarray) -> np.ndarray:
        """Return, once each, the `offered` terms that are allowed and not yet in `indices`."""
        result = offered[_first_new(keys(offered), keys(indices))]
        return result[self.allows(result)]

    def _contrasts(self, parents: np.ndarray) -> np.ndarray:
        """Return `parents`, and each of them with every contrast of every word."""
        result = [parents]
        for k in self.words:
            for contrast in range(1, 1 + (self.tops[k] if self.tops else 0)):
                result.append(parents.copy())
                result[-1][:, k] = contrast
        return np.vstack(result)

    def _highest_within(self, size: int) -> int:
        too_many = (
            p for p in range(self.degree + 1) if count_terms(self.dimension, p, self.tops) > size
        )
        return next(too_many, self.degree + 1) - 1


@lru_cache(maxsize=16)
def _last_term(
    dimension: int, degree: int, max_terms: int, tops: tuple[int, ...] | None
) -> np.ndarray:
    return total_degree(dimension, degree, max_terms, tops)[-1].copy()
