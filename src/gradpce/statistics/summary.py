"""The moments and Sobol indices of all outputs, and their intervals, each worked out once.

They follow from the coefficients if the inputs are independent and y is the polynomial itself.
Otherwise they are integrated. Every result has a first axis for the outputs.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from gradpce.recovery.intervals import LEVEL, intervals_of
from gradpce.recovery.posterior import Posterior
from gradpce.statistics import analytic, integrals, tails
from gradpce.statistics.cubature import STANDARD_ERRORS
from gradpce.statistics.integrals import Effort, Integral
from gradpce.statistics.surface import Surface, radius_of, surfaces
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.transforms import LINEAR

Exact = Callable[[np.ndarray, np.ndarray], np.ndarray]
Rule = Callable[[Surface, Effort], Integral]

_MOST_PAIRED, _FEWEST_DRAWS = 24, 60


class Summary:
    """What `expansion` says about its outputs, in their own units."""

    def __init__(self, expansion: Expansion) -> None:
        self.expansion, self._singles = expansion, [[k] for k in range(expansion.joint.dimension)]
        self._size = len(expansion.output_names)
        # The seconds of one integral for one output. Many outputs share a few times as many.
        self.seconds = 0.5 * min(1, 8 / self._size)

    @cached_property
    def spread(self) -> Integral:
        """The mean and the variance: (m, 2)."""
        return self.integrated(integrals.spread, _stacked(analytic.mean, analytic.variance))

    @cached_property
    def shape(self) -> Integral:
        """The skewness and the kurtosis, where the output's tails allow them: (m, 2)."""
        order, (value, error) = self._orders, self.integrated(integrals.shape, held=True)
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
        bounds = self.intervals(self.spread, integrals.spread, ("mean", "variance"))
        bounds[self._orders <= 1, 0] += [-np.inf, np.inf]
        bounds[self._orders <= 2, 1, 1] += np.inf
        return np.stack([self.within_bounds(bounds[:, 0]), bounds[:, 1].clip(0)], axis=1)

    @cached_property
    def shape_bounds(self) -> np.ndarray:
        """About the skewness and the kurtosis: (m, 2, 2)."""
        bounds = self.intervals(self.shape, integrals.shape, held=True)
        bounds[self._orders <= 3, 0] = [-np.inf, np.inf]
        bounds[self._orders <= 4, 1] = [1, np.inf]
        return np.maximum(bounds, [[-np.inf], [1.0]])

    @cached_property
    def sobol_bounds(self) -> np.ndarray:
        """About the first-order and the total indices: (m, 2, d, 2)."""
        rule = partial(integrals.sobol, groups=self._singles)
        bounds = self.intervals(self.sobol, rule, ("sobol_first", "sobol_total"))
        bounds[self._orders <= 2] += [-np.inf, np.inf]
        return bounds.clip(0, 1)

    def within_bounds(self, values: np.ndarray) -> np.ndarray:
        """Values (m, ...) of the outputs, kept within their declared range."""
        transforms = self.expansion.transforms
        return np.clip(values.T, transforms.low, transforms.high).T

    def integrated(self, rule: Rule, exact: Exact | None = None, held: bool = False) -> Integral:
        """`rule` for each output or, where the coefficients tell, `exact` of them.

        If polynomials are `held`, they follow their tangents where the fit can no longer tell.
        """
        values, errors, positions = [], [], []
        for start, part in self._parts():
            known = self._polynomial[start:][: len(part.output_names)] & (exact is not None)
            if exact and known.any():
                values.append(exact(part.basis.indices, part.coef[known]))
                errors.append(np.zeros(values[-1].shape))
                positions += (start + np.flatnonzero(known)).tolist()
            radii = held * radius_of(part.figures("cv_error"))
            for outputs, surface in (
                surfaces(part, ~known * (1 + 2 * radii)) if not known.all() else ()
            ):
                if not known[outputs[0]]:
                    surface.radius = radii[outputs[0]] or np.inf
                    value, error = rule(surface, Effort(self.seconds * len(outputs)))
                    values.append(np.moveaxis(value, -1, 0))
                    errors.append(np.moveaxis(error, -1, 0))
                    positions += [start + output for output in outputs]
        return Integral(*(np.concatenate(one)[np.argsort(positions)] for one in (values, errors)))

    @np.errstate(all="ignore")
    def intervals(
        self, estimate: Integral, rule: Rule, names: Sequence[str] = (), held: bool = False
    ) -> np.ndarray:
        """Bounds (m, ..., 2) about an `estimate`, from `rule` applied to each posterior draw.

        For a plain polynomial, the statistics with these `names` follow from the coefficients.
        """
        bounds = np.full((*estimate.value.shape, 2), np.nan)
        for position, part, j in self.outputs():
            quality = part.qualities[j]
            posterior, stated = quality.posterior, quality.stated_intervals
            if names and self._polynomial[position] and (stated or posterior):
                stated = intervals_of(posterior) if posterior else stated
                bounds[position] = [getattr(stated, name) for name in names]
            elif posterior:
                surface = Surface(
                    part.joint, posterior.basis, self._draws(posterior), part.transforms[j]
                )
                surface.radius = (
                    float(radius_of(quality.cv_error)) if held or surface.log else np.inf
                )
                draws = rule(surface, Effort(self.seconds / 2, 2**9, corrected=False)).value
                width = np.quantile(abs(draws[..., 1:] - draws[..., :1]), (1 + LEVEL) / 2, axis=-1)
                width = np.hypot(width, STANDARD_ERRORS * estimate.error[position])
                bounds[position] = estimate.value[position, ..., None] + width[..., None] * [-1, 1]
        return bounds

    def outputs(self) -> Iterator[tuple[int, Expansion, int]]:
        """Each output's position, its part, and its position there."""
        for start, part in self._parts():
            yield from ((start + j, part, j) for j in range(len(part.output_names)))

    def _draws(self, posterior: Posterior) -> np.ndarray:
        """The estimate and then its draws. Without much time, only some of them are taken."""
        count = _FEWEST_DRAWS if self.seconds < 0.1 else None
        return np.column_stack([posterior.coef, posterior.draws[:, :count]])

    def _parts(self) -> Iterator[tuple[int, Expansion]]:
        start = 0
        for part in self.expansion.parts():
            yield start, part
            start += len(part.output_names)

    @cached_property
    def _polynomial(self) -> np.ndarray:
        """Which outputs are polynomials in independent inputs, that stay within their bounds."""
        expansion, transforms = self.expansion, self.expansion.transforms
        linear = (transforms.link == LINEAR) & (not expansion.joint.correlated)
        for xi in (
            np.split(expansion.joint.typical, 32) if (linear & ~transforms.plain).any() else ()
        ):
            u = expansion.polynomials(xi)
            linear &= (u.min(axis=0) >= transforms.low) & (u.max(axis=0) <= transforms.high)
        return np.asarray(linear)

    @cached_property
    def _orders(self) -> np.ndarray:
        return np.concatenate([tails.orders(part).min(axis=1) for part in self.expansion.parts()])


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
