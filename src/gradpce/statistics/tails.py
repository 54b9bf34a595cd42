"""What becomes of the outputs beyond the runs: which moments they have, and what the fit misses.

Every polynomial has all its moments. So this follows the surrogate along each input as far as the
runs go, reads off the power with which it grows there, and holds that against the input's law.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from gradpce.basis.inputs import Input
from gradpce.basis.laws.law import FARTHEST_SCORE, at_scores
from gradpce.basis.scores import scores_at
from gradpce.basis.tails import end_indices, tail_indices
from gradpce.statistics.cubature import normal_blocks
from gradpce.statistics.surface import Surface, surfaces
from gradpce.surrogate.expansion import Expansion

_LINES = 16
_SCORES = np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, 61)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_FAR_SCORES = np.array([4.0, 5.0, 6.0])
# The growth is read from marks, each this many times as far out as the next.
_STRIDE = 2.0
_MARKS = _STRIDE ** -np.arange(4.0)
# A fit with a smaller error is taken at its word beyond the runs.
_ROUGH = 3e-3
_EXACT, _POOR = 1e-6, 0.5
# The change in a power, from the inner marks to the outer, that still counts as none.
_STEADY = 0.1
_LEAST_DEGREE_OF_A_POLE = 3


class Tail(NamedTuple):
    """What one end of an input does to some outputs (n,).

    Their moments of `order` and above are infinite. If they keep growing beyond the runs as they
    do within them, their means and variances differ from the surrogate's by the gaps. A share
    `unseen` of the variance lies beyond the runs and is in doubt.
    """

    input: int
    outputs: np.ndarray
    order: np.ndarray
    mean_gap: np.ndarray
    variance_gap: np.ndarray
    unseen: np.ndarray


def tails_of(part: Expansion) -> Iterator[Tail]:
    """Those that can matter. A file that does not tell how far its runs went has none."""
    if part.reach is None:
        return
    for outputs, surface in surfaces(part):
        errors = np.nan_to_num(part.figures("cv_error")[outputs])
        degrees = surface.basis.indices.max(axis=0, initial=0)
        for at, k in enumerate(surface.inputs.tolist()):
            one = part.joint.inputs[k]
            far = surface.log or type(one) is not Input
            steep = one.family.differentiable and degrees[at] >= _LEAST_DEGREE_OF_A_POLE
            ends = {-1: one.low, 1: one.high}
            sides = [side for side, end in ends.items() if (steep if np.isfinite(end) else far)]
            if sides and degrees[at]:
                with np.errstate(all="ignore"):
                    lines = _Lines(part, surface, at, errors)
                    found = [lines.tail(side) for side in sides if side * lines.ends[side] > 0.5]
                yield from (Tail(k, np.array(outputs), *tail) for tail in found)


def totals(part: Expansion) -> np.ndarray:
    """Each output's least `Tail.order`, and the sums of its two gaps: (3, m)."""
    found = np.outer([np.inf, 0, 0], np.ones(len(part.output_names)))
    for tail in tails_of(part):
        found[0, tail.outputs] = np.minimum(found[0, tail.outputs], tail.order)
        found[1:, tail.outputs] += [tail.mean_gap, tail.variance_gap]
    return found


