"""What our own laws share: the methods of a frozen `scipy.stats` distribution, and a record."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

# The normal score of a probability of 3e-14. Further out, many quantile functions have no digits.
FARTHEST_SCORE = 7.5


class Law(ABC):
    """The law of one input. It is never changed once made."""

    @abstractmethod
    def ppf(self, q: ArrayLike) -> np.ndarray:
        """The value with probability q below it."""

    @abstractmethod
    def cdf(self, x: ArrayLike) -> np.ndarray:
        """The probability of x or less."""

    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The least and the greatest value."""

    @abstractmethod
    def record(self) -> tuple[str, dict[str, Any]]:
        """The kind of law, and its parameters in the types of strict JSON."""

    @abstractmethod
    def __repr__(self) -> str:
        """The law in a few words, for messages."""

    def isf(self, q: ArrayLike) -> np.ndarray:
        """The value with probability q above it."""
        return self.ppf(1 - np.asarray(q))

    def sf(self, x: ArrayLike) -> np.ndarray:
        """The probability of more than x."""
        return 1 - self.cdf(x)

    def logcdf(self, x: ArrayLike) -> np.ndarray:
        return np.log(self.cdf(x))

    def logsf(self, x: ArrayLike) -> np.ndarray:
        return np.log(self.sf(x))

    @cached_property
    def rule(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes and weights of a fine quadrature rule for the law."""
        scores, weights = panel_rule(np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, 301))
        nodes, weights = at_scores(self, scores), weights * np.exp(-(scores**2) / 2)
        known = np.isfinite(nodes)
        return nodes[known], weights[known] / weights[known].sum()

    def mean(self) -> float:
        nodes, weights = self.rule
        return float(weights @ nodes)

    def var(self) -> float:
        nodes, weights = self.rule
        return float(weights @ (nodes - self.mean()) ** 2)

    def std(self) -> float:
        return self.var() ** 0.5

    def rvs(self, size: Any = None, random_state: Any = None) -> np.ndarray:
        """Random values."""
        return self.ppf(np.random.default_rng(random_state).random(size))


def at_scores(law: Any, scores: ArrayLike) -> np.ndarray:
    """The values of a law at the quantiles of normal `scores`, each tail read from its own side."""
    scores = np.asarray(scores, dtype=float)
    values, upper = np.empty(scores.shape), scores > 0
    with np.errstate(all="ignore"):
        values[~upper] = law.ppf(special.ndtr(scores[~upper]))
        values[upper] = law.isf(special.ndtr(-scores[upper]))
    return values


def panel_rule(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Six Gauss-Legendre nodes between each two `edges`, and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel()


def strict(number: float) -> float | str:
    """JSON has no infinity, which a law may have as a bound. `float` reads it back."""
    return float(number) if np.isfinite(number) else str(number)
