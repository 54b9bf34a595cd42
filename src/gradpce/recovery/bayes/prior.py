"""How large each coefficient is likely to be, judged from its multi-index alone.

The logarithm of a term's typical variance is a sum of effects, all learnt from the data. They play
the part of degree weights, hyperbolic truncation and anisotropy in other methods.

Heavy tails make the expansion sparse. A coefficient is Gaussian with its typical variance times one
of `SCALES`, drawn with probabilities that are learnt. About one term is expected to follow no
pattern at all, as a lone interaction does, and to come from a slab as wide as the output. The
linear algebra needs a single Gaussian for each term, and expectation propagation (Minka, 2001)
chooses that stand-in.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.gaussian import cholesky, solve
from gradpce.recovery.bayes.terms import MAX_DEGREE

_DEGREES = MAX_DEGREE + 1
# Degrees of freedom of the Student loss that keeps one large term from dragging the effects.
_ROBUSTNESS = 3.0
# No informative term's log variance moves further in one step.
_LARGEST_MOVE = 6.0
# This kind of effect and the next apply to an input's nonlinear terms alone.
_FIRST_NONLINEAR_KIND = 5

# The three smallest are for coefficients that are zero, which should not drag the others down.
SCALES = 10.0 ** np.array([-12, -9, -6, -3, -2, -1, 0, 1, 2, 3, 4])
# To start from, a log-normal law of mean 1. It counts as much as this many well-measured terms.
INITIAL_SHARES = np.exp(-((np.log(SCALES) / 2.5 + 1.25) ** 2) / 2)
INITIAL_SHARES[:3] = 0.005
INITIAL_SHARES /= INITIAL_SHARES.sum()
_INITIAL_WEIGHT = 10.0
_SLAB_VARIANCE = 0.1


def _effect_kinds(dimension: int) -> list[tuple[int, float]]:
    """Return, for each kind of effect, how many there are and their standard deviation."""
    return [
        (1, 5.0),  # the level of all terms
        (2, 2.0),  # slopes in the total degree and in the number of inputs
        (_DEGREES, 0.7),  # each total degree
        (_DEGREES, 0.7),  # each number of inputs
        (dimension, 2.0),  # an input's presence
        (dimension, 0.7),  # the slope in its degree
        (dimension, 1.2),  # its presence in an interaction
        (dimension, 0.7),  # its degree being even
        (dimension * _DEGREES, 0.7),  # each of its degrees
    ]


class Traits:
    """The sparse matrix X in log variance = X effects, for the terms after the constant."""

    def __init__(self, basis: Basis) -> None:
        inputs, degrees = np.divmod(basis.factors[1:], basis.width)
        present = degrees > 0
        # The polynomials of an input that is a word are contrasts, none finer than another.
        degrees = np.where(np.array([f.ordered for f in basis.families])[inputs], degrees, present)
        total, order = degrees.sum(axis=1, keepdims=True), present.sum(axis=1, keepdims=True)
        one = np.ones_like(total)
        # Which effect applies, and how many times, in the order of `_effect_kinds`.
        kinds = [
            (0 * one, one),
            (one * [0, 1], np.hstack([total, order]) - 1),
            (total, one),
            (order, one),
            (inputs, present),
            (inputs, np.maximum(degrees - 1, 0)),
            (inputs, present & (order > 1)),
            (inputs, present & (degrees % 2 == 0)),
            (inputs * _DEGREES + degrees, present),
        ]
        starts = np.cumsum([0] + [count for count, _ in _effect_kinds(basis.dimension)[:-1]])
        self._columns = np.hstack([s + which for s, (which, _) in zip(starts, kinds, strict=True)])
        self._entries = np.hstack([times for _, times in kinds], dtype=float)

    def times(self, effects: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->i", effects[self._columns], self._entries)

    @cached_property
    def dense(self) -> tuple[np.ndarray, np.ndarray]:
        """The effects that some term has, and their columns of X."""
        terms, slots = np.nonzero(self._entries)
        columns = self._columns[terms, slots]
        used = np.flatnonzero(np.bincount(columns))
        matrix = np.zeros((len(self._columns), len(used)), np.float32)
        matrix[terms, np.searchsorted(used, columns)] = self._entries[terms, slots]
        return used, matrix


@dataclass(frozen=True)
class Prior:
    """The `effects`, which have Gaussian priors of their own with this `centre` and `precision`."""

    effects: np.ndarray
    centre: np.ndarray
    precision: np.ndarray

    @staticmethod
    def initial(gradients: np.ndarray) -> "Prior":
        """Share a unit variance among the linear terms, and expect less of each higher degree.

        An input whose derivative, in `gradients` (N, d), hardly varies is expected to be linear.
        """
        dimension = gradients.shape[1]
        counts, deviations = zip(*_effect_kinds(dimension), strict=True)
        centre = np.zeros(sum(counts))
        centre[:2] = -np.log(dimension), -1.7 - 0.7 * np.log(dimension)
        start = sum(counts[:_FIRST_NONLINEAR_KIND])
        centre[start : start + 2 * dimension] = np.tile(_log_nonlinearity(gradients), 2)
        return Prior(centre, centre, np.repeat(deviations, counts) ** -2.0)

    def variances(self, traits: Traits) -> np.ndarray:
        return _bounded_exp(traits.times(self.effects))

    def updated(self, traits: Traits, squares: np.ndarray, freedom: np.ndarray) -> "Prior":
        """Step towards MacKay's condition, that squares / variance balance the degrees of freedom.

        `squares` are the coefficients' squared posterior means. Each effect balances its terms.
        """
        used, matrix = traits.dense
        effects, centre, precision = self.effects[used], self.centre[used], self.precision[used]
        weight = _ROBUSTNESS + freedom

        def saturation(effects: np.ndarray) -> np.ndarray:
            return squares / (
                squares
                + _ROBUSTNESS * _bounded_exp(matrix @ effects.astype(np.float32)).astype(float)
            )

        share = saturation(effects)
        curvature = np.maximum(weight * share * (1 - share), freedom / 2) / 2
        # The curvature only steers the steps, so single precision will do for it.
        root = matrix * np.sqrt(curvature, dtype=np.float32)[:, None]
        factor = cholesky((root.T @ root + np.diag(precision)).T)
        for _ in range(2):
            slope = (weight * saturation(effects) - freedom).astype(np.float32) @ matrix / 2
            step = solve(factor, slope - precision * (effects - centre))
            move = np.abs(matrix @ step.astype(np.float32))[freedom > 0.01].max(
                initial=_LARGEST_MOVE
            )
            effects = effects + step * (_LARGEST_MOVE / move)
        result = self.centre.copy()
        result[used] = effects
        return replace(self, effects=result)


def _log_nonlinearity(gradients: np.ndarray) -> np.ndarray:
    """Return how far each derivative's variance lies below a thousandth of the average, or 0."""
    measured = (~np.isnan(gradients)).sum(axis=0) >= 3
    result = np.zeros(gradients.shape[1])
    variances = np.nanvar(gradients[:, measured], axis=0)
    if variances.any():
        result[measured] = np.log(np.clip(1000 * variances / variances.mean(), 1e-10, 1))
    return result


