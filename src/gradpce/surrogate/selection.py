"""Fit each output under each transform, with and without a coarse model, and keep the best."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gradpce.data import Runs
from gradpce.recovery.fit import Fit, Progress
from gradpce.surrogate.fitting import Settings, fit_outputs
from gradpce.surrogate.intake.training import Training
from gradpce.surrogate.multifidelity import Coarse
from gradpce.surrogate.progress import part
from gradpce.surrogate.quality import root_mean_square, spread_of, standard_deviation
from gradpce.surrogate.transforms import Transform

# A plain polynomial has exact statistics, so a transform must lower the error by this factor.
_WORTH_A_TRANSFORM = 0.9
# One that passes a bound is known to be wrong there, and must be this many times as accurate.
_WORTH_A_BOUND = 3.0
_SETTLED, _EXACT = 0.8, 1e-9


@dataclass(frozen=True)
class Candidate:
    """A `fit` of one output after `transform`, with its `error` and `spread` in its own units.

    `cut` is the RMS of what is cut off the polynomial at a bound that no run has reached.
    """

    fit: Fit
    transform: Transform
    error: float
    spread: float
    cut: float
    coarse_weight: float

    @property
    def cv_error(self) -> float:
        return self.error / self.spread if self.spread > 0 else math.nan if self.error else 0.0


@dataclass(frozen=True)
class Fitter:
    """Fits any of the outputs, under the best of the transforms in `options`.

    Unless it is `eager`, it goes past the first only for a polynomial that passes a bound.
    """

    training: Training
    settings: Settings
    options: Sequence[Transform]
    eager: bool
    coarse: Coarse | None
    _kept: dict[int, Candidate] = field(default_factory=dict, init=False)

    def best(self, outputs: Sequence[int], progress: Progress | None = None) -> list[Candidate]:
        """For each output, the candidate that did best on held-out runs."""
        best, new = self._kept, [k for k in outputs if k not in self._kept]
        share = 1 / ((len(self.options) if self.eager else 1) + bool(self.coarse))
        for position, option in enumerate(self.options):
            wanted = [k for k in new if position == 0 or self._worth_trying(k, position)]
            told = part(progress, position * share, share)
            for k, one in zip(wanted, self._fit(wanted, option, told), strict=True):
                if position == 0 or _better(one, best[k], self.training.runs.values[:, k]):
                    best[k] = one
        for k in new if self.coarse else ():
            best[k] = self._with_coarse(k, best[k])
        return [best[k] for k in outputs]

    def transformed(self, output: int, transform: Transform) -> Runs:
        """One output's runs, as its polynomial sees them."""
        return transform.of_runs(self.training.standardized([output]))

    def _worth_trying(self, output: int, position: int) -> bool:
        *earlier, option = (one[output] for one in self.options[: position + 1])
        return (self.eager or self._kept[output].cut > 0) and not any(map(option.agrees, earlier))

    def _fit(
        self, outputs: list[int], option: Transform, progress: Progress | None
    ) -> list[Candidate]:
        if not outputs:
            return []
        runs = option[outputs].of_runs(self.training.standardized(outputs))
        fits = fit_outputs(self.training.joint.families, runs, self.settings, progress)
        weight = 0.0 if self.coarse else math.nan
        pairs = zip(outputs, fits, strict=True)
        return [self._candidate(k, option[k], fit, weight) for k, fit in pairs]

    def _with_coarse(self, output: int, alone: Candidate) -> Candidate:
        assert self.coarse is not None
        own, options = self.coarse.transform_of(output), [one[output] for one in self.options]
        transform = next((one for one in options if one.agrees(own)), options[0])
        found = self.coarse.corrected(output, transform, self.transformed(output, transform))
        if found is None:
            return alone
        new = self._candidate(output, transform, *found)
        if math.isnan(alone.error):
            return new  # with no held-out runs, the coarse model has passed the only test there is
        # The fewer the runs, the more often the worse of two fits wins by chance.
        margin = math.exp(-1.2 / math.sqrt(self.training.runs.distinct.sum()))
        # Derivatives are many, so they can settle what a few values leave open.
        if transform.agrees(alone.transform) and new.fit.row_error < _SETTLED * alone.fit.row_error:
            margin = 1 / _SETTLED
        if not (alone.cv_error > _EXACT and new.error < margin * alone.error):
            return alone
        return self._hedged(output, new, alone)

    def _hedged(self, output: int, new: Candidate, alone: Candidate) -> Candidate:
        """`new` with the error of a mixture, since the coarse model may have won by chance.

        The odds of that are the likelihood ratio of the held-out errors, in which half the degrees
        of freedom count, as both fits were tuned on the same runs.
        """
        runs, xi = self.training.standardized([output]), self.training.joint.typical
        count = runs.distinct.sum() + min(np.isfinite(runs.gradients).sum(), 2 * len(runs))
        odds = min(new.error / alone.error, _SETTLED) ** (max(count - 3, 1) / 2)
        y = [
            one.transform.inverse(one.fit.basis.evaluate(xi, one.fit.coef)) for one in (new, alone)
        ]
        chance = math.sqrt(odds / (1 + odds)) * root_mean_square(y[0] - y[1])
        factor, fit = math.hypot(1, chance / new.error) if new.error else 1.0, new.fit
        posterior = fit.posterior and replace(
            fit.posterior,
            deviations=factor * fit.posterior.deviations,
            noise=factor * fit.posterior.noise,
        )
        fit = replace(fit, cv_rmse=factor * fit.cv_rmse, posterior=posterior)
        return self._candidate(output, new.transform, fit, new.coarse_weight)

    def _candidate(self, output: int, transform: Transform, fit: Fit, weight: float) -> Candidate:
        """Errors and spreads are over the inputs' distribution, wherever the runs lie.

        Only without a posterior are they those of the runs, since nothing else is known.
        """
        joint, values = self.training.joint, self.training.runs.values[:, output]
        size, posterior, spread = _norm(fit.coef[1:]), fit.posterior, standard_deviation(values)
        if transform.plain and not (posterior and joint.correlated):
            spread = float(spread_of(size, fit.cv_rmse, spread)) if posterior else spread
            return Candidate(fit, transform, fit.cv_rmse, spread, 0.0, weight)

        u, observed = fit.basis.evaluate(joint.typical, fit.coef), transform.forward(values)
        if transform.log:
            size = max(standard_deviation(u), standard_deviation(observed)) or 1.0
            transform = transform.bent(u.mean(), size, observed.max(), fit.cv_rmse / size)
        y, uncut = transform.inverse(u), transform.uncut(u)
        passed = (uncut < transform.low) & (transform.low < values.min())
        passed |= (uncut > transform.high) & (transform.high > values.max())
        stds = posterior.std(joint.typical) if posterior else np.full(len(u), fit.cv_rmse)
        error = root_mean_square(transform.stated(u, stds))
        spread = float(spread_of(standard_deviation(y), error, spread)) if posterior else spread
        cut = root_mean_square((uncut - y) * passed)
        return Candidate(fit, transform, error, spread, cut, weight)


