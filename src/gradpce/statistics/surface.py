"""Fitted outputs as functions of the inputs' normal scores, over which all integrals are taken."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from gradpce.basis import copula
from gradpce.basis.basis import Basis, multiply_factors
from gradpce.basis.joint import Joint
from gradpce.basis.polynomials import Family
from gradpce.basis.scores import standardized
from gradpce.basis.tabulated import Tabulated
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.transforms import LARGEST_RISE, LOGIT, Transform

_CHUNK_ENTRIES = 2**19
_LINE_POINTS = 2**12
ALL_LEVELS = 10**6


class Surface:
    """The polynomials u with coefficients `coef` (P, C), and the outputs y that they stand for.

    Only the inputs that bear on them are kept, at `inputs`. The most important come first, so no
    result depends on the user's order. So that no digits are lost, u = `constant` + `unit` · rise,
    and y = `offset` + `scale` · relative. `transform` is that of all columns, or has one for each,
    of one kind. Beyond a normal score of ±`radius`, polynomials above `tame_degree` follow their
    tangents.
    """

    def __init__(
        self,
        joint: Joint,
        basis: Basis,
        coef: np.ndarray,
        transform: Transform,
    ) -> None:
        self.transform, self.log, self.radius = transform, bool(np.any(transform.log)), np.inf
        self.tame_degree = 4
        varying = basis.indices.any(axis=1)
        self.constant, self.terms = coef[~varying].sum(axis=0), varying & coef.any(axis=1)
        largest = abs(coef[self.terms]).max(axis=0, initial=0)
        self.unit = np.where(self.log | (largest == 0), 1.0, largest)
        self.coef, indices = coef[self.terms] / self.unit, basis.indices[self.terms]
        self.offset = transform.uncut(self.constant)
        self.scale = self.unit * replace(transform, low=-np.inf, high=np.inf).slope(self.constant)
        if np.any(transform.link == LOGIT):
            self.scale = self.unit * (transform.high - transform.low) / 4

        squares = (self.coef**2 / np.maximum((self.coef**2).sum(axis=0), 1e-300)).sum(axis=1)
        shares = squares @ (indices > 0)
        shares = shares / (shares.sum() or 1.0)
        kept = np.union1d(np.flatnonzero(indices.any(axis=0)), joint.joined)
        kept = kept if len(kept) else np.array([0])
        self.inputs = kept[np.lexsort((np.array(joint.names)[kept], -shares[kept].round(9)))]
        self.shares, self.dimension = shares[self.inputs], len(self.inputs)
        self.basis = Basis([joint.families[k] for k in self.inputs], indices[:, self.inputs])
        self.correlation = joint.normal_correlation[np.ix_(self.inputs, self.inputs)]
        self._degrees = self.basis.indices.max(axis=0, initial=0)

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
        return np.array([_is_unbounded(one) for one in self.basis.families])

    def positions(self, inputs: Sequence[int] | np.ndarray) -> np.ndarray:
        """Where those of the joint law's `inputs` that are kept stand among them."""
        return np.flatnonzero(np.isin(self.inputs, inputs))

    def scores(self, independent: np.ndarray) -> np.ndarray:
        """The inputs' normal scores (N, d), from independent standard normal variables."""
        return independent @ self.root if self.joined.any() else independent

    def polynomials(self, k: int, xi: np.ndarray) -> np.ndarray:
        """Those of the input at position k, up to its highest degree: (degree + 1, N)."""
        family, degree = self.basis.families[k], int(self._degrees[k])
        if np.isinf(self.radius) or degree <= self.tame_degree or not self.unbounded[k]:
            return family.values(xi, degree).T
        held = xi.clip(*standardized(family, np.array([-self.radius, self.radius])))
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
        """The outputs less their offsets, over their scales. Any further columns are `bare`."""
        if np.all(self.transform.plain):
            return rise
        own, further = np.split(rise, [len(self.unit)], axis=-1)
        y = self.transform.inverse(self.constant + self.unit * own)
        return np.concatenate([(y - self.offset) / self.scale, self.bare(further)], axis=-1)

    def bare(self, rise: np.ndarray) -> np.ndarray:
        """What `relative` would be without a bound, a knee or a logit."""
        return np.expm1(np.minimum(rise, LARGEST_RISE)) if self.log else rise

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


def surfaces(
    part: Expansion, kinds: np.ndarray | None = None
) -> Iterator[tuple[list[int], Surface]]:
    """The outputs that can share a surface, each lot with its own. `kinds` (m,) split them more."""
    keys, coef = 4 * (0 if kinds is None else kinds) + abs(part.transforms.link), part.coef
    for key in np.unique(keys):
        outputs = np.flatnonzero(keys == key).tolist()
        yield outputs, Surface(part.joint, part.basis, coef[outputs].T, part.transforms[outputs])


def radius_of(cv_error: np.ndarray | float) -> np.ndarray:
    """The normal score, to the nearest half, out to which a fit of that error can be followed.

    No Hermite polynomial exceeds exp(x²/4) (Cramér), so that is where its error can reach 1.
    """
    error = np.clip(np.nan_to_num(cv_error, nan=0.1), 1e-12, 0.1)
    return np.asarray(np.round(4 * np.sqrt(-np.log(error))) / 2)


def _is_unbounded(family: Family) -> bool:
    if isinstance(family, Tabulated):
        return family.differentiable and bool(np.isinf(family.law.support()).any())
    return family.kind != "jacobi"
