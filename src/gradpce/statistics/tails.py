"""Which moments the outputs have.

Every polynomial has all its moments. So this follows the surrogate along each input as far as the
runs go, reads off the power with which it grows there, and holds that against the input's law.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import special

from gradpce.basis.inputs import Input
from gradpce.basis.laws.law import FARTHEST_SCORE, at_scores
from gradpce.basis.scores import scores_at
from gradpce.basis.tails import end_indices, tail_indices
from gradpce.diagnostics import Diagnostic
from gradpce.statistics.cubature import normal_blocks
from gradpce.statistics.surface import Surface, radius_of, surfaces
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.transforms import LARGEST_RISE

_LINES = 16
_FAR_SCORES = np.array([4.0, 5.0, 6.0])
# The growth is read from marks, each this many times as far out as the next.
_STRIDE = 2.0
_MARKS = _STRIDE ** -np.arange(4.0)
_EXACT, _POOR = 1e-6, 0.3
# The change in a power, from the inner marks to the outer, that still counts as none.
_STEADY = 0.1
_LEAST_DEGREE_OF_A_POLE = 3

KINDS = {1: "infinite mean", 2: "infinite variance", 4: "long tail"}


def diagnostics(expansion: Expansion) -> Iterator[Diagnostic]:
    """Of many outputs, only those that were fitted are looked at: the rest are made of them.

    Without a fourth moment, no number of runs pins the variance down.
    """
    fitted = expansion.mixing.members if expansion.mixing else range(len(expansion.output_names))
    found = np.vstack([orders(part) for part in expansion.select(list(fitted)).parts()])
    for output, by_input in zip(fitted, found, strict=True):
        k = int(by_input.argmin())
        if kind := next((kind for order, kind in KINDS.items() if by_input[k] <= order), None):
            yield Diagnostic(kind, int(output), (k,), facts={"law": expansion.joint.label(k)})


@np.errstate(all="ignore")
def orders(part: Expansion) -> np.ndarray:
    """The order (m, d) from which each input makes each output's moments infinite.

    A file that does not tell how far its runs went has none.
    """
    found = np.full((len(part.output_names), part.joint.dimension), np.inf)
    free = np.isinf(part.transforms.high - part.transforms.low)
    for outputs, surface in surfaces(part) if part.reach is not None and free.any() else ():
        surface.transform = replace(surface.transform, knee=surface.constant + LARGEST_RISE)
        errors = np.nan_to_num(part.figures("cv_error")[outputs])
        if surface.log:
            surface.radius, surface.tame_degree = float(radius_of(errors.max())), 1
        degrees = surface.basis.indices.max(axis=0, initial=0)
        for at, k in enumerate(surface.inputs.tolist()):
            one = part.joint.inputs[k]
            far = surface.log or type(one) is not Input
            steep = one.family.differentiable and degrees[at] >= _LEAST_DEGREE_OF_A_POLE
            for side, end in (-1, one.low), (1, one.high):
                if degrees[at] and (steep if np.isfinite(end) else far):
                    order = _Lines(part, surface, at, errors).order(side)
                    found[outputs, k] = np.fmin(found[outputs, k], order)
    return np.where(free[:, None], found, np.inf)


class _Lines:
    """A surface's columns along the input at a position, from a few points of the other inputs."""

    def __init__(self, part: Expansion, surface: Surface, at: int, errors: np.ndarray) -> None:
        k, self._surface, self._at = int(surface.inputs[at]), surface, at
        self._law, self._mapped = part.joint.laws[k], type(part.joint.inputs[k]) is not Input
        ends = scores_at(part.joint.families[k], np.asarray(part.reach)[:, k])
        self._ends, self._errors = dict(zip((-1, 1), ends.tolist(), strict=True)), errors
        self._starts = surface.scores(_starts(surface.dimension))
        central = self._along(np.linspace(-1.5, 1.5, 13))
        self._mean, self._size = central.mean(axis=(0, 1)), central.std(axis=(0, 1))
        self._noise = errors * self._size + 1e-9

    def order(self, side: int) -> np.ndarray:
        """The tail index that the lower end (-1) or the upper (1) gives each output."""
        order = np.full(len(self._errors), np.inf)
        if side * self._ends[side] <= 0.5:
            return order
        if np.isfinite(bound := self._law.support()[side > 0]):
            return self._pole(side, bound)
        if self._surface.log:
            order = self._order_of_exponential(side)
        if self._mapped:
            median, last = at_scores(self._law, [0, self._ends[side]])
            power = self._growth(median + (last - median) * _MARKS)[1]
            # A fit that explains little cannot show that the output is spared a long tail.
            power = np.fmax(_rounded(power), np.where(self._errors > _POOR, 1, np.nan))
            order = np.fmin(order, tail_indices(self._law)[side > 0] / power)
        return order

    def _pole(self, side: int, bound: float) -> np.ndarray:
        """The tail index of outputs that grow like a power of one over the distance to `bound`.

        A fit rounds a pole off, so growth that is that fast only for a stretch counts as index 4.
        """
        last = at_scores(self._law, [self._ends[side]])[0]
        marks, outer, inner = self._growth(bound + (last - bound) / _MARKS)
        towering = np.sqrt(np.mean((marks[0] - self._mean) ** 2, axis=0)) > 4 * self._size
        order = end_indices(self._law)[side > 0] / _rounded(np.fmax(outer, inner))
        steep, steady = towering & (order <= 2), abs(outer - inner) < _STEADY
        return np.select([steep & steady, steep & (self._errors > _EXACT)], [order, 4], np.inf)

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
        marks = self._along(special.ndtri(self._law.cdf(x)).clip(-FARTHEST_SCORE, FARTHEST_SCORE))
        steps = np.diff(marks, axis=0)
        ratios = (steps[:-1] * steps[1:]).mean(axis=1) / (steps[1:] ** 2).mean(axis=1)
        outer, inner = np.log(ratios) / np.log(_STRIDE)
        power = np.where(np.sqrt((steps[0] ** 2).mean(axis=0)) > 2 * self._noise, outer, np.nan)
        return marks, power, inner

    def _along(self, scores: np.ndarray) -> np.ndarray:
        return np.array(list(self._surface.lines(self._starts, self._at, scores)))


@lru_cache(maxsize=4)
def _starts(dimension: int) -> np.ndarray:
    return np.vstack(list(normal_blocks(dimension, _LINES)))


def _rounded(power: np.ndarray) -> np.ndarray:
    """The nearest half, as most powers are. NaN for what hardly grows."""
    halves = (2 * power).round() / 2
    return np.where(
        power > 0.3, np.where(abs(power - halves) < 0.2 * halves, halves, power), np.nan
    )