def _bounded_exp(log_variance: np.ndarray) -> np.ndarray:
    return np.exp(log_variance.clip(-60, 5))


class Cavity(NamedTuple):
    """What the data say of each coefficient when its own prior is left out.

    That is an `estimate` and its `precision`. `freedom`, from 0 to 1, is how far the data rather
    than the prior decided the coefficient.
    """

    estimate: np.ndarray
    precision: np.ndarray
    freedom: np.ndarray

    @staticmethod
    def of(
        mean: np.ndarray, variance: np.ndarray, pull: np.ndarray, freedom: np.ndarray
    ) -> "Cavity":
        """Divide out the stand-ins' `mean` and `variance`; the data moved each mean by `pull`."""
        freedom = np.clip(freedom, 1e-8, 1 - 1e-9)
        return Cavity(mean + pull / freedom, freedom / (1 - freedom) / variance, freedom)


class Mixture:
    """Each coefficient's posterior: one Gaussian for each scale, and a last one for the slab."""

    def __init__(self, cavity: Cavity, typical: np.ndarray, shares: np.ndarray) -> None:
        self._cavity, self._typical = cavity, typical
        variances = np.vstack([SCALES[:, None] * typical, np.full(len(typical), _SLAB_VARIANCE)])
        signal, shares = cavity.precision * variances, np.append(shares, 1 / (len(typical) + 1))
        self._shrunk = 1 / (1 + signal)
        self._kept = signal * self._shrunk  # 1 - shrunk, without the cancellation
        self._score = cavity.precision * cavity.estimate**2
        log_odds = np.log(shares)[:, None] + (np.log(self._shrunk) - self._score * self._shrunk) / 2
        odds = np.exp(log_odds - log_odds.max(axis=0))
        self._probability = odds / odds.sum(axis=0)

    def squares_and_freedom(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the squared posterior means over their scales, and the degrees of freedom.

        A term from the slab says nothing of the typical size.
        """
        kept = (self._probability * self._kept)[:-1]
        squares = self._typical * self._score * np.sum(kept * self._shrunk[:-1], axis=0)
        return squares, kept.sum(axis=0)

    def shares(self) -> np.ndarray:
        """Return the probability of each scale, as the well-measured terms suggest."""
        counts = self._probability[:-1] @ self._cavity.freedom + _INITIAL_WEIGHT * INITIAL_SHARES
        return counts / counts.sum()

    def stand_ins(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the variance of each term's Gaussian stand-in."""
        estimate, precision, freedom = self._cavity
        shrunk, kept = self._average(self._shrunk), self._average(self._kept)
        # Doubt about the scale widens the posterior. All terms move at once, so it is capped:
        # without the cap the iteration can diverge.
        doubt = self._score * self._average((self._shrunk - shrunk) ** 2)
        doubt = np.minimum(doubt, np.minimum(shrunk, freedom) / 2)
        variance = (kept + doubt) / (shrunk - doubt) / precision
        return -estimate * doubt / (shrunk - doubt), np.clip(variance, 1e-40, 100)

    def _average(self, by_scale: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij->j", self._probability, by_scale)
