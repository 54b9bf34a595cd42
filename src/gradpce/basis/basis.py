"""Products of orthonormal polynomials, for any set of multi-indices."""

from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from gradpce.basis.indices import total_degree
from gradpce.basis.nested import Nested
from gradpce.basis.polynomials import HERMITE, Family

# Points are evaluated in chunks of about this many matrix entries.
_CHUNK_ENTRIES = 1_000_000
# For more columns of coefficients than this, one matrix of the terms serves better than Horner.
_MOST_NESTED = 4


class Basis:
    """The polynomials ψ_i(ξ) = Π_k ψ_{i_k}(ξ_k), one for each row i of `indices` (P, d).

    Points are (N, d), in standardized variables. A basis is never changed once made.
    """

    def __init__(self, families: Sequence[Family], indices: ArrayLike) -> None:
        self.families = tuple(families)
        self.indices = np.asarray(indices, dtype=np.int16)
        if self.indices.ndim != 2 or self.indices.shape[1] != len(self.families):
            raise ValueError(f"indices {self.indices.shape} do not fit {len(families)} inputs")
        self.size, self.dimension = self.indices.shape

    @staticmethod
    def total(families: Sequence[Family], degree: int, max_terms: int | None = None) -> "Basis":
        """Return the total-degree basis. Recent ones are kept, with all that they have derived."""
        return _total_degree_basis(tuple(families), degree, max_terms)

    @staticmethod
    def hermite(dimension: int, degree: int, max_terms: int | None = None) -> "Basis":
        """Return the paper's basis, for standard normal inputs."""
        return Basis.total([HERMITE] * dimension, degree, max_terms)

    def __len__(self) -> int:
        return self.size

    def subset(self, columns: ArrayLike) -> "Basis":
        """Return the basis of the terms selected by an index array or a mask."""
        return Basis(self.families, self.indices[np.asarray(columns)])

    @cached_property
    def width(self) -> int:
        """The number of univariate polynomials of each input in `table`."""
        return int(self.indices.max(initial=0)) + 1

    @cached_property
    def factors(self) -> np.ndarray:
        """Each term's factors, as rows of `table`: (P, most inputs in a term).

        Row k·width + n is ψ_n of input k. Row 0 is the constant, which pads shorter terms.
        """
        terms, inputs = np.nonzero(self.indices)
        position = np.arange(len(terms)) - np.searchsorted(terms, terms)
        factors = np.zeros((self.size, position.max(initial=0) + 1), dtype=np.intp)
        factors[terms, position] = inputs * self.width + self.indices[terms, inputs]
        return factors

    @cached_property
    def derivative_matrices(self) -> np.ndarray:
        """Each input's `Family.derivative_matrix`: (d, width, width)."""
        matrices = np.empty((self.dimension, self.width, self.width))
        for family, inputs in self._inputs_by_family.items():
            matrices[inputs] = family.derivative_matrix(self.width - 1)
        return matrices

    def table(self, points: ArrayLike) -> np.ndarray:
        """Return every univariate polynomial at every point: (d·width, N)."""
        points = np.atleast_2d(np.asarray(points, dtype=float))
        table = np.empty((self.dimension, self.width, len(points)))
        for family, inputs in self._inputs_by_family.items():
            table[inputs] = family.values(points[:, inputs].T, self.width - 1).transpose(0, 2, 1)
        return table.reshape(self.dimension * self.width, len(points))

    def values(self, points: ArrayLike) -> np.ndarray:
        """Return the matrix Ψ: (N, P)."""
        return multiply_factors(self.table(points), self.factors).T

    def gradients(self, points: ArrayLike) -> np.ndarray:
        """Return every derivative of every term: (N, d, P). The solvers never need this."""
        table = self.table(points)
        result = np.zeros((self.dimension, self.size, table.shape[1]))
        for inputs, derivative in self._derivatives(table):
            result[inputs, np.arange(self.size)] += derivative
        return result.transpose(2, 0, 1)

    def evaluate(self, points: ArrayLike, coef: ArrayLike) -> np.ndarray:
        """Return the expansion's values: (N,) for `coef` (P,), or (N, K) for (P, K)."""
        basis, coef, chunks = self._nonzero_part(points, coef)
        if len(chunks) > 2 and coef.size <= _MOST_NESTED * len(coef):
            return basis._evaluate_nested(np.concatenate(chunks), coef)
        return np.concatenate([basis.values(chunk) @ coef for chunk in chunks])

    def evaluate_gradient(self, points: ArrayLike, coef: ArrayLike) -> np.ndarray:
        """Return the expansion's gradients, (N, d), for `coef` (P,)."""
        basis, coef, chunks = self._nonzero_part(points, coef)
        parts = []
        for chunk in chunks:
            part = np.zeros((self.dimension, len(chunk)))
            for inputs, derivative in basis._derivatives(basis.table(chunk)):
                by_input = np.zeros((self.dimension, basis.size))
                by_input[inputs, np.arange(basis.size)] = coef
                part += by_input @ derivative
            parts.append(part.T)
        return np.concatenate(parts)

    def weights(self, share: ArrayLike) -> np.ndarray:
        """Return the diagonal of W, which gives all stacked columns the same expected norm.

        `share` is the fraction of samples that carry a derivative, one number or one for each
        input. For Hermite polynomials the weight of term i is (1 + share·|i|)^(-1/2).
        """
        norms = (self.derivative_matrices**2).sum(axis=2) * np.reshape(share, (-1, 1))
        return (1.0 + norms.ravel()[self.factors.T].sum(axis=0)) ** -0.5

    @cached_property
    def _inputs_by_family(self) -> dict[Family, list[int]]:
        groups: dict[Family, list[int]] = {}
        for k, family in enumerate(self.families):
            groups.setdefault(family, []).append(k)
        return groups

    def _derivatives(self, table: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each position in `factors`, yield its input (P,) and the derivative by it (P, N)."""
        by_input = table.reshape(self.dimension, self.width, table.shape[1])
        slopes = (self.derivative_matrices @ by_input).reshape(table.shape)
        for position, rows in enumerate(self.factors.T):
            others = self.factors.copy()
            others[:, position] = 0
            yield rows // self.width, slopes[rows] * multiply_factors(table, others)

    def _evaluate_nested(self, points: np.ndarray, coef: np.ndarray) -> np.ndarray:
        height = self.dimension * self.width
        columns = coef.T if coef.ndim == 2 else [coef]
        sums = [Nested(self.factors, column, height) for column in columns]
        rows = max(16, _CHUNK_ENTRIES // 2 // max(sums[0].widest, height))
        tables = map(self.table, np.split(points, range(rows, len(points), rows)))
        values = np.hstack([[one.evaluate(table) for one in sums] for table in tables]).T
        return values if coef.ndim == 2 else values[:, 0]

    def _nonzero_part(
        self, points: ArrayLike, coef: ArrayLike
    ) -> tuple["Basis", np.ndarray, list[np.ndarray]]:
        points, coef = np.atleast_2d(np.asarray(points, dtype=float)), np.asarray(coef, dtype=float)
        used = coef.any(axis=1) if coef.ndim == 2 else coef != 0
        basis = self if used.all() else self.subset(used)
        rows = max(16, _CHUNK_ENTRIES // max(basis.size, self.dimension * basis.width))
        return basis, coef[used], np.split(points, range(rows, len(points), rows))


def multiply_factors(table: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """Return, for each row of `factors`, the product of those rows of `table`."""
    product = table[factors[:, 0]]
    for rows in factors.T[1:]:
        product *= table[rows]
    return product


@lru_cache(maxsize=8)
def _total_degree_basis(families: tuple[Family, ...], degree: int, max_terms: int | None) -> Basis:
    indices = total_degree(len(families), degree, max_terms, [f.top_degree for f in families])
    indices.setflags(write=False)
    return Basis(families, indices)
