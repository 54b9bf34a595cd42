"""Choose which of many outputs to fit, so that the others follow as their combinations.

Whole outputs are fitted and not principal components, since an output is often sparse or smooth
where a blend of all of them is not.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.recovery.fit import Progress
from gradpce.surrogate import logarithms
from gradpce.surrogate.interpolative import Span
from gradpce.surrogate.progress import part
from gradpce.surrogate.quality import root_mean_square
from gradpce.surrogate.selection import Candidate, Fitter
from gradpce.surrogate.transforms import IDENTITY, Transform

# An output is explained once its leftover is this share of the error that it inherits.
_EXPLAINED = 0.35
_EXACT = 1e-9
# After this many fits, an output that is small within its series is held to the series' error.
_THRIFTY = 14
# Unless fewer are exact, this many are fitted: a near neighbour passes on the least error.
_USUAL = 22
# An output gains from a fit of its own if that lowers its error by this factor.
_GAIN = 0.8
_VOTERS, _MOST_AUDITS, _SIMPLE_TERMS = 3, 30, 500


class Errors(NamedTuple):
    """Each output's errors over its spread: in all, from the members, and from the regression.

    `independent` is what `inherited` would be if the members' errors were unrelated.
    """

    total: np.ndarray
    inherited: np.ndarray
    leftover: np.ndarray
    independent: np.ndarray


class Group:
    """Fits as few as will do of `outputs`, which vary and have the derivatives `known`.

    `fitted` holds the members, by their position in `outputs`.
    """

    def __init__(
        self, fitter: Fitter, outputs: np.ndarray, known: np.ndarray, progress: Progress | None
    ) -> None:
        self._fitter, self._progress, self.outputs = fitter, progress, outputs
        self.fitted: dict[int, Candidate] = {}
        self._expected = _USUAL
        self.transforms = self._transforms()
        self.span = Span(fitter.runs, outputs, known, self.transforms)
        self._fit_shared()
        self._fit_the_rest()
        self._fill_gaps()

    def errors(self) -> Errors:
        """The errors of the outputs as combinations of the regressors."""
        weights, misses = self.span.weights, self.span.misses()
        leftover = _by_output(misses)
        held_out = np.reshape(
            [self._misses(r) for r in self.span.regressors], (-1, misses.shape[1])
        )
        rows = ~np.isnan(held_out).any(axis=0)
        sizes = [self.fitted[r].fit.cv_rmse / self.span.spreads[r] for r in self.span.regressors]
        independent = np.sqrt(weights**2 @ np.square(sizes))
        if rows.sum() < 3:
            return Errors(np.hypot(independent, leftover), independent, leftover, independent)
        inherited = weights @ held_out[:, rows]
        alone = _by_output(inherited)
        inherited += misses if rows.all() else misses[:, rows]
        return Errors(_by_output(inherited), alone, leftover, independent)

    def _transforms(self) -> list[Transform]:
        """Only outputs under one transform have linear relations, so a few choose for all."""
        argument, values = self._fitter.transform, self._fitter.runs.values
        if argument is None:
            return [IDENTITY] * len(self.outputs)
        logs = [logarithms.logarithm_of(values[:, k]) or IDENTITY for k in self.outputs]
        able = np.flatnonzero([one != IDENTITY for one in logs])
        if argument == "log" or not len(able):
            return logs
        voters = able[((np.arange(_VOTERS) + 0.5) * len(able) / _VOTERS).astype(int)]
        votes = [self._fit(int(voter), "auto").transform != IDENTITY for voter in set(voters)]
        return logs if 2 * sum(votes) > len(votes) else [IDENTITY] * len(logs)

    def _fit_shared(self) -> None:
        """Add regressors while the outputs that are not explained have a part in common."""
        while not self.span.full:
            errors = self.errors()
            unexplained = self._unexplained(errors)
            if not len(unexplained):
                return
            position = self.span.most_telling(unexplained)
            if position is None:
                return
            self._add_regressor(position)

    def _fill_gaps(self) -> None:
        """Add regressors that are unlike the others, first where the error counts most."""
        while self.span.regressors and len(self.fitted) < min(_USUAL, len(self.outputs) // 3):
            errors = self.errors()
            counts = errors.total / np.maximum(self._pooled(errors.total), _EXACT)
            scores = self.span.remoteness * (0.2 + counts) * (errors.total > 100 * _EXACT)
            scores[self._unexplained(errors)] = scores[list(self.fitted)] = 0
            if self.span.full or scores.max() < 1e-5:
                return
            self._expected = _USUAL
            self._add_regressor(int(scores.argmax()))

    def _add_regressor(self, position: int) -> None:
        one = self._fit(position, self.transforms[position].name)
        self.span.add(position, one.fit.cv_rmse / self.span.spreads[position])

    def _fit_the_rest(self) -> None:
        """Fit outputs singly while that pays. What is left of them may be their own, or noise."""
        errors = self.errors()
        left = self._unexplained(errors)
        left = left[np.argsort(-errors.leftover[left], kind="stable")]
        apart = left[errors.leftover[left] > 0.3]
        # Those that follow a simple term go first, since they are the least likely to be noise.
        runs = self._fitter.runs
        terms = Basis.total(runs.joint.families, 2, _SIMPLE_TERMS).values(runs.xi[runs.distinct])
        self._fit_singly(apart[np.argsort(-self.span.likeness_to(apart, terms))], errors, 8)
        self._fit_singly(left[errors.leftover[left] <= 0.3], errors, patience=3)
        # An output unlike all others may be explained by them, yet be easier to fit than they are.
        odd = np.argsort(-self.span.isolation, kind="stable")[:_MOST_AUDITS]
        self._fit_singly(odd[self.span.isolation[odd] > 0.01], errors, patience=3)
        # Where sharing saves little, nothing is risked for it.
        if 3 * len(self.fitted) > len(self.outputs) or not self.span.regressors:
            self._fit_singly(np.arange(len(self.outputs)), errors, patience=len(self.outputs))

    def _fit_singly(self, positions: np.ndarray, errors: Errors, patience: int) -> None:
        """Stop after `patience` fits in a row have gained nothing."""
        positions = positions[~np.isin(positions, list(self.fitted))]
        self._expected, in_vain = len(self.fitted) + len(positions), 0
        for position in positions.tolist():
            one = self._fit(position, self._fitter.transform)
            error = one.fit.cv_rmse / self.span.spreads[position]
            if one.transform != self.transforms[position]:
                error = one.quality.cv_error
            gained = max(error, _EXACT) < _GAIN * errors.total[position]
            in_vain = 0 if gained else in_vain + 1
            if in_vain >= patience:
                return

    def _unexplained(self, errors: Errors) -> np.ndarray:
        allowed = errors.inherited
        if len(self.fitted) >= _THRIFTY:
            allowed = np.maximum(allowed, self._pooled(errors.inherited))
        rounding = _EXACT + 1e-14 * abs(self.span.means) / self.span.spreads
        unexplained = errors.leftover > _EXPLAINED * allowed + rounding
        unexplained[self.span.regressors] = False
        return np.flatnonzero(unexplained)

    def _pooled(self, errors: np.ndarray) -> np.ndarray:
        """The RMS error of each output's series, over the output's own spread.

        A series is a stretch of outputs that change little from one to the next, in size too.
        """
        sizes = np.log(self.span.spreads)
        breaks = (abs(self.span.adjacent) < 0.7) | (abs(np.diff(sizes)) > np.log(5))
        series = np.r_[0, np.cumsum(breaks)]
        largest = np.maximum.reduceat(sizes, np.r_[0, np.flatnonzero(breaks) + 1])
        shares = np.exp(np.maximum(sizes - largest[series], -100))
        pooled = np.sqrt(np.bincount(series, (shares * errors) ** 2) / np.bincount(series))
        return np.asarray(pooled[series] / shares)

    def _fit(self, position: int, transform: str | None) -> Candidate:
        known = self.fitted.get(position)
        if known is None or transform not in ("auto", known.transform.name):
            share = 1 / max(self._expected, len(self.fitted) + 2)
            told = part(self._progress, len(self.fitted) * share, share)
            fitter = replace(self._fitter, transform=transform)
            self.fitted[position] = fitter.best([int(self.outputs[position])], told)[0]
        return self.fitted[position]

    def _misses(self, position: int) -> np.ndarray:
        """A member's held-out errors over its spread, raised to the error that its fit states."""
        one, runs = self.fitted[position], self._fitter.runs
        if one.fit.held_out is None:
            return np.full(runs.distinct.sum(), np.nan)
        misses = one.transform.forward(runs.values[:, self.outputs[position]]) - one.fit.held_out
        raised = one.fit.cv_rmse / (root_mean_square(misses) or 1.0)
        return np.asarray(misses[runs.distinct] * (raised / self.span.spreads[position]))


def _by_output(errors: np.ndarray) -> np.ndarray:
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", errors, errors) / errors.shape[1]))
