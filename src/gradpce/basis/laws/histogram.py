"""Laws from measurements: a histogram, or the column of data itself."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from gradpce.basis.laws.law import Law, panel_rule
from gradpce.errors import InputError

_FEWEST_VALUES = 5
_MOST_BINS = 2_000


class Histogram(Law):
    """A density that is constant between each two `edges`, where it has a share of `counts`."""

    def __init__(self, edges: ArrayLike, counts: ArrayLike) -> None:
        edges, counts = np.asarray(edges, dtype=float), np.asarray(counts, dtype=float)
        if counts.ndim != 1 or edges.shape != (len(counts) + 1,):
            raise InputError(
                f"a histogram has one more edge than bins, not {edges.size} edges and "
                f"{counts.size} bins"
            )
        if not (np.isfinite(edges).all() and (np.diff(edges) > 0).all()):
            raise InputError("the edges must be finite, and each greater than the one before")
        if not (np.isfinite(counts).all() and counts.any() and counts.min() >= 0):
            raise InputError("the counts must be finite and not negative, and not all 0")
        first, last = np.flatnonzero(counts)[[0, -1]]
        self.edges, self.counts = edges[first : last + 2], counts[first : last + 1]
        self._below = np.concatenate([[0], np.cumsum(self.counts)])
        self._below /= self._below[-1]

    @staticmethod
    def of_data(values: ArrayLike) -> "Histogram":
        """Spread each measured value as far as halfway to its neighbours."""
        values = np.asarray(values, dtype=float)
        if values.ndim != 1:
            raise InputError(f"the data must be one column, not of shape {values.shape}")
        if not np.isfinite(values).all():
            first = int(np.isfinite(values).argmin()) + 1
            raise InputError(f"value {first} of the data is missing or infinite: remove it")
        values, counts = np.unique(values, return_counts=True)
        if len(values) < _FEWEST_VALUES:
            raise InputError(
                f"the data have {len(values)} distinct values, and a continuous law needs "
                f"{_FEWEST_VALUES}. If no others occur, declare them as levels"
            )
        edges = np.concatenate([values[:1], (values[1:] + values[:-1]) / 2, values[-1:]])
        below = np.concatenate([[0], np.cumsum(counts)])
        kept = np.arange(len(edges))
        if len(values) > _MOST_BINS:
            # Evenly in the normal score, so that the tails keep every value.
            levels = special.ndtr(np.linspace(-5, 5, _MOST_BINS - 1))
            kept = np.union1d(np.searchsorted(below, levels * below[-1]), kept[[0, -1]])
        # Values that differ in their last bit have no number between them.
        kept = kept[np.append(True, np.diff(edges[kept]) > 0)]
        return Histogram(edges[kept], np.diff(np.append(below[kept[:-1]], below[-1])))

    def ppf(self, q: ArrayLike) -> np.ndarray:
        return np.asarray(np.interp(np.asarray(q), self._below, self.edges))

    def cdf(self, x: ArrayLike) -> np.ndarray:
        return np.asarray(np.interp(np.asarray(x), self.edges, self._below))

    def support(self) -> tuple[float, float]:
        return float(self.edges[0]), float(self.edges[-1])

    @cached_property
    def rule(self) -> tuple[np.ndarray, np.ndarray]:
        # Wide bins are cut up, so that polynomials of high degree are integrated too.
        edges = np.union1d(self.edges, np.linspace(*self.support(), 101))
        nodes, weights = panel_rule(edges)
        weights = weights * np.repeat(np.diff(self.cdf(edges)) / np.diff(edges), 6)
        return nodes[weights > 0], weights[weights > 0]

    def record(self) -> tuple[str, dict[str, Any]]:
        return "histogram", {"edges": self.edges.tolist(), "counts": self.counts.tolist()}

    def __repr__(self) -> str:
        return f"measured(from {self.edges[0]:.9g} to {self.edges[-1]:.9g})"
