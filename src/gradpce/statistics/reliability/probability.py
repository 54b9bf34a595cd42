"""The probability of failure, by importance sampling of the surrogate and its posterior."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from gradpce.statistics.cubature import BLOCKS, STANDARD_ERRORS, normal_blocks, size_for
from gradpce.statistics.predictive import ENDS
from gradpce.statistics.reliability.conditions import Condition
from gradpce.statistics.reliability.limit_state import LimitState
from gradpce.statistics.reliability.subset_simulation import (
    SMALLEST,
    Cloud,
    Region,
    crossings,
    search,
    weighted,
)
from gradpce.surrogate.expansion import Expansion

# What an integral may take. The probabilities of many outputs get less, and are not kriged.
SECONDS = 0.5
_SCOUTING_DRAWS, _DRAWN_POINTS = 12, 2**13

UNSEEN = (
    "rests on a region that no run has seen, where the surrogate extrapolates and even the "
    "interval may be too narrow. Add runs near the limit to confirm it: `fails` in a campaign "
    "chooses them, and so does `gradpce sample --after RUNS --fails CONDITION`"
)
UNSETTLED = "did not converge, so only its order of magnitude can be trusted"
UNKNOWN = "has no interval, because a fit at a given delta does not know its own error"


def probability(
    one: Expansion, limit: float, side: int, seconds: float
) -> tuple[float, float, float, list[str]]:
    """That the one output of an expansion is past a limit on a `side`, its bounds, and doubts."""
    state = LimitState(one, [Condition(one.output_names[0], side, limit)], seconds >= SECONDS)
    if (certain := state.margins[0].certain) is not None:
        # Only a logarithm's sign is a guess. Bounds are declared.
        guessed = one.transforms[0].low < limit < one.transforms[0].high
        return certain, certain, certain, [UNSEEN] * bool(guessed)
    tail = Tail(state, seconds)
    return *tail.probability, tail.doubts


class Sample(NamedTuple):
    """Points `u` (N, d) with `weights` that sum to a probability, and the conditions' `margins`."""

    u: np.ndarray
    weights: np.ndarray
    margins: np.ndarray