class _Lines:
    """A surface's columns along the input at a position, from a few points of the other inputs."""

    def __init__(self, part: Expansion, surface: Surface, at: int, errors: np.ndarray) -> None:
        k, self._surface, self._at = int(surface.inputs[at]), surface, at
        self._law, self._mapped = part.joint.laws[k], type(part.joint.inputs[k]) is not Input
        ends = scores_at(part.joint.families[k], np.asarray(part.reach)[:, k])
        self.ends = dict(zip((-1, 1), ends.tolist(), strict=True))
        self._starts = surface.scores(np.vstack(list(normal_blocks(surface.dimension, _LINES))))
        self._y = self._along(_SCORES)
        self._mean = _WEIGHTS @ self._y.mean(axis=1)
        self._squares = self._spread(self._y)
        central = self._y[abs(_SCORES) <= 1.5]
        self._errors, self._size = errors, central.std(axis=(0, 1))
        self._noise = errors * self._size + 1e-9

    def tail(self, side: int) -> tuple[np.ndarray, ...]:
        """The fields of a `Tail`, for the lower end (-1) or the upper (1)."""
        beyond = side * (_SCORES - self.ends[side]) > 0
        weights, variance = _WEIGHTS[beyond], _WEIGHTS @ self._squares
        order, y = np.full(len(variance), np.inf), self._y[beyond]
        if np.isfinite(bound := self._law.support()[side > 0]):
            order, unsteady = self._pole(side, bound)
            gap = unsteady * variance * self._surface.scale**2
            return order, np.zeros(len(order)), gap, 1.0 * unsteady
        if self._surface.log:
            order = self._order_of_exponential(side)
        if self._mapped:
            y, power = self._continued(side, beyond)
            order = np.fmin(order, tail_indices(self._law)[side > 0] / power)
        own, other = weights @ self._squares[beyond], weights @ self._spread(y)
        share = np.fmax(own / variance, other / (variance - own + other))
        unseen = np.fmax(
            share * (self._errors > _ROUGH) * (not self._surface.log), abs(other - own) / variance
        )
        mean_gap, scale = weights @ (y - self._y[beyond]).mean(axis=1), self._surface.scale
        return order, abs(mean_gap * scale), abs(other - own) * scale**2, unseen

    def _continued(self, side: int, beyond: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lines `beyond` the runs if they go on like |x|^p, and p if they grow."""
        median, last, *x = at_scores(self._law, [0, self.ends[side], *_SCORES[beyond]])
        marks, power, inner = self._growth(median + (last - median) * _MARKS)
        logs, stride = np.log((x - median) / (last - median))[:, None, None], np.log(_STRIDE)
        growth = logs * special.exprel(power * logs) / (stride * special.exprel(-power * stride))
        y = marks[0] + (marks[0] - marks[1]) * growth
        # Only a steady power holds against an accurate fit.
        likely = (self._errors > _ROUGH) | (abs(power - inner) < _STEADY)
        # A fit that explains little cannot show that the output is spared a long tail.
        power = np.where(np.isnan(power) & (self._errors > _POOR), 1, _rounded(power))
        return np.where(likely & np.isfinite(y), y, self._y[beyond]), power

    def _pole(self, side: int, bound: float) -> tuple[np.ndarray, np.ndarray]:
        """The tail index of outputs that grow like a power of one over the distance to `bound`.

        Also which outputs grow that fast only for a stretch, since a fit rounds a pole off.
        """
        last = at_scores(self._law, [self.ends[side]])[0]
        marks, outer, inner = self._growth(bound + (last - bound) / _MARKS)
        towering = np.sqrt(self._spread(marks[:1])[0]) > 4 * self._size
        order = end_indices(self._law)[side > 0] / _rounded(np.fmax(outer, inner))
        steep, steady = towering & (order <= 2), abs(outer - inner) < _STEADY
        return np.where(steep & steady, order, np.inf), steep & ~steady & (self._errors > _EXACT)

    def _order_of_exponential(self, side: int) -> np.ndarray:
        """The tail index of outputs whose logarithm is a polynomial."""
        growth = np.diff(np.log1p(self._along(side * _FAR_SCORES)).mean(axis=1), axis=0)
        near, far = -np.diff(special.log_ndtr(-_FAR_SCORES))[:, None] / growth
        # A lognormal output looks like a power at any one depth, but a steeper one further out.
        return np.where((far > 0) & (far < 1.1 * near), far.round(2), np.inf)

    def _growth(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lines at the marks, the outermost first, and their outer and inner power.

        It is NaN if they turn back, or move no more than the fit's error could make them.
        """
        marks = self._along(special.ndtri(self._law.cdf(x)).clip(_SCORES[0], _SCORES[-1]))
        steps = np.diff(marks, axis=0)
        ratios = (steps[:-1] * steps[1:]).mean(axis=1) / (steps[1:] ** 2).mean(axis=1)
        outer, inner = np.log(ratios) / np.log(_STRIDE)
        power = np.where(np.sqrt((steps[0] ** 2).mean(axis=0)) > 2 * self._noise, outer, np.nan)
        return marks, power, inner

    def _along(self, scores: np.ndarray) -> np.ndarray:
        return np.array(list(self._surface.lines(self._starts, self._at, scores)))

    def _spread(self, y: np.ndarray) -> np.ndarray:
        return np.asarray(((y - self._mean) ** 2).mean(axis=1))


def _rounded(power: np.ndarray) -> np.ndarray:
    """The nearest half, as most powers are. NaN for what hardly grows."""
    halves = (2 * power).round() / 2
    return np.where(
        power > 0.3, np.where(abs(power - halves) < 0.2 * halves, halves, power), np.nan
    )
