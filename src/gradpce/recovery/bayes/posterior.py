"""Gaussian posteriors of x, given data = A x + noise and independent priors of mean zero.

There are two forms of the same posterior. One factorizes a matrix as large as the rows, the other
one as large as the terms, and `posterior` takes the smaller.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular

from gradpce.recovery.bayes.equations import Equations
from gradpce.recovery.bayes.runs import Runs


class Gaussian(ABC):
    """`variances` has an entry for each term, and `noise` a variance for each group of rows."""

    def __init__(self, equations: Equations, variances: np.ndarray, noise: np.ndarray) -> None:
        self.equations = equations
        self.variances = variances
        self.row_noise = noise[equations.group]
        self._factor = cholesky(self._matrix())

    @abstractmethod
    def solve(self, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean of x and the residual over the noise, for data (rows, K)."""

    @abstractmethod
    def freedom(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the degrees of freedom that each term takes and that each group has left."""

    @abstractmethod
    def _matrix(self) -> np.ndarray:
        """Return the matrix to factorize. Only its lower triangle is read."""

    @abstractmethod
    def precision_blocks(self, keep: np.ndarray, groups: list[np.ndarray]) -> list[np.ndarray]:
        """Return diagonal blocks of the data's inverse covariance. `groups` index the rows kept."""

    @abstractmethod
    def deviations(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw from the posterior, less its mean: (terms, count)."""


class RowPosterior(Gaussian):
    """Works with the covariance of the data, A V Aᵀ + noise."""

    def solve(self, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        weighted = cho_solve((self._factor, True), data, check_finite=False)
        return self.variances[:, None] * self.equations.transpose_times(weighted), weighted

    def freedom(self) -> tuple[np.ndarray, np.ndarray]:
        equations = self.equations
        lower = lapack.dpotri(self._factor, lower=True)[0]
        left = np.bincount(equations.group, self.row_noise * lower.diagonal())
        np.fill_diagonal(lower, lower.diagonal() / 2)
        taken = np.zeros(equations.basis.size)
        for b, later in zip(equations.blocks, equations.later_rows, strict=True):
            product = later @ lower[b.rows.start :, b.rows]
            taken[b.columns] += 2 * np.einsum("ij,ij->i", product, b.entries)
        return np.clip(taken * self.variances, 0, 1), left

    def _matrix(self) -> np.ndarray:
        equations = self.equations
        upper = np.zeros((len(equations), len(equations)))
        for b, later in zip(equations.blocks, equations.later_rows, strict=True):
            upper[b.rows, b.rows.start :] = (b.entries.T * self.variances[b.columns]) @ later
        np.fill_diagonal(upper, upper.diagonal() + self.row_noise)
        return upper.T

    def precision_blocks(self, keep: np.ndarray, groups: list[np.ndarray]) -> list[np.ndarray]:
        return inverse_blocks(self._factor, keep, groups)

    def deviations(self, count: int, rng: np.random.Generator) -> np.ndarray:
        x = np.sqrt(self.variances)[:, None] * rng.standard_normal((len(self.variances), count))
        noise = np.sqrt(self.row_noise)[:, None] * rng.standard_normal((len(self.row_noise), count))
        return x - self.solve(self.equations.times(x) + noise)[0]


class TermPosterior(Gaussian):
    """Works with the precision of the terms, 1/V + Aᵀ A / noise."""

    def solve(self, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        noise = self.row_noise[:, None]
        right = self.equations.transpose_times(data / noise)
        mean = cho_solve((self._factor, True), right, check_finite=False)
        return mean, (data - self.equations.times(mean)) / noise

    def freedom(self) -> tuple[np.ndarray, np.ndarray]:
        equations = self.equations
        upper = lapack.dpotri(self._factor, lower=True)[0].T
        taken = np.clip(1 - upper.diagonal() / self.variances, 0, 1)
        np.fill_diagonal(upper, upper.diagonal() / 2)
        left = np.bincount(equations.group).astype(float)
        for b, gram in zip(equations.blocks[1:], equations.grams[1:], strict=True):
            used = 2 * np.vdot(upper[np.ix_(b.columns, b.columns)], gram)
            left[equations.group[b.rows.start]] -= used / self.row_noise[b.rows.start]
        left[0] -= left.sum() + taken.sum() - len(equations)
        return taken, left

    def _matrix(self) -> np.ndarray:
        equations = self.equations
        matrix = equations.grams[0] / self.row_noise[0]
        np.fill_diagonal(matrix, matrix.diagonal() + 1 / self.variances)
        for b, gram in zip(equations.blocks[1:], equations.grams[1:], strict=True):
            matrix[np.ix_(b.columns, b.columns)] += gram / self.row_noise[b.rows.start]
        return matrix.T

    def precision_blocks(self, keep: np.ndarray, groups: list[np.ndarray]) -> list[np.ndarray]:
        noise = self.row_noise[keep]
        rows = self.equations.dense(keep) / noise
        root = solve_triangular(self._factor, rows, lower=True, check_finite=False).T
        return [np.diag(1 / noise[rows]) - root[rows] @ root[rows].T for rows in groups]

    def deviations(self, count: int, rng: np.random.Generator) -> np.ndarray:
        normal = rng.standard_normal((len(self.variances), count))
        return solve_triangular(self._factor, normal, lower=True, trans="T", check_finite=False)


def posterior(equations: Equations, variances: np.ndarray, noise: np.ndarray) -> Gaussian:
    """Return the cheaper form of the posterior."""
    form = RowPosterior if len(equations) < equations.basis.size else TermPosterior
    return form(equations, variances, noise)


def leave_out(
    runs: Runs,
    held: np.ndarray,
    weighted: np.ndarray,
    precision_blocks: Callable[[np.ndarray, list[np.ndarray]], list[np.ndarray]],
) -> tuple[np.ndarray, np.ndarray]:
    """Predict each run marked in `held` without its own rows or those of its near-copies.

    `weighted` is the data times their inverse covariance, of which `precision_blocks` gives parts.
    Return the errors of those runs' rows, values first, and the variances that the model expects.
    """
    keep = held[runs.rows.sample]
    rows, owner = np.flatnonzero(keep), runs.clusters[runs.rows.sample[keep]]
    groups = [np.flatnonzero(owner == cluster) for cluster in np.unique(owner)]
    errors, variances = np.full((2, len(keep)), np.nan)
    for group, block in zip(groups, precision_blocks(keep, groups), strict=True):
        covariance = cho_solve((cholesky(block), True), np.eye(len(block)), check_finite=False)
        errors[rows[group]] = covariance @ weighted[rows[group]]
        variances[rows[group]] = covariance.diagonal()
    return errors[keep], variances[keep]


def inverse_blocks(
    factor: np.ndarray, keep: np.ndarray, groups: list[np.ndarray]
) -> list[np.ndarray]:
    """Return diagonal blocks of the inverse of `factor` factorᵀ. `groups` index the rows kept."""
    root = lapack.dtrtri(factor, lower=True)[0].T[keep]
    return [root[rows] @ root[rows].T for rows in groups]


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """Return the lower factor, lifting the diagonal if round-off has made the matrix indefinite."""
    factor, failed = lapack.dpotrf(matrix, lower=True)
    for lift in np.logspace(-14, 2, 9):
        if not failed:
            return factor
        diagonal = np.abs(matrix.diagonal()) * (1 + lift) + np.finfo(float).tiny
        np.fill_diagonal(matrix, diagonal)
        factor, failed = lapack.dpotrf(matrix, lower=True)
    raise np.linalg.LinAlgError("the posterior's matrix is not finite")
