"""Moments, Sobol indices and conditional means of a `Surface`, each with its numerical error.

Each is a mean over quasi-random points. The surface's separable part is taken at the same points,
and its known error there is taken off, which makes the result exact where that part is all.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gradpce.statistics.cubature import BLOCKS, normal_blocks, size_for, tilted
from gradpce.statistics.separable import Separable
from gradpce.statistics.surface import Surface


class Integral(NamedTuple):
    """A value, and its standard error. The last axis runs over the surface's columns."""

    value: np.ndarray
    error: np.ndarray


class Effort(NamedTuple):
    """The work allowed. Where only the columns' differences count, they need not be `corrected`."""

    seconds: float
    fewest: int = 2**12
    corrected: bool = True


@np.errstate(all="ignore")
def moments(surface: Surface, effort: Effort) -> Integral:
    """The mean, the variance, the skewness and the kurtosis: (4, C)."""
    part = Separable(surface) if effort.corrected else None
    taken, sums = part.paired if part else surface, []
    size = size_for(effort.seconds, taken.cost, effort.fewest)
    for normal in normal_blocks(surface.dimension, size):
        scores, weights = tilted(surface, normal, widening=3)
        y = taken.relative(taken.rise(scores))
        square = y * y
        powers = (np.ones_like(y), y, square, square * y, square**2)
        sums.append([weights @ power for power in powers])

    def central(powers: np.ndarray) -> np.ndarray:
        mean, second, third, fourth = powers[1:] / powers[0]
        variance = second - mean**2
        skewness = (third - 3 * mean * second + 2 * mean**3) / variance**1.5
        kurtosis = (fourth - 4 * mean * third + 6 * mean**2 * second - 3 * mean**4) / variance**2
        return np.array([mean, variance, skewness, kurtosis])

    value, error = _pooled(central, sums, part.moments() if part else None)
    scale, sign = surface.scale, np.sign(surface.scale)
    units = np.array([scale, scale**2, sign, sign**2])
    value[1] = value[1].clip(0)
    value *= units
    value[0] = np.clip(value[0] + surface.offset, surface.transform.low, surface.transform.high)
    return Integral(value, error * abs(units))


def spread(surface: Surface, effort: Effort) -> Integral:
    """The mean and the variance: (2, C)."""
    return Integral(*(one[:2] for one in moments(surface, effort)))


def shape(surface: Surface, effort: Effort) -> Integral:
    """The skewness and the kurtosis: (2, C)."""
    return Integral(*(one[2:] for one in moments(surface, effort)))


@np.errstate(all="ignore")
def sobol(surface: Surface, effort: Effort, groups: Sequence[Sequence[int]]) -> Integral:
    """Each group's Var(E[y | group]) and E[Var(y | the others)], over Var y: (2, G, C).

    Of two independent points a and b, b takes the group from a, in the estimators of Saltelli and
    of Jansen. Under a copula, whatever else must be redrawn keeps its residual given what is fixed.
    """
    part = Separable(surface) if effort.corrected else None
    taken, d, sums = part.paired if part else surface, surface.dimension, []
    correlation, precision = surface.correlation, np.linalg.inv(surface.correlation)
    members = [surface.positions(group) for group in groups]
    # How all scores follow the group's, and how the group's residuals follow all scores.
    pulls, residuals = (
        [np.linalg.solve(matrix[np.ix_(own, own)], matrix[own]) for own in members]
        for matrix in (correlation, precision)
    )
    dragged = [np.flatnonzero(abs(pull).sum(axis=0) > 1e-12) for pull in pulls]
    moves = sum(len(moved) for moved in (*members, *dragged)) / d
    cost = (2 + moves) * taken.cost + 20 * len(groups) * taken.coef.shape[1]
    for normal in normal_blocks(2 * d, size_for(effort.seconds, cost, effort.fewest)):
        (a, weights), (b, more) = (tilted(surface, normal[:, k::2], widening=1) for k in (0, 1))
        table, weights, gap = taken.table(b), weights * more, a - b
        rise = taken.sum_of(table)
        at_a, at_b = taken.relative(taken.rise(a)), taken.relative(rise)
        centred = at_a - weights @ at_a / weights.sum()
        block = [[weights @ (centred * (at_a - at_b)), weights @ (at_a - at_b) ** 2]]
        for own, moved, pull, residual in zip(members, dragged, pulls, residuals, strict=True):
            change = taken.change(table, own, b[:, own] + gap @ residual.T)
            alone = shared = taken.relative(rise + change) - at_b
            if len(moved) > len(own):
                change = taken.change(table, moved, b[:, moved] + gap[:, own] @ pull[:, moved])
                shared = taken.relative(rise + change) - at_b
            block.append([weights @ (centred * shared), weights @ alone**2])
        sums.append(block)
    known = part.sobol(members, precision) if part else None
    value, error = _pooled(lambda parts: (parts[1:] / parts[0]).swapaxes(0, 1), sums, known)
    return Integral(value.clip(0, 1), error)


def conditional_means(surface: Surface, effort: Effort, k: int, scores: np.ndarray) -> Integral:
    """E[y | input k], at each of that input's normal `scores`: (len(scores), C)."""
    mean = moments(surface, effort._replace(seconds=effort.seconds / 4)).value[0]
    if k not in surface.inputs:
        return Integral(np.tile(mean, (len(scores), 1)), np.zeros((len(scores), len(mean))))
    position, sums = int(surface.positions([k])[0]), []
    size = size_for(effort.seconds, len(scores) * surface.cost, effort.fewest)
    for normal in normal_blocks(surface.dimension, size):
        starts, weights = tilted(surface, normal, widening=0)
        lines = [surface.relative(surface.rise(starts)), *surface.lines(starts, position, scores)]
        sums.append([weights @ line / weights.sum() for line in lines])

    def about_the_mean(means: np.ndarray) -> np.ndarray:
        transform, change = surface.transform, means[1:] - means[0]
        scale = (mean - transform.origin) / (1 + means[0]) if surface.log else surface.scale
        return np.asarray(np.clip(mean + scale * change, transform.low, transform.high))

    return _pooled(about_the_mean, sums, None)


def _pooled(
    statistic: Callable[[np.ndarray], np.ndarray], sums: list, known: np.ndarray | None
) -> Integral:
    """A statistic of the means over all blocks. Without variance, its ratios are NaN.

    `known` is its exact value in the second half of the columns. It corrects the first half
    wherever that lowers the scatter.
    """
    blocks = np.array(sums)
    values = np.array([statistic(block) for block in (blocks.mean(axis=0), *blocks)])
    if known is not None:
        plain, separable = np.split(values, 2, axis=-1)
        corrected = plain - separable + known
        better = corrected[1:].std(axis=0) <= plain[1:].std(axis=0)
        # A polynomial that soars beyond all the points has an integral that they know nothing of.
        better &= abs(known - separable[0]) <= 4 * separable[1:].std(axis=0) + 1e-9
        values = np.where(better, corrected, plain)
    return Integral(values[0], values[1:].std(axis=0, ddof=1) / np.sqrt(BLOCKS))
