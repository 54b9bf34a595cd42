"""Horner's scheme in many variables: terms that start with the same factors share their product."""

import numpy as np
from scipy import sparse


class Nested:
    """The sum of terms with `factors` (P, F), as `Basis.factors` has them, times `coef` (P,).

    The terms' first factors form a tree. A node's sum is that of the terms that end one factor
    below it, plus each child's sum times the child's factor. A term costs one multiplication and
    one addition, however many factors it has.
    """

    def __init__(self, factors: np.ndarray, coef: np.ndarray, table_rows: int) -> None:
        last = np.maximum(np.count_nonzero(factors, axis=1) - 1, 0)
        terms, nodes, count = np.arange(len(factors)), np.zeros(len(factors), np.intp), 1
        self._levels = []
        for depth, column in enumerate(factors.T):
            ends = last[terms] == depth
            ending = sparse.csr_array(
                (coef[terms[ends]], (nodes[ends], column[terms[ends]])), (count, table_rows)
            )
            terms = terms[~ends]
            keys, nodes = np.unique(nodes[~ends] * table_rows + column[terms], return_inverse=True)
            parents, rows = np.divmod(keys, table_rows)
            links = np.ones(len(keys)), (parents, np.arange(len(keys)))
            self._levels.append((ending, rows, sparse.csr_array(links, (count, len(keys)))))
            count = len(keys)
        self.widest = max(ending.shape[0] for ending, _, _ in self._levels)

    def evaluate(self, table: np.ndarray) -> np.ndarray:
        """The sum at the points of a `Basis.table`: (N,)."""
        sums = np.empty((0, table.shape[1]))
        for ending, rows, children in reversed(self._levels):
            sums *= table[rows]
            below, sums = children @ sums, ending @ table
            sums += below
        return sums[0]
