"""Fitted outputs as functions of the inputs' normal scores, over which all integrals are taken."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import cached_property

import numpy as np

from gradpce.basis import copula
from gradpce.basis.basis import Basis, multiply_factors
from gradpce.basis.joint import Joint
from gradpce.basis.scores import scores_at, standardized
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.transforms import Transform

_CHUNK_ENTRIES = 2**19
_LINE_POINTS = 2**12
# The fourth power of its exponential is still a float.
LARGEST_RISE = 150.0
ALL_LEVELS = 10**6
_MOST_DIGITS = 12
_MOST_TAME_DEGREE = 4


class Surface:
    """The polynomials u with coefficients `coef` (P, C), and the outputs y that they stand for.

    Only the inputs that bear on them are kept, at `inputs`. The most important come first, so no
    result depends on the user's order. So that no digits are lost, u = `constant` + `unit` · rise,
    and y = `offset` + `scale` · relative. Beyond the standardized `limits` (2, d) of an input, its
    polynomials follow their tangents.
    """

    def __init__(
        self,
        joint: Joint,
        basis: Basis,
        coef: np.ndarray,
        transform: Transform,
        limits: np.ndarray | None = None,
    ) -> None:
        self.log = bool(transform.name)
        varying = basis.indices.any(axis=1)
        self.constant, self.terms = coef[~varying].sum(axis=0), varying & coef.any(axis=1)
        largest = abs(coef[self.terms]).max(axis=0, initial=0)
        self.unit = np.where(self.log | (largest == 0), 1.0, largest)
        self.coef, indices = coef[self.terms] / self.unit, basis.indices[self.terms]
        self.offset = transform.inverse(self.constant)
        self.scale = self.offset if self.log else self.unit

        squares = (self.coef**2 / np.maximum((self.coef**2).sum(axis=0), 1e-300)).sum(axis=1)
        shares = squares @ (indices > 0)
        shares = shares / (shares.sum() or 1.0)
        kept = np.union1d(np.flatnonzero(indices.any(axis=0)), joint.joined)
        kept = kept if len(kept) else np.array([0])
        self.inputs = kept[np.lexsort((np.array(joint.names)[kept], -shares[kept].round(9)))]
        self.shares, self.dimension = shares[self.inputs], len(self.inputs)
        self.basis = Basis([joint.families[k] for k in self.inputs], indices[:, self.inputs])
        self.correlation = joint.normal_correlation[np.ix_(self.inputs, self.inputs)]
        # To how many digits logarithms are known, how high they may rise, and how far above the
        # first column.
        self.digits, self.ceiling = _MOST_DIGITS, np.full(len(largest), LARGEST_RISE)
        self.leeway: float | None = None
        self._degrees = self.basis.indices.max(axis=0, initial=0)
        limits = np.outer([-np.inf, np.inf], np.ones(len(joint))) if limits is None else limits
        self._limits = limits[:, self.inputs]

    @cached_property
    def joined(self) -> np.ndarray:
        """Which inputs are correlated with another."""
        return np.asarray(np.count_nonzero(self.correlation, axis=0) > 1)

    @cached_property
    def root(self) -> np.ndarray:
        return copula.square_root(self.correlation)

    @property
    def cost(self) -> float:
        """Roughly the nanoseconds that all columns take at one point."""
        table = self.dimension * (15 + self.basis.width)
        columns = (self.basis.size / 10 + 15) * self.coef.shape[1]
        return 4 * table + 2 * self.basis.factors.size + columns

    @cached_property
    def unbounded(self) -> np.ndarray:
        return np.array([one.kind in ("hermite", "laguerre") for one in self.basis.families])

    @cached_property
    def wild(self) -> np.ndarray:
        """Which inputs have degrees so high that the slightest term is huge far out."""
        return np.asarray(self.unbounded & (self._degrees > _MOST_TAME_DEGREE))

    def within(self, score: float) -> "Surface":
        """The same, but the wild inputs' polynomials follow their tangents beyond ±`score`."""
        other = copy(self)
        other._limits = self._limits.copy()
        for k in np.flatnonzero(self.wild):
            ends = standardized(self.basis.families[k], np.array([-score, score]))
            other._limits[:, k] = self._limits[:, k].clip(*ends)
        return other

    def capped(self, scores: np.ndarray) -> "Surface":
        """The same, but no logarithm rises far above its spread at the random points `scores`.

        The ceiling is some four standard deviations up, and one more for each of its digits.
        """
        other, (middle, high) = copy(self), np.quantile(self.rise(scores), [0.5, 0.99], axis=0)
        room = (1.5 + self.digits) * (high - middle) / 2.33
        # A rare discrete level may lie far above all those points, and still be real.
        discrete = [one for one in self.basis.families if not one.differentiable]
        if all(one.quadrature(ALL_LEVELS)[1].min() > 0.02 for one in discrete):
            other.ceiling = np.minimum(self.ceiling, high + room)
        return other

    def positions(self, inputs: Sequence[int] | np.ndarray) -> np.ndarray:
        """Where those of the joint law's `inputs` that are kept stand among them."""
        return np.flatnonzero(np.isin(self.inputs, inputs))

    def scores(self, independent: np.ndarray) -> np.ndarray:
        """The inputs' normal scores (N, d), from independent standard normal variables."""
        return independent @ self.root if self.joined.any() else independent

    def polynomials(self, k: int, xi: np.ndarray) -> np.ndarray:
        """Those of the input at position k, up to its highest degree: (degree + 1, N)."""
        family, degree = self.basis.families[k], int(self._degrees[k])
        if np.isinf(self._limits[0, k]) or not family.ordered:
            return family.values(xi, degree).T
        held = xi.clip(*self._limits[:, k])
        values, beyond = family.values(held, degree), np.flatnonzero(held != xi)
        if len(beyond):
            slopes = (
                values[beyond] @ self.basis.derivative_matrices[k, : degree + 1, : degree + 1].T
            )
            values[beyond] += (xi - held)[beyond, None] * slopes
        return values.T

    def table(self, scores: np.ndarray) -> np.ndarray:
        """Every input's polynomials at normal scores: (d, width, N)."""
        table = np.ones((self.dimension, self.basis.width, len(scores)))
        self._fill(table, np.arange(self.dimension), scores)
        return table

    def rise(self, scores: np.ndarray) -> np.ndarray:
        """The polynomials less their constants, in their units: (N, C)."""
        rows = max(256, 4 * _CHUNK_ENTRIES // (self.dimension * self.basis.width))
        chunks = np.split(scores, range(rows, len(scores), rows))
        return np.concatenate([self.sum_of(self.table(chunk)) for chunk in chunks])

    def sum_of(self, table: np.ndarray, terms: np.ndarray | None = None) -> np.ndarray:
        """The part of the rise that is in some of the terms, from a table: (N, C)."""
        terms = np.arange(self.basis.size) if terms is None else terms
        rows = table.reshape(-1, table.shape[2])
        total, step = np.zeros((rows.shape[1], self.coef.shape[1])), _CHUNK_ENTRIES // rows.shape[1]
        for some in np.split(terms, range(step, len(terms), step)):
            total += multiply_factors(rows, self.basis.factors[some]).T @ self.coef[some]
        return total

    def change(self, table: np.ndarray, moved: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """What the rise gains from the points of `table`, if the inputs `moved` take `scores`."""
        terms = np.flatnonzero(self.basis.indices[:, moved].any(axis=1))
        before, kept = self.sum_of(table, terms), table[moved]
        self._fill(table, moved, scores)
        after = self.sum_of(table, terms)
        table[moved] = kept
        return after - before

    def relative(self, rise: np.ndarray) -> np.ndarray:
        """The outputs less their offsets, over their scales."""
        if not self.log:
            return rise
        if self.leeway is not None:
            rise = np.minimum(rise, rise[..., :1] + self.leeway)
        return np.asarray(np.expm1(np.minimum(rise, self.ceiling)))

    def lines(self, starts: np.ndarray, k: int, scores: np.ndarray) -> Iterator[np.ndarray]:
        """`relative` (N, C) as the input at position k of the points `starts` takes each score.

        The inputs that are correlated with it follow it, and keep their residuals.
        """
        table, moved = self.table(starts), np.flatnonzero(self.correlation[k])
        if len(moved) == 1:
            # Each line is a polynomial in that input alone, so the terms are summed only once.
            table[k], degrees = 1, self.basis.indices[:, k]
            own = self.polynomials(k, standardized(self.basis.families[k], scores))
            parts = [self.sum_of(table, np.flatnonzero(degrees == n)) for n in range(len(own))]
            yield from self.relative(np.tensordot(own.T, parts, 1))
            return
        rise, step = self.sum_of(table), max(1, _LINE_POINTS // len(starts))
        for some in np.split(scores, range(step, len(scores), step)):
            shifts = (some[:, None] - starts[:, k])[..., None] * self.correlation[k, moved]
            points = (starts[:, moved] + shifts).reshape(-1, len(moved))
            change = self.change(np.tile(table, len(some)), moved, points)
            yield from self.relative(rise + change.reshape(len(some), *rise.shape))

    def _fill(self, table: np.ndarray, inputs: np.ndarray, scores: np.ndarray) -> None:
        for k, own in zip(inputs.tolist(), np.ascontiguousarray(scores.T), strict=True):
            if self._degrees[k]:
                xi = standardized(self.basis.families[k], own)
                table[k, : self._degrees[k] + 1] = self.polynomials(k, xi)


def surfaces(part: Expansion) -> Iterator[tuple[list[int], Surface]]:
    """The outputs that can share a surface, each lot with its own."""
    lots: dict[tuple[Transform, int], list[int]] = {}
    for output, transform in enumerate(part.transforms):
        digits = _digits(part.qualities[output].cv_error) if transform.name else 0
        lots.setdefault((transform, digits), []).append(output)
    for outputs in lots.values():
        yield outputs, surface_of(part, outputs[0], part.basis, part.coef[outputs].T)


def surface_of(part: Expansion, output: int, basis: Basis, coef: np.ndarray) -> Surface:
    """Polynomials that stand for an output, made fit to be integrated.

    Far out a polynomial's highest degree takes over, and its exponential would decide every
    integral. So a logarithm is followed only as far as it is `trusted`.
    """
    transform = part.transforms[output]
    limits = trusted(part, output) if transform.name else None
    surface = Surface(part.joint, basis, coef, transform, limits)
    surface.digits = _digits(part.qualities[output].cv_error)
    return surface


def trusted(part: Expansion, output: int) -> np.ndarray | None:
    """Limits (2, d), half a standard deviation past the runs for each digit of an output's fit."""
    if part.reach is None:
        return None
    margins = np.array([-0.5, 0.5]) * _digits(part.qualities[output].cv_error)
    ends = zip(part.joint.families, part.reach.T, strict=True)
    return np.array([standardized(f, scores_at(f, xi) + margins) for f, xi in ends]).T


def _digits(cv_error: float) -> int:
    """The digits to which a fit predicts its held-out runs. One, if that is not known."""
    if np.isnan(cv_error):
        return 1
    return round(-np.log10(np.clip(cv_error, 10.0**-_MOST_DIGITS, 1)))
