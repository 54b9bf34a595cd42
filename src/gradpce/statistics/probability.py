"""The probability that an output passes a limit, by importance sampling of the surrogate."""

from typing import NamedTuple

import numpy as np

from gradpce.basis.scores import scores_at
from gradpce.recovery.intervals import LEVEL
from gradpce.recovery.uncertainty import Uncertainty
from gradpce.statistics import subset_simulation
from gradpce.statistics.cubature import BLOCKS, STANDARD_ERRORS, normal_blocks, size_for
from gradpce.statistics.subset_simulation import Cloud, Region
from gradpce.statistics.surface import Surface
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.quality import root_mean_square
from gradpce.surrogate.transforms import IDENTITY

_DRAWS, _SCOUTING_DRAWS = 240, 12
# An output of discrete inputs that equals the limit but for rounding has not passed it.
_TIE = 1e-6

UNSEEN = (
    "rests on a region that no run has seen, where the surrogate extrapolates and even the "
    "interval may be too narrow. Add runs near the limit to confirm it"
)
UNSETTLED = "did not converge, so only its order of magnitude can be trusted"
UNKNOWN = "has no interval, because a fit at a given delta does not know its own error"


class Probability(NamedTuple):
    """`doubts` are predicates of a sentence about it."""

    estimate: float
    low: float
    high: float
    doubts: list[str]


def probability(one: Expansion, limit: float, side: int, seconds: float) -> Probability:
    """That the one output of an expansion is above the limit (`side` 1) or below it (-1)."""
    transform, uncertainty = one.transforms[0], _uncertainty(one)
    if np.isinf(level := transform.level(limit, side)):
        always = float(side * transform.sign * level < 0)
        return Probability(always, always, always, [UNSEEN] * bool(np.isfinite(limit)))
    margins = _Margins(one, uncertainty, level, side * transform.sign)
    likely = margins.turned
    region, bounds, doubts = _integrated(margins, seconds)
    if _unseen(one, margins.surface, region, bounds[0], limit, -side if likely else side):
        doubts.append(UNSEEN)
    if np.isnan(uncertainty.noise):
        bounds[1:] = np.nan
        doubts.append(UNKNOWN)
    estimate, low, high = (1 - bounds[[0, 2, 1]] if likely else bounds).clip(0, 1).tolist()
    return Probability(estimate, low, high, doubts)


class _Margins:
    """How far the polynomial is past `limit` on `side`, at independent normal points (N, d)."""

    def __init__(self, one: Expansion, uncertainty: Uncertainty, limit: float, side: int) -> None:
        coef = np.column_stack([uncertainty.coef, uncertainty.draws])
        self.surface, self._few, self._fitted = (
            Surface(one.joint, uncertainty.basis, coef[:, :columns], IDENTITY)
            for columns in (None, 1 + _SCOUTING_DRAWS, 1)
        )
        self._limit, self._inputs, self._side = limit, one.joint.dimension, side
        large = self._fitted.inputs[self._fitted.shares > _TIE**2]
        stepped = not one.joint.differentiable[large].any()
        self._tie = stepped * _TIE * abs(uncertainty.coef[1:]).max(initial=0)
        self.cost, self.dearest = self._fitted.cost, self.surface.cost
        self._tamed = Surface(one.joint, uncertainty.basis, coef[:, :1], IDENTITY, 4.0)

        plain = np.random.default_rng(0).standard_normal((1024, self.surface.dimension))
        # The rarer side is the one that has digits to lose.
        self.turned = bool((self.estimate(plain) > 0).mean() > 0.5)
        if self.turned:
            self._side, self._tie = -self._side, -self._tie
        # Past the outputs that the runs reach, a fit is taken to keep only half of its digits.
        gap = max(0.0, -float(np.quantile(self.estimate(plain), 1 - 1 / one.n_samples)))
        slip = gap * np.sqrt(np.nan_to_num(one.qualities[0].cv_error).clip(max=1))
        self._slip = np.hypot(slip, np.nan_to_num(uncertainty.noise) / self._fitted.unit)

    def estimate(self, points: np.ndarray) -> np.ndarray:
        return self._of(self._fitted, points)[:, 0]

    def utmost(self, points: np.ndarray) -> np.ndarray:
        """The most that the surrogate's error allows."""
        margins = self._of(self._few, points)
        errors = np.sqrt(np.mean((margins[:, 1:] - margins[:, :1]) ** 2, axis=1))
        return np.asarray(margins[:, 0] + 2 * np.hypot(errors, self._slip))

    def draws(self, points: np.ndarray) -> np.ndarray:
        """The estimate's, the same where it is `trusted` and its tangents beyond, and then those
        of the other expansions that the runs allow: (N, 2 + K).

        What no term explains may have one sign all over a small region, so it shifts a whole draw.
        """
        margins = self._of(self.surface, points)
        shifts = np.random.default_rng(1).standard_normal(margins.shape[1] - 1)
        margins[:, 1:] += shifts * self._slip
        return np.insert(margins, 1, self._of(self._tamed, points)[:, 0], axis=1)

    def _of(self, surface: Surface, points: np.ndarray) -> np.ndarray:
        scores = np.zeros((len(points), self._inputs))
        scores[:, self.surface.inputs] = self.surface.scores(points)
        rise = surface.rise(scores[:, surface.inputs])
        past = self._side * (surface.constant - self._limit + surface.unit * rise) - self._tie
        return np.asarray(past / self._fitted.unit)


