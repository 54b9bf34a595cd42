"""One output's values and derivatives as rows, and the equations that they put on a basis."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gradpce.basis.basis import Basis, multiply_factors
from gradpce.basis.polynomials import Family

# Points this close in every input, over its spread, are one point but for their last digits.
_SAME = 1e-5
# Points this close, over the spacing of as many points on a grid, are held out together.
_NEAR = 0.03
_NEIGHBOURS = 8


class Rows(NamedTuple):
    """The values, then the derivatives input by input.

    `sample` is each row's run, and `group` is 0 for a value or k + 1 for a derivative along k.
    """

    sample: np.ndarray
    group: np.ndarray
    data: np.ndarray


@dataclass(frozen=True)
class Observations:
    """`values` (N,) and `gradients` (N, d), NaN where missing, at distinct `points` (N, d).

    Runs with the same label in `clusters` (N,) lie so close that they are held out together.
    """

    families: tuple[Family, ...]
    points: np.ndarray
    values: np.ndarray
    gradients: np.ndarray
    clusters: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def known(self) -> np.ndarray:
        return ~np.isnan(self.gradients)

    @property
    def n_rows(self) -> int:
        return len(self.rows.data)

    @cached_property
    def rows(self) -> Rows:
        table = np.column_stack([self.values, self.gradients])
        group, sample = np.nonzero(~np.isnan(table.T))
        return Rows(sample, group, table[sample, group])

    def by_run(self, by_row: np.ndarray) -> np.ndarray:
        """Lay out a number for each row as (N, 1 + d), with 0 for a missing derivative."""
        table = np.zeros((len(self), 1 + len(self.families)))
        table[self.rows.sample, self.rows.group] = by_row
        return table

    def subset(self, keep: np.ndarray) -> "Observations":
        parts = self.points, self.values, self.gradients, self.clusters
        return Observations(self.families, *(part[keep] for part in parts))

    def thinned(self, n_rows: int) -> "Observations":
        """Return a fixed random choice of runs with at most `n_rows` rows, or one run."""
        if self.n_rows <= n_rows:
            return self
        order = np.random.default_rng(0).permutation(len(self))
        count = np.searchsorted(np.cumsum(1 + self.known.sum(axis=1)[order]), n_rows, side="right")
        return self.subset(order[: max(count, 1)])

    def with_derivatives(self, count: int) -> "Observations":
        """Keep all values, and the gradients of a fixed random choice, `count` numbers in all."""
        if self.known.sum() <= count:
            return self
        order, gradients = np.random.default_rng(0).permutation(len(self)), self.gradients.copy()
        gradients[order[np.cumsum(self.known.sum(axis=1)[order]) > count]] = np.nan
        return replace(self, gradients=gradients)

    def rounded(self) -> "Observations":
        """Drop the last digits, which change with the units and which a search would magnify."""
        points, values, gradients = (x.round(9) for x in (self.points, self.values, self.gradients))
        return replace(self, points=points, values=values, gradients=gradients)


def merge_repeats(
    families: tuple[Family, ...],
    points: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray | None,
) -> tuple[Observations, np.ndarray]:
    """Average the samples at each point, and return the run (N,) that each sample went into.

    The runs come out sorted by point, so the order of the samples makes no difference.
    """
    distinct, first, run = np.unique(points + 0.0, axis=0, return_index=True, return_inverse=True)
    near = _NEAR * len(distinct) ** (-1 / points.shape[1])
    labels = _clusters(distinct, min(_SAME, near))
    run, first = labels[run.ravel()], first[np.unique(labels, return_index=True)[1]]

    def mean(table: np.ndarray) -> np.ndarray:
        # Averaging differences from the first sample leaves identical repeats exact.
        start = np.nan_to_num(table[first])
        sums, counts = np.zeros((2, *start.shape))
        np.add.at(sums, run, np.nan_to_num(table - start[run]))
        np.add.at(counts, run, ~np.isnan(table))
        return start + np.divide(sums, counts, out=np.full(start.shape, np.nan), where=counts > 0)

    merged = mean(points)
    slopes = np.full(merged.shape, np.nan) if gradients is None else mean(gradients)
    return Observations(families, merged, mean(values), slopes, _clusters(merged, near)), run


def _clusters(points: np.ndarray, distance: float) -> np.ndarray:
    """Label the points, from 0, so that those within `distance` of each other share a label."""
    spread = points.std(axis=0)
    scaled = points / np.where(spread > 0, spread, 1)
    nearest = KDTree(scaled).query(scaled, _NEIGHBOURS, p=np.inf, distance_upper_bound=distance)[1]
    one, rank = np.nonzero(nearest < len(points))
    links = sparse.coo_array((np.ones(len(one)), (one, nearest[one, rank])), (len(points),) * 2)
    return connected_components(links, directed=False)[1]


class Block(NamedTuple):
    """The rows of the values, or of the derivatives along one input, and the terms in them."""

    rows: slice
    columns: np.ndarray
    entries: np.ndarray  # (columns, rows)


class Equations:
    """A x ≈ `data`, for the coefficients x (P,) of `basis`, stored without the zeros of A.

    Only the terms that have an input contribute to the derivatives along it.
    """

    def __init__(self, basis: Basis, runs: Observations) -> None:
        self.basis, self.runs = basis, runs
        sample, self.group, self.data = runs.rows
        table, factors = basis.table(runs.points), basis.factors
        values = multiply_factors(table, factors)
        self.blocks = [Block(slice(0, len(runs)), np.arange(basis.size), values)]
        if not runs.known.any():
            return
        # Each factor of each term, sorted by input, gives one column of one block.
        terms, slots = np.nonzero(factors)
        order = np.argsort(factors[terms, slots] // basis.width, kind="stable")
        terms, slots = terms[order], slots[order]
        own, others = factors[terms, slots], factors[terms]
        others[np.arange(len(terms)), slots] = 0
        slopes = basis.derivative_matrices @ table.reshape(basis.dimension, basis.width, -1)
        slopes = slopes.reshape(table.shape)
        starts = np.searchsorted(own // basis.width, np.arange(basis.dimension + 1))
        edges = np.searchsorted(self.group, np.arange(1, basis.dimension + 2))
        for k in np.flatnonzero(runs.known.any(axis=0)):
            rows, part = slice(edges[k], edges[k + 1]), slice(starts[k], starts[k + 1])
            entries = slopes[own[part]] * multiply_factors(table, others[part])
            if rows.stop - rows.start < len(runs):
                entries = entries[:, sample[rows]]
            self.blocks.append(Block(rows, terms[part], entries))

    def __len__(self) -> int:
        return len(self.data)

    def times(self, x: np.ndarray) -> np.ndarray:
        """Return A x, for one x or a matrix of them."""
        return np.concatenate([b.entries.T @ x.take(b.columns, axis=0) for b in self.blocks])

    def residual(self, x: np.ndarray) -> np.ndarray:
        return self.data - self.times(x)

    def transpose_times(self, y: np.ndarray, power: int = 1) -> np.ndarray:
        """Return Aᵀ y, for one y or a matrix of them, with each entry of A raised to `power`."""
        first, *others = ((b.entries if power == 1 else b.entries**power) for b in self.blocks)
        result = first @ y[self.blocks[0].rows]
        for b, entries in zip(self.blocks[1:], others, strict=True):
            result[b.columns] += entries @ y[b.rows]
        return np.asarray(result)

    def dense(self, keep: np.ndarray | None = None) -> np.ndarray:
        """Return the transpose of A, or of its rows marked in `keep`: (terms, rows)."""
        result = np.zeros((self.basis.size, len(self) if keep is None else keep.sum()))
        start = 0
        for b in self.blocks:
            part = b.entries if keep is None else b.entries[:, keep[b.rows]]
            result[b.columns, start : start + part.shape[1]] = part
            start += part.shape[1]
        return result

    @cached_property
    def grams(self) -> list[np.ndarray]:
        """Each block's share of AᵀA, on its own columns."""
        return [b.entries @ b.entries.T for b in self.blocks]

    @cached_property
    def earlier_rows(self) -> list[np.ndarray]:
        """For each block, its columns of A, transposed, from the first row of A to its own last."""
        dense = self.dense()
        return [dense[b.columns, : b.rows.stop] for b in self.blocks]