def in_better_variables(
    fitter: Fitter, outputs: Sequence[int], progress: Progress | None
) -> Fitter:
    """`fitter`, or one in other variables of the unbounded inputs if that halves the error.

    An input is tried in its alternative variable if its high degrees hold much of the error.
    """
    joint = fitter.training.joint
    others = joint.swapping(joint.names)
    able = np.array([a != b for a, b in zip(joint.families, others.families, strict=True)])
    if not able.any():
        return fitter
    before, hard = fitter.best(outputs, progress), np.zeros(joint.dimension, bool)
    for one in before:
        if (posterior := one.fit.posterior) and one.cv_error > 1e-5:
            squares = np.mean((posterior.draws / posterior.error) ** 2, axis=1)
            hard |= squares @ (posterior.basis.indices > 2) > 0.1
    if not (names := [name for name, swap in zip(joint, able & hard, strict=True) if swap]):
        return fitter
    other = replace(fitter, training=replace(fitter.training, joint=joint.swapping(names)))
    if not np.isfinite(other.training.xi).all():
        return fitter
    errors = [[max(one.cv_error, 1e-5) for one in fits] for fits in (before, other.best(outputs))]
    return other if np.prod(np.divide(errors[0], errors[1])) > 2 else fitter


def _better(new: Candidate, old: Candidate, values: np.ndarray) -> bool:
    """The stated errors see regions without runs, and the held-out ones need no model."""
    if old.cut > 0 == new.cut:
        return new.error < _WORTH_A_BOUND * math.hypot(old.error, old.cut)
    scores = [
        math.sqrt(one.error) * root_mean_square(values - one.transform.inverse(held_out)) ** 0.5
        if (held_out := one.fit.held_out) is not None
        else one.error
        for one in (new, old)
    ]
    worth = 1.0 if old.transform.link else _WORTH_A_TRANSFORM
    return old.cv_error > _EXACT and scores[0] < worth * scores[1]


def _norm(coef: np.ndarray) -> float:
    return root_mean_square(coef) * math.sqrt(len(coef)) if len(coef) else 0.0
