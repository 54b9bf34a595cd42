"""The equations that runs put on a basis, stored without their zeros."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gradpce.basis.basis import Basis, multiply_factors
from gradpce.recovery.bayes.runs import Runs


class Block(NamedTuple):
    """The rows of the values, or of the derivatives along one input, and the terms in them."""

    rows: slice
    columns: np.ndarray
    entries: np.ndarray  # (columns, rows)


class Equations:
    """A x ≈ `data`, for the coefficients x (P,) of `basis`.

    Block 0 holds the values. Block k + 1 holds the derivatives along input k, to which only the
    terms with that input contribute. `sample` and `group` give each row's run and block.
    """

    def __init__(self, basis: Basis, runs: Runs) -> None:
        self.basis = basis
        self.sample, self.group, self.data = runs.rows
        table = basis.table(runs.points)
        values = multiply_factors(table, basis.factors)
        self.blocks = [Block(slice(0, len(runs)), np.arange(basis.size), values)]
        edges = np.searchsorted(self.group, np.arange(basis.dimension + 2))
        for k in np.flatnonzero(runs.known.any(axis=0)):
            rows = slice(edges[k + 1], edges[k + 2])
            self.blocks.append(self._derivative_block(k, rows, table))

    def __len__(self) -> int:
        return len(self.data)

    def times(self, x: np.ndarray) -> np.ndarray:
        """Return A x, for one x or a matrix of them."""
        return np.concatenate([b.entries.T @ x[b.columns] for b in self.blocks])

    def transpose_times(self, y: np.ndarray) -> np.ndarray:
        """Return Aᵀ y, for one y or a matrix of them."""
        result = np.zeros((self.basis.size, *y.shape[1:]))
        for b in self.blocks:
            result[b.columns] += b.entries @ y[b.rows]
        return result

    def squared_norms(self, weights: np.ndarray) -> np.ndarray:
        """Return the diagonal of Aᵀ diag(weights) A."""
        result = np.zeros(self.basis.size)
        for b in self.blocks:
            result[b.columns] += b.entries**2 @ weights[b.rows]
        return result

    def dense(self, keep: np.ndarray | None = None) -> np.ndarray:
        """Return the transpose of A, or of its rows marked in `keep`: (terms, rows)."""
        keep = np.ones(len(self), bool) if keep is None else keep
        result = np.zeros((self.basis.size, keep.sum()))
        start = 0
        for b in self.blocks:
            part = b.entries[:, keep[b.rows]]
            result[b.columns, start : start + part.shape[1]] = part
            start += part.shape[1]
        return result

    @cached_property
    def grams(self) -> list[np.ndarray]:
        """Each block's share of AᵀA, on its own columns."""
        return [b.entries @ b.entries.T for b in self.blocks]

    @cached_property
    def later_rows(self) -> list[np.ndarray]:
        """For each block, its columns of A, transposed, from its first row to the last of A."""
        dense = self.dense()
        return [dense[b.columns, b.rows.start :] for b in self.blocks]

    def _derivative_block(self, k: np.intp, rows: slice, table: np.ndarray) -> Block:
        basis = self.basis
        terms = np.flatnonzero(basis.indices[:, k])
        own = slice(k * basis.width, (k + 1) * basis.width)
        slopes = basis.derivative_matrices[k] @ table[own]
        others = basis.factors[terms]
        others[others // basis.width == k] = 0
        entries = slopes[basis.indices[terms, k]] * multiply_factors(table, others)
        if rows.stop - rows.start < table.shape[1]:
            entries = entries[:, self.sample[rows]]
        return Block(rows, terms, entries)
