"""Polynomials built for a law that has none by name, from a quadrature rule (Gautschi, 2004)."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gradpce.basis.laws.listed import Listed
from gradpce.basis.polynomials import Family

_MOST_DEGREE = 30
_MOST_NODES = 64


@dataclass(frozen=True)
class Tabulated(Family):
    """Polynomials in (x - center) / scale, or in (log x - center) / scale, where x follows `law`.

    The recurrence may go beyond `top_degree`, for the sake of quadrature.
    """

    centres: tuple[float, ...] = field(default=(), repr=False)
    steps: tuple[float, ...] = field(default=(), repr=False)
    top_degree: int = 0  # type: ignore[misc]
    ordered: bool = True  # type: ignore[misc]
    law: Any = field(default=None, compare=False)
    center: float = field(default=0.0, compare=False)
    scale: float = field(default=1.0, compare=False)
    logarithmic: bool = field(default=False, compare=False)

    @staticmethod
    def of(law: Any, logarithmic: bool = False) -> "Tabulated":
        """The family of a `Law`, up to the highest degree that rounding leaves orthonormal."""
        nodes, weights = law.rule
        nodes = np.log(nodes) if logarithmic else nodes
        center = float(weights @ nodes)
        scale = float(np.sqrt(weights @ (nodes - center) ** 2)) or 1.0
        nodes = (nodes - center) / scale
        centres, steps = _lanczos(nodes, weights)
        discrete, top = isinstance(law, Listed), min(len(steps) - 1, _MOST_DEGREE)
        family = Tabulated(
            "discrete" if discrete else "tabulated",
            centres=centres,
            steps=steps,
            top_degree=top,
            ordered=not (discrete and law.words),
            law=law,
            center=center,
            scale=scale,
            logarithmic=logarithmic,
        )
        table = family.values(nodes, top)
        errors = np.tril(abs(table.T @ (weights[:, None] * table) - np.eye(top + 1))).max(axis=1)
        return replace(family, top_degree=int(np.cumprod(errors < 1e-7).sum()) - 1)

    def recurrence(self, degree: int) -> tuple[np.ndarray, np.ndarray]:
        centre, step = np.zeros(degree + 1), np.ones(degree + 1)
        known = min(degree + 1, len(self.steps))
        centre[:known], step[:known] = self.centres[:known], self.steps[:known]
        return centre, step

    def values(self, x: ArrayLike, degree: int) -> np.ndarray:
        table = np.zeros((*np.shape(x), degree + 1))
        table[..., : self.top_degree + 1] = super().values(x, min(degree, self.top_degree))
        return table

    def derivative_matrix(self, degree: int) -> np.ndarray:
        matrix, size = np.zeros((degree + 1, degree + 1)), min(degree, self.top_degree) + 1
        if self.differentiable:
            matrix[:size, :size] = super().derivative_matrix(size - 1)
        return matrix

    def quadrature(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        if not self.differentiable and n >= len(self.law.values):
            return (self.law.values - self.center) / self.scale, self.law.probabilities
        return super().quadrature(min(n, len(self.steps)))

    def cdf(self, xi: ArrayLike) -> np.ndarray:
        x = self.center + self.scale * np.asarray(xi)
        if not self.differentiable:
            # Rounding must not put a level just below itself.
            x = np.where(np.isnan(level := self.law.snapped(x)), x, level)
        return np.asarray(self.law.cdf(np.exp(x) if self.logarithmic else x))

    def ppf(self, level: ArrayLike) -> np.ndarray:
        x = self.law.ppf(level)
        return np.asarray(((np.log(x) if self.logarithmic else x) - self.center) / self.scale)


def _lanczos(nodes: np.ndarray, weights: np.ndarray) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The recurrence of the polynomials that are orthonormal under a rule."""
    size = min(len(nodes), _MOST_NODES)
    vectors = np.zeros((size, len(nodes)))
    vectors[0] = np.sqrt(weights)
    centres, steps = [0.0], [0.0]
    for n in range(1, size):
        vector = nodes * vectors[n - 1]
        for _ in range(2):  # once leaves rounding errors that grow with the degree
            vector -= vectors[:n].T @ (vectors[:n] @ vector)
        if (step := float(np.linalg.norm(vector))) < 1e-12:
            break
        vectors[n] = vector / step
        centres.append(float(nodes @ vectors[n] ** 2))
        steps.append(step)
    return tuple(centres), tuple(steps)
