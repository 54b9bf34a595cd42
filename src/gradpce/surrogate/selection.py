"""Fit each output under each transform, with and without a coarse model, and keep the best."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gradpce.recovery.fit import Fit, Progress
from gradpce.recovery.uncertainty import Uncertainty
from gradpce.surrogate import logarithms
from gradpce.surrogate.fitting import Samples, Settings, fit_outputs
from gradpce.surrogate.intake.training import Runs
from gradpce.surrogate.multifidelity import Coarse, Trend
from gradpce.surrogate.quality import Quality, relative
from gradpce.surrogate.transforms import IDENTITY, Transform

# A plain polynomial has exact statistics, so a logarithm must lower the error by this factor.
_WORTH_A_LOGARITHM = 0.9
_SETTLED, _EXACT = 0.8, 1e-9


@dataclass(frozen=True)
class Candidate:
    """`fit` is of the output after `transform`, and `quality` of the output in its own units."""

    fit: Fit
    transform: Transform
    quality: Quality


@dataclass(frozen=True)
class Fitter:
    """Fits any of the outputs of `runs`. `transform` is the estimator's argument."""

    runs: Runs
    settings: Settings
    transform: str | None
    coarse: Coarse | None

    def best(self, outputs: Sequence[int], progress: Progress | None = None) -> list[Candidate]:
        """For each output, the candidate that did best on held-out runs."""
        if not outputs:
            return []
        trials = [(k, *trial) for k in outputs for trial in self._trials(k)]
        columns = [trend.removed_from(one) if trend else one for _, _, one, trend in trials]
        fits = fit_outputs(Samples.joined(columns), self.settings, progress)
        best: dict[int, Candidate] = {}
        for (output, transform, samples, trend), fit in zip(trials, fits, strict=True):
            weight = trend.weight if trend else 0.0 if self.coarse else math.nan
            fit = trend.added_to(fit) if trend else fit
            new = self._candidate(output, transform, samples, fit, weight)
            if output not in best or _better(new, best[output], int(self.runs.distinct.sum())):
                best[output] = new
        return [best[output] for output in outputs]

    def _trials(self, output: int) -> list[tuple[Transform, Samples, Trend | None]]:
        """The ways to fit an output, the plainest first, each with the transformed runs."""
        samples = self.runs.samples([output])
        transforms = logarithms.to_try(self.transform, samples.values[:, 0])
        plain = {one: logarithms.transformed(samples, one) for one in transforms}
        trials: list[tuple[Transform, Samples, Trend | None]]
        trials = [(transform, one, None) for transform, one in plain.items()]
        if self.coarse:
            own = self.coarse.transform_of(output)
            transform = own if own in plain else transforms[0]
            if trend := self.coarse.trend(output, transform, plain[transform]):
                trials.append((transform, plain[transform], trend))
        return trials

    def _candidate(
        self, output: int, transform: Transform, samples: Samples, fit: Fit, weight: float
    ) -> Candidate:
        values = self.runs.values[:, output].copy()
        error = relative(fit.cv_rmse, values)
        if transform != IDENTITY:
            error = logarithms.error_in_own_units(fit, transform, values, self.runs)
        posterior = fit.uncertainty
        if posterior is not None:
            # Rounded as the file rounds it, so that saving changes no result.
            posterior = Uncertainty.from_arrays(posterior.to_arrays(), samples.families)
        quality = Quality(
            int((~np.isnan(samples.gradients[:, 0])).any(axis=1).sum()),
            fit.delta,
            error,
            fit.gap,
            fit.status,
            fit.details,
            weight,
            None if posterior else fit.intervals,
            values,
            None if fit.held_out is None else transform.inverse(fit.held_out),
            posterior,
        )
        return Candidate(replace(fit, uncertainty=posterior), transform, quality)


def _better(new: Candidate, old: Candidate, n_runs: int) -> bool:
    if math.isnan(old.quality.cv_error):
        # With no held-out runs, a coarse model has passed the only test there is.
        return abs(new.quality.coarse_weight) > 0
    margin = _WORTH_A_LOGARITHM if new.transform.name and not old.transform.name else 1.0
    if abs(new.quality.coarse_weight) > 0:
        # The fewer the runs, the more often the worse of two fits wins by chance.
        margin = math.exp(-1.2 / math.sqrt(n_runs))
        # Derivatives are many, so they can settle what a few values leave open.
        if new.transform == old.transform and new.fit.row_error < _SETTLED * old.fit.row_error:
            margin = 1 / _SETTLED
    return old.quality.cv_error > _EXACT and new.quality.cv_error < margin * old.quality.cv_error
