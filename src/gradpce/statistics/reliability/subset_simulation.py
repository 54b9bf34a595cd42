"""Where a function of independent normal variables passes zero, and points that gather there."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

Margin = Callable[[np.ndarray], np.ndarray]

SMALLEST = 1e-10
_SURVIVING, _MOVES, _MOST_LEVELS = 0.12, 5, 30
_CENTRES = 32


class Region(NamedTuple):
    """`points` (N, d) that follow the normal law within a region, and its rough `probability`.

    If the margin was not `reached`, the region is the nearest to it that was found.
    """

    points: np.ndarray
    probability: float
    reached: bool

    def cores(self) -> np.ndarray:
        """The points, without their scatter along the directions that do not matter."""
        sizes, axes = np.linalg.eigh(self.points.T @ self.points / len(self.points))
        axes = axes[:, sizes > self._chance()]
        return np.asarray(self.points @ axes @ axes.T)

    def cloud(self) -> "Cloud":
        """The normal law that is most like the points, but nowhere narrower than the standard."""
        sizes, axes = np.linalg.eigh(np.atleast_2d(np.cov(self.points.T)))
        if (plain := sizes <= self._chance()).any():
            sizes[plain] = max(1.0, sizes[plain].mean())
        return Cloud(self.points.mean(axis=0)[None], axes, np.sqrt(sizes))

    def _chance(self) -> float:
        """The variance that chance alone gives some direction, since the points are related."""
        size, dimension = self.points.shape
        return float((1.05 + np.sqrt(6 * dimension / size)) ** 2)


class Cloud(NamedTuple):
    """An even mixture of normal laws about `centres` (M, d), with `widths` along `axes`."""

    centres: np.ndarray
    axes: np.ndarray
    widths: np.ndarray

    @staticmethod
    def about(centres: np.ndarray) -> "Cloud":
        """Standard normal laws about the first of `centres`, which are repeated if too few."""
        dimension = centres.shape[1]
        return Cloud(
            np.resize(centres, (_CENTRES, dimension)), np.eye(dimension), np.ones(dimension)
        )

    def place(self, normal: np.ndarray) -> np.ndarray:
        """Points of the mixture, from standard normal ones."""
        root = (self.axes * self.widths) @ self.axes.T
        return np.repeat(self.centres, len(normal) // len(self.centres), axis=0) + normal @ root

    def density(self, points: np.ndarray) -> np.ndarray:
        """Over that of the standard normal law."""
        own, centres = (x @ (self.axes / self.widths) for x in (points, self.centres))
        exponents = own @ centres.T - (centres**2).sum(axis=1) / 2
        exponents += ((points**2 - own**2).sum(axis=1) / 2 - np.log(self.widths).sum())[:, None]
        return np.asarray(np.exp(exponents.clip(-600, 600)).mean(axis=1))


def search(margin: Margin, dimension: int, size: int, least: float = SMALLEST) -> Region:
    """The region of positive margin, by subset simulation (Au and Beck, 2001).

    It stops short of that once the probability is below the `least`.
    """
    random = np.random.default_rng(0)
    points = random.standard_normal((size, dimension))
    values, probability, step = margin(points), 1.0, 0.6
    for _ in range(_MOST_LEVELS):
        level = min(0.0, float(np.quantile(values, 1 - _SURVIVING)))
        if not (values > level).any():
            # The highest value is a plateau, as with discrete inputs. Chains may yet leave it.
            level = values[values < level].max(initial=-np.inf)
        survivors = np.flatnonzero(values > level)
        probability *= len(survivors) / size
        chosen = random.permutation(np.resize(survivors, size))
        points, values = points[chosen], values[chosen]
        for _ in range(_MOVES):
            # This move leaves the normal law as it is, so only the margin can reject it.
            trials = np.sqrt(1 - step**2) * points + step * random.standard_normal(points.shape)
            taken = (found := margin(trials)) > level
            points[taken], values[taken] = trials[taken], found[taken]
            step = min(1.0, step * np.exp(taken.mean() - 0.4))
        if level == 0 or probability < least or len(survivors) == size:
            break
    return Region(points, probability, bool((values > 0).any()))


def crossings(margin: Margin, directions: np.ndarray, probability: float) -> np.ndarray:
    """Where the margin turns positive along each direction and its opposite, the nearest first.

    A search that climbs the margin misses a region behind a valley, such as a rare discrete level.
    Crossings that add nothing to `probability` are left out.
    """
    distances = np.arange(0.5, min(7.0, -special.ndtri(probability / 1000)), 0.25)
    points = distances[:, None, None] * np.vstack([directions, -directions])
    beyond = margin(points.reshape(-1, points.shape[2])).reshape(points.shape[:2]) > 0
    return np.asarray(points[beyond & (beyond.cumsum(axis=0) == 1)])


def weighted(clouds: Sequence[Cloud], normal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points of an even mixture of `clouds`, and weights whose sum over a region is its mass."""
    shares = zip(clouds, np.split(normal, len(clouds)), strict=True)
    points = np.concatenate([cloud.place(share) for cloud, share in shares])
    return points, 1 / (len(points) * np.mean([cloud.density(points) for cloud in clouds], axis=0))