def _integrated(margins: _Margins, seconds: float) -> tuple[Region, np.ndarray, list[str]]:
    """The region past the limit, its probability with a lower and an upper bound, and doubts."""
    d = margins.surface.dimension
    cost = margins.cost + 150 * d
    population = min(2**12, size_for(seconds / 100, cost, max(512, 16 * d)))
    region = subset_simulation.search(margins.estimate, d, population)
    widest = subset_simulation.search(margins.utmost, d, population // 2)
    rough = max(region.probability * region.reached, subset_simulation.SMALLEST)
    beside = subset_simulation.crossings(margins.estimate, margins.surface.root, rough)
    cores = np.array_split(region.cores(), 2)
    clouds = [region.cloud()] * 3 + [widest.cloud()]
    clouds += map(Cloud.about, (*cores, widest.cores(), np.vstack([np.zeros(d), beside])))

    masses: list[float] = []
    drawn: list[np.ndarray] = []
    size = size_for(seconds, cost + 3000, 2**14)
    for normal in normal_blocks(d, size, apart=True):
        points, weights = subset_simulation.weighted(clouds, normal)
        masses.append(weights @ (margins.estimate(points) > 0))
        if not drawn or (len(drawn) + 1) * len(points) * margins.dearest < seconds * 3e8:
            parts = zip(*(np.split(x, len(clouds)) for x in (points, weights)), strict=True)
            drawn.append(np.sum([w @ (margins.draws(x) > 0) for x, w in parts], axis=0))
    estimate, error = np.mean(masses), np.std(masses, ddof=1) / np.sqrt(BLOCKS)
    same, tamed, *others = np.mean(drawn, axis=0)
    low, high = np.quantile(others, [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    low, high = low * min(tamed / same, 1) if same else low, high + max(tamed - same, 0)
    # The draws had fewer points, and share their error with the estimate at those points.
    low, high = low * (estimate / same if same else 1), high + estimate - same
    error *= STANDARD_ERRORS
    low = estimate - np.hypot(max(estimate - low, 0), error)
    high = max(estimate + np.hypot(max(high - estimate, 0), error), subset_simulation.SMALLEST)
    missed = region.reached and region.probability > max(
        5 * estimate, 100 * subset_simulation.SMALLEST
    )
    if missed or (error > estimate / 2 > subset_simulation.SMALLEST):
        return region, np.array([estimate, low, max(high, 3 * rough)]), [UNSETTLED]
    return region, np.array([estimate, low, high]), []


def _uncertainty(one: Expansion) -> Uncertainty:
    """The posterior or, without one, the held-out error shared out over the terms."""
    quality, coef = one.qualities[0], one.coef[0]
    if (uncertainty := quality.posterior) is not None:
        return uncertainty
    error = quality.cv_error * float(np.linalg.norm(coef[1:]))
    if quality.held_out is not None and quality.observed is not None:
        with np.errstate(all="ignore"):
            truth, guess = map(one.transforms[0].forward, (quality.observed, quality.held_out))
        error = root_mean_square(truth - guess)
    used = np.union1d([0], np.flatnonzero(coef))
    normal = np.random.default_rng(0).standard_normal((len(used), _DRAWS))
    deviations = np.nan_to_num(error) / np.sqrt(len(used)) * normal
    return Uncertainty(one.basis.subset(used), coef[used], deviations, error)


def _unseen(
    one: Expansion, surface: Surface, region: Region, mass: float, limit: float, side: int
) -> bool:
    """Whether no run is past the limit, or most of the region lies further out than any run."""
    observed = one.qualities[0].observed
    if observed is None or one.points is None:
        return bool(mass * one.n_samples < 1)
    if not (side * (observed - limit) >= 0).any():
        return True
    columns = zip(surface.basis.families, one.points[:, surface.inputs].T, strict=True)
    runs = np.linalg.solve(surface.root, np.array([scores_at(*column) for column in columns]))
    cores = region.cores()[:256]
    lengths = np.linalg.norm(cores, axis=1)
    return region.reached and np.mean((cores @ runs).max(axis=1) < lengths * (lengths - 1.5)) > 0.5
