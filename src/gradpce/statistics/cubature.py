"""Fixed quasi-random points with weights, which reach into the tails where an output is large."""

from collections.abc import Iterator

import numpy as np
from scipy import special
from scipy.stats import qmc

from gradpce.statistics.surface import Surface

# The scatter between blocks of the sequence bounds the error of their sum.
BLOCKS = 8
# Student's t at 97.5%, for that many blocks.
STANDARD_ERRORS = 2.36
_MOST_POINTS = 2**18


def size_for(seconds: float, cost: float, fewest: int) -> int:
    """The points that can be afforded, at `cost` nanoseconds each: a power of two.

    The cost is counted and not timed, so that every machine takes the same points.
    """
    return int(2 ** int(np.log2(np.clip(seconds * 1e9 / cost, fewest, _MOST_POINTS))))


def normal_blocks(dimension: int, size: int, apart: bool = False) -> Iterator[np.ndarray]:
    """Standard normal points of a scrambled Sobol sequence, in `BLOCKS` parts.

    Parts that will be cut up again must be scrambled `apart`, or their pieces would err alike.
    """
    sequence = qmc.Sobol(dimension, seed=0)
    for block in range(BLOCKS):
        sequence = qmc.Sobol(dimension, seed=block) if apart else sequence
        yield special.ndtri(sequence.random(size // BLOCKS) + 2.0**-31)


def tilted(surface: Surface, normal: np.ndarray, widening: float) -> tuple[np.ndarray, np.ndarray]:
    """Normal scores and their weights, from standard `normal` points (N, d).

    The points spread further along the inputs that matter, and move up the slope of a logarithm.
    """
    # A bounded input stops rising with its score, and wider points would only crowd its ends.
    widths = np.sqrt(1 + widening * surface.shares * np.where(surface.unbounded, 1, 0.1))
    points = normal * widths
    if surface.log:
        linear = surface.basis.indices.sum(axis=1) == 1
        slope = surface.coef[linear].mean(axis=1) @ surface.basis.indices[linear]
        slope = surface.scores(np.where(surface.unbounded, slope, np.tanh(slope)))
        points += slope / max(1.0, float(np.linalg.norm(slope)) / 3)
    exponent = ((normal**2).sum(axis=1) - (points**2).sum(axis=1)) / 2
    return surface.scores(points), widths.prod() * np.exp(exponent)
