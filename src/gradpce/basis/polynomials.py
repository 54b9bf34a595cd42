"""Orthonormal polynomials of one standardized variable.

Every family is written in a variable of mean 0 and variance 1. Its first polynomial is then x
itself, so derivatives along different inputs have the same scale, whatever their distributions.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


@dataclass(frozen=True)
class Family:
    """Polynomials orthonormal under a standardized normal, beta(a, b) or gamma(a) density.

    Any other law has a `Tabulated` family. No term may go beyond `top_degree`, past which the
    polynomials are zero. If the variable is not `ordered`, a higher degree is no less likely.
    """

    kind: str
    a: float = 0.0
    b: float = 0.0
    top_degree: ClassVar[int] = 2**15 - 1
    ordered: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.kind not in ("hermite", "jacobi", "laguerre", "tabulated", "discrete"):
            raise ValueError(f"unknown family of polynomials: {self.kind!r}")

    @property
    def differentiable(self) -> bool:
        return self.kind != "discrete"

    def record(self) -> dict[str, Any]:
        """What a saved file keeps, to notice if its laws were ever given other polynomials."""
        return {"kind": self.kind, "a": self.a, "b": self.b}

    def cdf(self, xi: ArrayLike) -> np.ndarray:
        """Return the probability of xi or less."""
        a, b, xi = self.a, self.b, np.asarray(xi)
        if self.kind == "hermite":
            return special.ndtr(xi)
        if self.kind == "laguerre":
            return special.gammainc(a, np.maximum(a + np.sqrt(a) * xi, 0))
        unit = np.clip((a + xi * np.sqrt(a * b / (a + b + 1))) / (a + b), 0, 1)
        return unit if a == b == 1 else special.betainc(a, b, unit)

    def ppf(self, level: ArrayLike) -> np.ndarray:
        """Return the xi with probability `level` below it."""
        a, b, level = self.a, self.b, np.asarray(level)
        if self.kind == "hermite":
            return special.ndtri(level)
        if self.kind == "laguerre":
            return (special.gammaincinv(a, level) - a) / np.sqrt(a)
        unit = level if a == b == 1 else special.betaincinv(a, b, level)
        return (unit * (a + b) - a) / np.sqrt(a * b / (a + b + 1))

    def recurrence(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        """Return c and s up to `degree`, with x ψ_n = s_{n+1} ψ_{n+1} + c_n ψ_n + s_n ψ_{n-1}."""
        n = np.arange(max(degree, 1) + 1.0)
        if self.kind == "hermite":
            centre, square = np.zeros_like(n), n
        elif self.kind == "laguerre":
            centre, square = 2 * n, n * (n + self.a - 1)
        else:
            centre, square = _jacobi_recurrence(self.a, self.b, n)
        std = np.sqrt(square[1])
        return ((centre - centre[0]) / std)[: degree + 1], (np.sqrt(square) / std)[: degree + 1]

    def values(self, x: ArrayLike, degree: int) -> np.ndarray:
        """Return ψ_0(x) to ψ_degree(x) along a new last axis."""
        x = np.asarray(x, dtype=float)
        centre, step = self.recurrence(degree)
        table = np.ones((degree + 1, *x.shape))
        for n in range(degree):
            below = step[n] * table[n - 1] if n else 0.0
            table[n + 1] = ((x - centre[n]) * table[n] - below) / step[n + 1]
        return np.moveaxis(table, 0, -1)

    def derivatives(self, x: ArrayLike, degree: int) -> np.ndarray:
        """Return ψ_0'(x) to ψ_degree'(x) along a new last axis."""
        return self.values(x, degree) @ self.derivative_matrix(degree).T

    def derivative_matrix(self, degree: int) -> np.ndarray:
        """Return the strictly lower triangular D with ψ_n' = Σ_m D[n, m] ψ_m."""
        centre, step = self.recurrence(degree)
        if self.kind == "hermite":
            return np.diag(step[1:], -1)
        # Differentiate the recurrence, in coordinates where multiplying by x is tridiagonal.
        times_x = self._multiplication_matrix(degree)
        matrix = np.zeros((degree + 1, degree + 1))
        for n in range(degree):
            row = times_x @ matrix[n] - centre[n] * matrix[n] - step[n] * matrix[n - 1]
            row[n] += 1.0
            matrix[n + 1] = row / step[n + 1]
        return matrix

    def derivative_norms(self, degree: int) -> np.ndarray:
        """Return E[ψ_n'²] for n up to `degree`. For Hermite polynomials it is n."""
        return (self.derivative_matrix(degree) ** 2).sum(axis=1)

    def quadrature(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the nodes and weights of the n-point Gauss rule; the weights sum to 1."""
        nodes, vectors = np.linalg.eigh(self._multiplication_matrix(n - 1))
        return nodes, vectors[0] ** 2

    def _multiplication_matrix(self, degree: int) -> np.ndarray:
        centre, step = self.recurrence(degree)
        return np.diag(centre) + np.diag(step[1:], 1) + np.diag(step[1:], -1)


def _jacobi_recurrence(a: float, b: float, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The monic recurrence of beta(a, b) on [-1, 1]; its first terms are limits of 0/0."""
    centre, square = np.empty_like(n), np.zeros_like(n)
    t = 2 * n + a + b - 2
    centre[0] = (a - b) / (a + b)
    centre[1:] = (a - b) * (a + b - 2) / (t[1:] * (t[1:] + 2))
    square[1] = 4 * a * b / ((a + b) ** 2 * (a + b + 1))
    n, t = n[2:], t[2:]
    square[2:] = 4 * n * (n + a - 1) * (n + b - 1) * (n + a + b - 2) / (t**2 * (t**2 - 1))
    return centre, square


def jacobi(a: float, b: float) -> Family:
    """The family of `scipy.stats.beta(a, b)`."""
    return Family("jacobi", float(a), float(b))


def laguerre(a: float) -> Family:
    """The family of `scipy.stats.gamma(a)`; the exponential distribution has a = 1."""
    return Family("laguerre", float(a))


HERMITE = Family("hermite")
LEGENDRE = jacobi(1, 1)
