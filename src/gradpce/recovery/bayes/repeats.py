"""Repeats and near-copies of a run, which must never be validated against each other."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gradpce.basis.polynomials import Family
from gradpce.recovery.bayes.runs import Runs

# Points this close in every input, over its spread, are one point but for their last digits.
_SAME = 1e-5
# Points this close, over the spacing of as many points on a grid, are held out together.
_NEAR = 0.03
_NEIGHBOURS = 8


def merge_repeats(
    families: tuple[Family, ...],
    points: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray | None,
) -> tuple[Runs, np.ndarray]:
    """Average the samples at each point, and return the run (N,) that each sample went into.

    The runs come out sorted by point, so the order of the samples makes no difference.
    """
    distinct, first, run = np.unique(points + 0.0, axis=0, return_index=True, return_inverse=True)
    labels = _clusters(distinct, min(_SAME, _near(distinct)))
    run, first = labels[run.ravel()], first[np.unique(labels, return_index=True)[1]]

    def mean(table: np.ndarray) -> np.ndarray:
        # Averaging differences from the first sample leaves identical repeats exact.
        start = np.nan_to_num(table[first])
        sums, counts = np.zeros((2, *start.shape))
        np.add.at(sums, run, np.nan_to_num(table - start[run]))
        np.add.at(counts, run, ~np.isnan(table))
        return start + np.divide(sums, counts, out=np.full(start.shape, np.nan), where=counts > 0)

    merged = mean(points)
    slopes = np.full(merged.shape, np.nan) if gradients is None else mean(gradients)
    return Runs(families, merged, mean(values), slopes, _clusters(merged, _near(merged))), run


def _near(points: np.ndarray) -> float:
    return float(_NEAR * len(points) ** (-1 / points.shape[1]))


def _clusters(points: np.ndarray, reach: float) -> np.ndarray:
    """Label the points, from 0, so that those within `reach` of each other share a label."""
    spread = points.std(axis=0)
    scaled = points / np.where(spread > 0, spread, 1)
    nearest = KDTree(scaled).query(scaled, _NEIGHBOURS, p=np.inf, distance_upper_bound=reach)[1]
    one, rank = np.nonzero(nearest < len(points))
    links = sparse.coo_array((np.ones(len(one)), (one, nearest[one, rank])), (len(points),) * 2)
    return connected_components(links, directed=False)[1]