class Tail:
    """Where a limit `state` fails, and how likely that is. An integral gets about `seconds`.

    The rarer of failure and safety has digits to lose, so that is the side which is searched:
    failure if `side` is 1.
    """

    def __init__(self, state: LimitState, seconds: float = SECONDS) -> None:
        self.state, self._seconds, self._xi = state, seconds, state.space.standardized
        d, basis = state.space.dimension, state.fitted.basis
        steps = sum(margin.coef.shape[1] for margin in state.margins)
        self._cost = 4 * d * (50 + basis.width) + basis.factors.size * 2 + basis.size * steps / 10
        self._cost += 3000 * sum(margin.kriging is not None for margin in state.margins)
        self._population = min(2**12, size_for(seconds / 100, self._cost, max(512, 16 * d)))
        plain = np.random.default_rng(0).standard_normal((1024, d))
        self.side = -1 if np.mean(state.estimate(self._xi(plain)) > 0) > 0.5 else 1

    @cached_property
    def regions(self) -> list[Region]:
        """Each condition's, since one search would lose all but the likeliest."""
        parts = [one.estimate for one in self.state.margins] if self.side > 0 else []
        return [self._search(partial(self._at, part)) for part in parts or [self.state.estimate]]

    @cached_property
    def blocks(self) -> list[Sample]:
        """Independent samples, which gather in the regions and where the posterior doubts them."""
        rough = max(*(one.probability * one.reached for one in self.regions), SMALLEST)
        regions = [one for one in self.regions if one.probability > rough / 1000] or self.regions
        widest = self._search(self._utmost, self._population // 2)
        beside = crossings(partial(self._at, self.state.estimate), self.state.space.root, rough)
        clouds = [widest.cloud(), Cloud.about(widest.cores())]
        clouds.append(Cloud.about(np.vstack([np.zeros(beside.shape[1]), beside])))
        own = [one.cloud() for one in regions] + [Cloud.about(one.cores()) for one in regions]
        own += [Cloud.about(one.cores()[::-1]) for one in regions] * (len(regions) == 1)
        count = max(8, 2 ** (len(own) + 2).bit_length())
        clouds += (own * count)[: count - len(clouds)]
        size = size_for(self._seconds, self._cost + 400 * count, 2**11 * count)
        blocks = normal_blocks(self.state.space.dimension, size, apart=True)
        samples = (weighted(clouds, normal) for normal in blocks)
        return [Sample(u, weights, self.state.each(self._xi(u))) for u, weights in samples]

    @cached_property
    def drawn(self) -> tuple[Sample, np.ndarray]:
        """A smaller sample, and the system's margin there by each draw: (N, K)."""
        u, weights, margins = map(np.concatenate, zip(*self.blocks, strict=True))
        kept = np.random.default_rng(0).permutation(len(u))[:_DRAWN_POINTS]
        sample = Sample(u[kept], weights[kept] * len(u) / len(kept) / BLOCKS, margins[kept])
        return sample, self.state.draws(self._xi(sample.u))

    @cached_property
    def probability(self) -> tuple[float, float, float]:
        """The estimate, and bounds that count the errors of the surrogate and of the integral."""
        (estimate, error), (sample, draws) = self._integral, self.drawn
        same = sample.weights @ self._within(sample.margins.max(axis=1))
        low, high = np.quantile(sample.weights @ self._within(draws), ENDS)
        # The draws had fewer points, and share their error with the estimate at those points.
        low, high = low * (estimate / same if same else 1), high + estimate - same
        low = estimate - np.hypot(max(estimate - low, 0), error)
        high = max(estimate + np.hypot(max(high - estimate, 0), error), SMALLEST)
        if UNSETTLED in self.doubts:
            high = max(high, 3 * self._rough)
        bounds = np.array([estimate, low, high])
        bounds[1:] += np.nan if UNKNOWN in self.doubts else 0
        estimate, low, high = (bounds if self.side > 0 else 1 - bounds[[0, 2, 1]]).clip(0, 1)
        return float(estimate), float(low), float(high)

    @cached_property
    def doubts(self) -> list[str]:
        """Predicates of a sentence about the probability."""
        estimate, error = self._integral
        missed = self._rough > max(5 * estimate, 100 * SMALLEST)
        unknown = any(np.isnan(margin.noise) for margin in self.state.margins)
        unsettled = missed or error > estimate / 2 > SMALLEST
        return [UNSETTLED] * bool(unsettled) + [UNSEEN] * self._unseen() + [UNKNOWN] * unknown

    @cached_property
    def shares(self) -> np.ndarray:
        """The probability of each condition, given that the system fails: (C,)."""
        if self.side > 0:
            _, weights, margins = map(np.concatenate, zip(*self.blocks, strict=True))
        else:
            u = next(normal_blocks(self.state.space.dimension, 2**16))
            weights, margins = np.ones(len(u)), self.state.each(self._xi(u))
        with np.errstate(invalid="ignore"):
            return np.asarray(weights @ (margins > 0) / (weights @ (margins > 0).any(axis=1)))

    @cached_property
    def _integral(self) -> tuple[float, float]:
        masses = [one.weights @ self._within(one.margins.max(axis=1)) for one in self.blocks]
        return np.mean(masses), STANDARD_ERRORS * np.std(masses, ddof=1) / np.sqrt(BLOCKS)

    @property
    def _rough(self) -> float:
        return max(one.probability * one.reached for one in self.regions)

    def _within(self, margins: np.ndarray) -> np.ndarray:
        return margins > 0 if self.side > 0 else margins <= 0

    def _at(self, margin: Callable[[np.ndarray], np.ndarray], u: np.ndarray) -> np.ndarray:
        return self.side * margin(self._xi(u))

    def _utmost(self, u: np.ndarray) -> np.ndarray:
        """The most that the surrogate's error allows."""
        draws = self.side * self.state.draws(self._xi(u), _SCOUTING_DRAWS)
        return np.asarray(draws.mean(axis=1) + 2 * draws.std(axis=1))

    def _search(self, margin: Callable[[np.ndarray], np.ndarray], size: int = 0) -> Region:
        return search(margin, self.state.space.dimension, size or self._population)

    def _unseen(self) -> bool:
        """Whether no run is near the limit, or most of a region lies further out than any run."""
        fitted, at_runs = self.state.fitted, self.state.at_runs
        if at_runs is None or fitted.runs is None:
            return bool(self._integral[0] * fitted.n_samples < 1)
        if (self.side * at_runs).max() < -0.01:
            return True
        runs = self.state.space.of(fitted.runs.points)
        for region in self.regions:
            if region.reached and region.probability > self._rough / 10:
                cores = region.cores()[:256]
                lengths = np.linalg.norm(cores, axis=1)
                if np.mean((cores @ runs.T).max(axis=1) < lengths * (lengths - 1.5)) > 0.5:
                    return True
        return False
