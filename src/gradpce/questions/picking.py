"""Choose a batch of runs among candidates: to narrow the posterior, or to look where none has."""

import numpy as np
from scipy.spatial.distance import cdist


def most_telling(
    errors: np.ndarray, weights: np.ndarray, count: int, random: np.random.Generator
) -> list[int]:
    """Up to `count` candidates, each drawn by its weight times the variance that the others leave.

    `errors` (M, K) are draws of the posterior's error at the candidates. This is a randomly pivoted
    Cholesky factorization (Chen, Epperly, Tropp and Webber, 2025). The largest pivots would be
    odd points, and the most correlated central ones. These are typical, and so also a fair test.
    """
    left = errors / (np.linalg.norm(errors, axis=1, keepdims=True) + 1e-300)
    weights = weights.copy()
    chosen: list[int] = []
    while len(chosen) < count and weights.any():
        chances = weights * (np.einsum("ij,ij->i", left, left) + 1e-9)
        with np.errstate(divide="ignore"):
            chosen.append(best := int(np.argmax(np.log(chances) + random.gumbel(size=len(left)))))
        pivot, weights[best] = left[best] / (np.linalg.norm(left[best]) + 1e-300), 0
        left = left - np.outer(left @ pivot, pivot)
    return chosen


def farthest(candidates: np.ndarray, tried: np.ndarray, count: int) -> list[int]:
    """The candidates that lie farthest from the points `tried`, and from each other."""
    distances = cdist(candidates, tried).min(axis=1, initial=np.inf)
    chosen: list[int] = []
    for _ in range(count):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, cdist(candidates, candidates[chosen[-1:]])[:, 0])
    return chosen


def unlike(points: np.ndarray, tried: np.ndarray) -> np.ndarray:
    """Which `points` repeat neither one `tried` nor an earlier one, as discrete ones may."""
    firsts = np.unique(np.vstack([tried, points]), axis=0, return_index=True)[1]
    return np.isin(np.arange(len(points)) + len(tried), firsts)
