"""The moments and Sobol indices of all outputs, and their intervals, each worked out once.

They follow from the coefficients if the inputs are independent and no output is transformed.
Otherwise they are integrated. Every result has a first axis for the outputs.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from gradpce.statistics import analytic, integrals, tails
from gradpce.statistics.integrals import Effort, Integral
from gradpce.statistics.intervals import Draws
from gradpce.statistics.surface import Surface, surfaces
from gradpce.surrogate.expansion import Expansion

Exact = Callable[[np.ndarray, np.ndarray], np.ndarray]
Rule = Callable[[Surface, Effort], Integral]

_MOST_PAIRED = 24


class Summary:
    """What `expansion` says about its outputs, in their own units."""

    def __init__(self, expansion: Expansion) -> None:
        self.expansion, self._singles = expansion, [[k] for k in range(expansion.joint.dimension)]
        self._size, transformed = (
            len(expansion.output_names),
            {t.name for t in expansion.transforms},
        )
        self.exact = not expansion.joint.correlated and not any(transformed)
        # The seconds of one integral for one output. Many outputs share a few times as many.
        self.seconds = 0.5 * min(1, 8 / self._size)

    @cached_property
    def spread(self) -> Integral:
        """The mean and the variance: (m, 2)."""
        return self.integrated(integrals.spread, _stacked(analytic.mean, analytic.variance))

    @cached_property
    def shape(self) -> Integral:
        """The skewness and the kurtosis, where the output's tails allow them: (m, 2)."""
        order, (value, error) = self._tails[0], self.integrated(integrals.shape)
        value[order <= 3, 0], value[order <= 4, 1], value[order <= 2, 1] = np.nan, np.inf, np.nan
        return Integral(value, error)

    @cached_property
    def sobol(self) -> Integral:
        """The first-order and the total indices: (m, 2, d)."""
        exact = _stacked(analytic.sobol_first, analytic.sobol_total)
        return self.integrated(partial(integrals.sobol, groups=self._singles), exact)

    @cached_property
    def aggregated(self) -> np.ndarray:
        """Those indices over all outputs, each weighted by its variance: (2, d)."""
        variances = self.spread.value[:, 1]
        if not (varying := variances > 0).any():
            return np.full(self.sobol.value.shape[1:], np.nan)
        return np.asarray(np.average(self.sobol.value[varying], 0, variances[varying]))

    @cached_property
    def pairs(self) -> Integral:
        """What each two inputs explain together beyond their first-order indices: (m, d, d)."""
        return self.integrated(partial(_pairs, dimension=len(self._singles)), analytic.sobol_pairs)

    def group(self, inputs: Sequence[int]) -> Integral:
        """The closed and the total index of some inputs: (m, 2, 1)."""
        rules = (partial(one, groups=[inputs]) for one in (integrals.sobol, analytic.sobol_groups))
        return self.integrated(*rules)  # type: ignore[arg-type]

    @cached_property
    def spread_bounds(self) -> np.ndarray:
        """About the mean and the variance: (m, 2, 2)."""
        bounds = self._bounds(
            ("mean", "variance"), (2, 2), lambda j, draws: draws.spread(_row(self.spread, j))
        )
        order, gaps = self._tails[0], self._tails[1:].T[..., None]
        # How the output goes on beyond the runs is a guess, which may err by its own size.
        bounds = np.maximum(bounds + 2 * gaps * [-1, 1], [[-np.inf], [0.0]])
        bounds[order <= 1, 0] += [-np.inf, np.inf]
        bounds[order <= 2, 1, 1] += np.inf
        return np.asarray(bounds)

    @cached_property
    def shape_bounds(self) -> np.ndarray:
        """About the skewness and the kurtosis: (m, 2, 2)."""
        bounds = self._bounds((), (2, 2), lambda j, draws: draws.shape(_row(self.shape, j)))
        bounds[self._tails[0] <= 3, 0] = [-np.inf, np.inf]
        bounds[self._tails[0] <= 4, 1] = [1, np.inf]
        return bounds

    @cached_property
    def sobol_bounds(self) -> np.ndarray:
        """About the first-order and the total indices: (m, 2, d, 2)."""
        bounds = self._bounds(
            ("sobol_first", "sobol_total"),
            (2, len(self._singles), 2),
            lambda j, draws: draws.sobol(_row(self.sobol, j), *self.spread.value[j]),
        )
        # Variance that the surrogate misses may belong to any input.
        order, _, gap = self._tails
        missed = 2 * gap / (self.spread.value[:, 1] + 2 * gap).clip(1e-300)
        missed = np.where(order <= 2, 1, missed)[:, None, None, None]
        return np.asarray(bounds + missed * ([0, 1] - bounds))

    def integrated(self, rule: Rule, exact: Exact | None = None) -> Integral:
        """`rule` for each output or, where the coefficients tell, `exact` of them."""
        values, errors, positions = [], [], []
        for start, part in self._parts():
            if exact and self.exact:
                values.append(exact(part.basis.indices, part.coef))
                continue
            for outputs, surface in surfaces(part):
                if exact and not (surface.log or part.joint.correlated):
                    value = exact(part.basis.indices, part.coef[outputs])
                    error = np.zeros(value.shape)
                else:
                    tame = integrals.settled(surface, 1)[0] if surface.log else surface
                    found = rule(tame, Effort(self.seconds * len(outputs)))
                    value, error = (np.moveaxis(one, -1, 0) for one in found)
                values.append(value)
                errors.append(error)
                positions += [start + output for output in outputs]
        if not positions:
            return Integral(value := np.concatenate(values), np.broadcast_to(0.0, value.shape))
        return Integral(*(np.concatenate(one)[np.argsort(positions)] for one in (values, errors)))

    def outputs(self) -> Iterator[tuple[int, Expansion, int]]:
        """Each output's position, its part, and its position there."""
        for start, part in self._parts():
            yield from ((start + j, part, j) for j in range(len(part.output_names)))

    def draws(self, part: Expansion, output: int) -> Draws | None:
        """Those of an output of a part, if it has a posterior."""
        uncertainty = part.qualities[output].uncertainty
        return Draws(part, output, uncertainty, self.seconds / 2) if uncertainty else None

    def _parts(self) -> Iterator[tuple[int, Expansion]]:
        start = 0
        for part in self.expansion.parts():
            yield start, part
            start += len(part.output_names)

    @cached_property
    def _tails(self) -> np.ndarray:
        return np.hstack([tails.totals(part) for part in self.expansion.parts()])

    @np.errstate(all="ignore")
    def _bounds(
        self, stated: Sequence[str], shape: tuple[int, ...], of: Callable[[int, Draws], np.ndarray]
    ) -> np.ndarray:
        """The fit's own intervals by their names, where they hold, or else those `of` the draws."""
        bounds = np.full((self._size, *shape), np.nan)
        for position, part, j in self.outputs():
            if stated and not (part.joint.correlated or part.transforms[j].name):
                if intervals := part.qualities[j].intervals:
                    bounds[position] = [getattr(intervals, name) for name in stated]
            elif draws := self.draws(part, j):
                bounds[position] = of(position, draws)
        return bounds


def _row(integral: Integral, output: int) -> Integral:
    return Integral(integral.value[output], integral.error[output])


def _stacked(*functions: Exact) -> Exact:
    return lambda indices, coef: np.stack([one(indices, coef) for one in functions], axis=1)


def _pairs(surface: Surface, effort: Effort, dimension: int) -> Integral:
    """Their number grows so fast that the pairs with a minor input are left NaN."""
    leading, minor = np.split(surface.inputs, [_MOST_PAIRED])
    pairs = list(itertools.combinations(leading.tolist(), 2))
    groups = [*([k] for k in range(dimension)), *pairs]
    closed, errors = (one[0] for one in integrals.sobol(surface, effort, groups))
    first, second = np.array(pairs, dtype=int).reshape(-1, 2).T
    # An output without variance has NaN throughout.
    value, error = np.zeros((2, dimension, dimension, 1)) * closed[0]
    value[np.ix_(minor, surface.inputs)] = np.nan
    value[first, second] = closed[dimension:] - closed[first] - closed[second]
    error[first, second] = errors[dimension:]
    value[minor, minor] = 0
    return Integral(value + value.swapaxes(0, 1), error)
