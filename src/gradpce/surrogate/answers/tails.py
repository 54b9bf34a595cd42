"""What becomes of the outputs beyond the runs: which moments they have, and what the fit misses.

Every polynomial has all its moments. So this follows the surrogate along each input as far as the
runs go, reads off the power with which it grows there, and holds that against the input's tail.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gradpce.basis.inputs import Input
from gradpce.basis.laws.law import FARTHEST_SCORE, at_scores
from gradpce.basis.scores import scores_at
from gradpce.basis.tails import tail_indices
from gradpce.surrogate.answers.cubature import normal_blocks
from gradpce.surrogate.answers.surface import Surface, digits_of, surfaces
from gradpce.surrogate.expansion import Expansion

_LINES = 16
_SCORES = np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, 61)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_FAR_SCORES = np.array([4.0, 5.0, 6.0])
# The growth is read from three points, each this many times as far out as the last.
_STRIDE = 2.5
# A fit this good is taken at its word beyond the runs.
_EXACT_DIGITS = 4
_NOTABLE = 0.05


@dataclass
class Tails:
    """For each output (m,). Its moments of `order` and above are infinite.

    If it keeps growing beyond the runs as it does within them, its mean and variance differ from
    the surrogate's by `mean_gap` and `variance_gap`. Up to a share `unseen` of the variance lies
    beyond the runs in one input. `culprit` is the input of `order`, `farthest` that of `unseen`.
    """

    order: np.ndarray
    culprit: np.ndarray
    mean_gap: np.ndarray
    variance_gap: np.ndarray
    unseen: np.ndarray
    farthest: np.ndarray

    @staticmethod
    def of(part: Expansion) -> "Tails":
        size = len(part.output_names)
        order, culprit, farthest = np.full(size, np.inf), np.zeros(size, int), np.zeros(size, int)
        tails = Tails(order, culprit, np.zeros(size), np.zeros(size), np.zeros(size), farthest)
        logs = any(transform.name for transform in part.transforms)
        followed = [
            k
            for k, one in enumerate(part.joint.inputs)
            if np.isinf(one.high - one.low) and (logs or type(one) is not Input)
        ]
        if followed and part.reach is not None:
            for outputs, surface in surfaces(part):
                starts = surface.scores(np.vstack(list(normal_blocks(surface.dimension, _LINES))))
                for position in surface.positions(followed):
                    with np.errstate(all="ignore"):
                        tails._follow(part, np.array(outputs), surface, starts, position)
        return tails

    def _follow(
        self, part: Expansion, outputs: np.ndarray, surface: Surface, starts: np.ndarray, at: int
    ) -> None:
        """Take in the tails of the input at a position of the surface."""
        k, errors = int(surface.inputs[at]), part.figures("cv_error")[outputs]
        law, reach = part.joint.laws[k], np.asarray(part.reach)[:, k]
        inexact = np.array([digits_of(error) < _EXACT_DIGITS for error in errors])

        def along(scores: np.ndarray) -> np.ndarray:
            return np.array(list(surface.lines(starts, at, scores)))

        y, x = along(_SCORES), at_scores(law, _SCORES)
        median, mean = x[len(x) // 2], _WEIGHTS @ y.mean(axis=1)
        squares = ((y - mean) ** 2).mean(axis=1)
        ends = scores_at(part.joint.families[k], reach)
        central = abs(_SCORES) < 2
        noise = np.nan_to_num(errors) * np.sqrt(_WEIGHTS[central] @ squares[central])
        for side, end, bound, index in zip(
            (-1, 1), ends, law.support(), tail_indices(law), strict=True
        ):
            if np.isfinite(bound) or side * end < 0.5:
                continue
            beyond = (side * (_SCORES - end) > 0) & np.isfinite(x)
            weights, order, gap = _WEIGHTS[beyond], np.full(len(outputs), np.inf), 0.0
            if surface.log:
                order = _order_of_exponential(along(side * _FAR_SCORES) + 1)
            if type(part.joint.inputs[k]) is not Input:
                span = float(at_scores(law, [end])[0]) - median
                marks = along(special.ndtri(law.cdf(median + span / _STRIDE ** np.arange(3.0))))
                power = _power(marks, noise)
                order = np.fmin(order, np.where(power > 0, index / power, np.inf))
                continued = _continued(marks, power, (x[beyond] - median) / span)
                gap = weights @ (((continued - mean) ** 2).mean(axis=1) - squares[beyond])
                notable = abs(gap) > _NOTABLE * (_WEIGHTS @ squares)
                notable &= inexact | (order <= 4)
                gap, shift = np.where(notable, [gap, weights @ (continued - y[beyond]).mean(1)], 0)
                self.variance_gap[outputs] += abs(gap) * surface.scale**2
                self.mean_gap[outputs] += abs(shift * surface.scale)
            unseen = (weights @ squares[beyond] + gap) / (_WEIGHTS @ squares + gap) * inexact
            self.culprit[outputs[order < self.order[outputs]]] = k
            self.farthest[outputs[unseen > self.unseen[outputs]]] = k
            self.order[outputs] = np.fmin(self.order[outputs], order)
            self.unseen[outputs] = np.fmax(self.unseen[outputs], unseen)


def _power(marks: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """p, if the lines grow like |x|^p through their `marks` (3, N, C), the outermost first.

    It is NaN if they turn back, or move no more than the fit's error could make them.
    """
    outer, inner = marks[0] - marks[1], marks[1] - marks[2]
    power = np.log((outer * inner).mean(axis=0) / (inner**2).mean(axis=0)) / np.log(_STRIDE)
    # Whole powers are far the most common, and an input's tail index is often whole too.
    power = np.where((abs(power - power.round()) < 0.25) & (power > 0.5), power.round(), power)
    return np.where(np.sqrt((outer**2).mean(axis=0)) > 2 * noise + 1e-9, power, np.nan)


def _continued(marks: np.ndarray, power: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """The lines at `distances` (n,), in units of that of the outermost mark: (n, N, C)."""
    logs, stride = np.log(distances)[:, None, None], np.log(_STRIDE)
    growth = logs * special.exprel(power * logs) / (stride * special.exprel(-power * stride))
    return np.asarray(marks[0] + (marks[0] - marks[1]) * growth)


def _order_of_exponential(sizes: np.ndarray) -> np.ndarray:
    """The tail index of outputs whose logarithm is a polynomial, from `sizes` at `_FAR_SCORES`."""
    growth = np.diff(np.log(sizes).mean(axis=1), axis=0)
    near, far = -np.diff(special.log_ndtr(-_FAR_SCORES))[:, None] / growth
    # A lognormal output looks like a power at any one depth, but a steeper one further out.
    return np.where((far > 0) & (far < 1.1 * near), far.round(2), np.inf)
