"""The Gaussian posterior of x, given data = A x + noise and independent priors of mean zero.

It has two forms. One factorizes a matrix as large as the rows, the other one as large as the terms,
and `gaussian` takes the smaller. LAPACK is called directly, since most matrices are small.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import blas, lapack

from gradpce.recovery.bayes.observations import Equations, Observations


class Gaussian(ABC):
    """`variances` has an entry for each term, and `noise` a variance for each group of rows."""

    def __init__(self, equations: Equations, variances: np.ndarray, noise: np.ndarray) -> None:
        self.equations, self.variances = equations, variances
        self.row_noise = noise[equations.group]
        self._factor = cholesky(self._matrix())

    @abstractmethod
    def _matrix(self) -> np.ndarray:
        """Return the matrix to factorize. Only its lower triangle is read."""

    @abstractmethod
    def solve(self, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean of x and the residual over the noise, for data (rows, K)."""

    @abstractmethod
    def freedom(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the degrees of freedom that each term takes and that each group has left."""

    @abstractmethod
    def leave_out(
        self, held: np.ndarray, weighted: np.ndarray, fitted: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """As the function `leave_out`, for a residual over the noise that is `weighted`."""

    @abstractmethod
    def deviations(self, prior: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `solve` for data drawn from the `prior` and the `noise`, but with x less its mean."""


class ByRows(Gaussian):
    """Works with the covariance of the data, A V Aᵀ + noise."""

    def _matrix(self) -> np.ndarray:
        equations = self.equations
        matrix = np.zeros((len(equations),) * 2, order="F")
        for b, earlier in zip(equations.blocks, equations.earlier_rows, strict=True):
            matrix[b.rows, : b.rows.stop] = (b.entries.T * self.variances[b.columns]) @ earlier
        np.einsum("ii->i", matrix)[:] += self.row_noise
        return matrix

    def solve(self, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weighted = solve(self._factor, data)
        return self.variances[:, None] * self.equations.transpose_times(weighted), weighted

    def freedom(self) -> tuple[np.ndarray, np.ndarray]:
        equations = self.equations
        lower = lapack.dpotri(self._factor, lower=True)[0]
        left = np.bincount(equations.group, self.row_noise * lower.diagonal())
        np.einsum("ii->i", lower)[:] /= 2
        taken = np.zeros(equations.basis.size)
        for b, earlier in zip(equations.blocks, equations.earlier_rows, strict=True):
            product = earlier @ lower[b.rows, : b.rows.stop].T
            taken[b.columns] += np.einsum("ij,ij->i", product, b.entries)
        return (2 * taken * self.variances).clip(0, 1), left

    def leave_out(
        self, held: np.ndarray, weighted: np.ndarray, fitted: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        return leave_out(self.equations.runs, held, weighted, self._factor, fitted=fitted)

    def deviations(self, prior: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, weighted = self.solve(self.equations.times(prior) + noise)
        return prior - mean, weighted


class ByTerms(Gaussian):
    """Works with the precision of the terms, 1/V + Aᵀ A / noise."""

    def _matrix(self) -> np.ndarray:
        equations = self.equations
        matrix = equations.grams[0] / self.row_noise[0]
        np.einsum("ii->i", matrix)[:] += 1 / self.variances
        for b, gram in zip(equations.blocks[1:], equations.grams[1:], strict=True):
            matrix[b.columns[:, None], b.columns] += gram / self.row_noise[b.rows.start]
        return matrix.T

    def solve(self, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        noise = self.row_noise[:, None]
        mean = solve(self._factor, self.equations.transpose_times(data / noise))
        return mean, (data - self.equations.times(mean)) / noise

    def freedom(self) -> tuple[np.ndarray, np.ndarray]:
        equations = self.equations
        root = lapack.dtrtri(self._factor, lower=True)[0]
        taken = (1 - np.einsum("ij,ij->j", root, root) / self.variances).clip(0, 1)
        used = np.zeros(equations.group[-1] + 1)
        if len(used) > 1:
            # The derivatives share what the values leave, as they share each term's precision.
            values = blas.dtrmm(1.0, root, equations.blocks[0].entries, lower=True)
            precision, shares = np.full(len(taken), 1e-300), []
            for b, gram in zip(equations.blocks[1:], equations.grams[1:], strict=True):
                shares.append(gram.diagonal() / self.row_noise[b.rows.start])
                precision[b.columns] += shares[-1]
            for b, share in zip(equations.blocks[1:], shares, strict=True):
                used[equations.group[b.rows.start]] = share @ (taken / precision)[b.columns]
            used *= (taken.sum() - np.sum(values**2) / self.row_noise[0]) / (used.sum() + 1e-300)
        used[0] = taken.sum() - used.sum()
        return taken, np.bincount(equations.group) - used

    def leave_out(
        self, held: np.ndarray, weighted: np.ndarray, fitted: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        runs = self.equations.runs
        rows = self.equations.dense(held[runs.rows.sample])
        return leave_out(runs, held, weighted, self._factor, rows, self.row_noise, fitted)

    def deviations(self, prior: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # Unlike the draw less its estimate, this keeps its digits where the noise is tiny.
        pull = self.equations.transpose_times(noise / self.row_noise[:, None])
        left = solve(self._factor, prior / self.variances[:, None] - pull)
        return left, (self.equations.times(left) + noise) / self.row_noise[:, None]


def gaussian(equations: Equations, variances: np.ndarray, noise: np.ndarray) -> Gaussian:
    """Return the cheaper form."""
    form = ByRows if len(equations) < equations.basis.size else ByTerms
    return form(equations, variances, noise)


def leave_out(
    runs: Observations,
    held: np.ndarray,
    weighted: np.ndarray,
    factor: np.ndarray,
    columns: np.ndarray | None = None,
    noise: np.ndarray | None = None,
    fitted: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Predict each run marked in `held` without its own rows or those of its near-copies.

    `weighted` is the data times their inverse covariance, of which `factor` is the Cholesky factor.
    Or it is that of the terms' precision, given the held rows' `columns` of Aᵀ and all the `noise`.
    Parameters fitted besides take `fitted` fittedᵀ from the inverse covariance.
    Return the errors of the held rows, values first, and their expected variances.
    """
    rows = np.flatnonzero(held[runs.rows.sample])
    if noise is None:
        root = lapack.dtrtri(factor, lower=True)[0].T[rows]
    else:
        root = blas.dtrsm(1.0, factor, (columns / noise[rows]).T, side=1, lower=True, trans_a=True)
    owner = runs.clusters[runs.rows.sample[rows]]
    order = np.argsort(owner, kind="stable")
    errors, variances = weighted[rows], np.empty(len(rows))
    for own in np.split(order, np.flatnonzero(np.diff(owner[order])) + 1):
        block = (part := root[own]) @ part.T
        block = block if noise is None else np.diag(1 / noise[rows[own]]) - block
        if fitted is not None:
            block -= (part := fitted[rows[own]]) @ part.T
        block = cholesky(block)
        errors[own] = solve(block, errors[own])
        variances[own] = lapack.dpotri(block, lower=True)[0].diagonal()
    return errors, variances


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """Return the lower factor, lifting the diagonal if round-off has made the matrix indefinite."""
    for power in range(-14, 6, 2):
        factor, failed = lapack.dpotrf(matrix, lower=True)
        if not failed:
            return np.asarray(factor)
        np.fill_diagonal(matrix, np.abs(matrix.diagonal()) * (1 + 10.0**power) + 1e-300)
    raise np.linalg.LinAlgError("the posterior's matrix is not finite")


def solve(factor: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve the equations whose matrix has this Cholesky `factor`."""
    return np.asarray(lapack.dpotrs(factor, right, lower=True)[0])
