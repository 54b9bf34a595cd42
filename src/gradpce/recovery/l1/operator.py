"""The stacked, column-weighted measurement matrix A = [Ψ; Ψ_∂] W, which is never formed.

A vector of rows holds the values, then the derivatives input by input. Each run of samples is
padded to whole SIMD vectors; padding and missing derivatives are rows of zeros. Only the products
need numba, which is slow to import, so they import it themselves.
"""

from functools import cached_property
from typing import Any

import numpy as np

from gradpce.basis.basis import Basis, multiply_factors
from gradpce.recovery.l1.compiled.layout import Arrays, aligned_zeros, pad, padded
from gradpce.recovery.l1.prefixes import prefixes_of


class Operator:
    """A for `points` (N, d), with the derivatives marked in `known` (N, d), and W = `weights`."""

    def __init__(
        self, basis: Basis, points: np.ndarray, known: np.ndarray, weights: np.ndarray
    ) -> None:
        self.basis, self.points, self.known, self.weights = basis, points, known, weights
        self._enhanced = np.flatnonzero(known.any(axis=1))
        self.n_samples = len(points)
        self.n_rows = self.n_samples + int(known.sum())
        self.n_columns = basis.size
        self.every_column = np.arange(basis.size)
        self.length = padded(self.n_samples) + basis.dimension * padded(len(self._enhanced))

    @cached_property
    def arrays(self) -> Arrays:
        """What the compiled products work on."""
        basis, n_enhanced = self.basis, len(self._enhanced)
        tree, spelled = prefixes_of(basis)
        order = np.argsort(~self.known.any(axis=1), kind="stable")
        table = pad(basis.table(self.points[order]))
        by_input = table.reshape(basis.dimension, basis.width, -1)[:, :, :n_enhanced]
        slopes = basis.derivative_matrices @ by_input * self.known[self._enhanced].T[:, None]
        return Arrays(
            *tree,
            order=np.append(order, np.arange(len(order), table.shape[1])).astype(np.uint32),
            needed=np.zeros(len(spelled) + len(table), dtype=np.uint32),
            width=basis.width,
            weights=self.weights,
            table=table,
            slopes=pad(slopes.reshape(len(table), n_enhanced)),
            prefixes=pad(multiply_factors(table, spelled)),
            by_factor=aligned_zeros(*table.shape),
            by_prefix=aligned_zeros(len(spelled), padded(n_enhanced)),
            by_sample=aligned_zeros(table.shape[1]),
        )

    @cached_property
    def single(self) -> Arrays:
        """The same in single precision, in which a product takes half the time."""
        names = Arrays._fields[Arrays._fields.index("weights") :]
        with np.errstate(over="ignore"):  # the solver notices, and goes on in double precision
            rounded: dict[str, Any] = {n: pad(getattr(self.arrays, n), np.float32) for n in names}
        return self.arrays._replace(**rounded)

    def restrict(self, samples: np.ndarray) -> "Operator":
        """Return the operator of some of the samples, with the same column weights."""
        return Operator(self.basis, self.points[samples], self.known[samples], self.weights)

    def stack(self, values: np.ndarray, gradients: np.ndarray | None) -> np.ndarray:
        """Lay out values (N,) and gradients (N, d) as a vector of rows."""
        rows = aligned_zeros(self.length)
        rows[: self.n_samples] = values
        if gradients is not None:
            present = np.where(self.known, gradients, 0.0)[self._enhanced]
            rows[padded(self.n_samples) :] = pad(present.T).ravel()
        return rows

    def forward(self, z: np.ndarray) -> np.ndarray:
        """Return A z."""
        from gradpce.recovery.l1.compiled.products import forward

        rows, columns = np.empty(self.length), (z != 0).nonzero()[0]
        forward(self.arrays, columns, z[columns], len(columns), rows)
        return rows

    def adjoint(self, rows: np.ndarray) -> np.ndarray:
        """Return Aᵀ rows, for a vector that is zero wherever `stack` puts zeros."""
        from gradpce.recovery.l1.compiled.products import adjoint

        result = np.empty(self.n_columns)
        adjoint(self.arrays, rows, self.every_column, self.n_columns, result)
        return result

    def dense(self) -> np.ndarray:
        """Return A as a matrix with rows as in `stack`, for solvers that need one."""
        matrix = np.zeros((self.length, self.n_columns))
        matrix[: self.n_samples] = self.basis.values(self.points)
        block = matrix[padded(self.n_samples) :].reshape(self.basis.dimension, -1, self.n_columns)
        gradients = self.basis.gradients(self.points[self._enhanced])
        gradients *= self.known[self._enhanced, :, None]
        block[:, : len(self._enhanced)] = gradients.transpose(1, 0, 2)
        matrix *= self.weights
        return matrix
