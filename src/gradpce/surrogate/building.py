"""From checked runs to an expansion."""

from dataclasses import replace
from typing import Any

import numpy as np

from gradpce.basis.algebra import on_one_basis
from gradpce.data import Runs
from gradpce.errors import InputError
from gradpce.recovery.fit import Progress
from gradpce.recovery.posterior import Posterior, coupled
from gradpce.surrogate import diagnosing, multioutput, transforms
from gradpce.surrogate.combination import Combination
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.fitting import Settings
from gradpce.surrogate.intake.training import Training
from gradpce.surrogate.multifidelity import Coarse
from gradpce.surrogate.progress import part
from gradpce.surrogate.quality import Quality, spread_of
from gradpce.surrogate.selection import Candidate, Fitter, in_better_variables

_TYPICAL_POINTS = 256


def fitter_of(
    training: Training, settings: Settings, transform: Any, bounds: Any, coarse: Expansion | None
) -> Fitter:
    """What will fit the outputs, or an error if the arguments do not suit the runs."""
    options = transforms.to_try(transform, bounds, training.runs)
    # Values that rounding put past a bound go back to it. The copy is also safe from the caller.
    runs = training.runs
    values = runs.values.clip(options[0].low, options[0].high)
    training = replace(training, runs=Runs(runs.points.copy(), values, runs.gradients, runs.names))
    if settings.delta != "cv":
        if transform == "auto":
            raise InputError(
                "transform 'auto' is chosen on held-out runs, and a given delta holds none out. "
                "Use delta='cv', or name the transform"
            )
        options = options[:1]
    cheap = Coarse(coarse, training, settings) if coarse else None
    training = cheap.training if cheap else training
    return Fitter(training, settings, options, transform == "auto", cheap)


def build(fitter: Fitter, progress: Progress | None) -> Expansion:
    """Fit every output. The diagnostics are those of the fits, and are not yet worded."""
    n_outputs = fitter.training.runs.values.shape[1]
    if fitter.settings.traits.own_basis and not fitter.coarse:
        probes = multioutput.probes(n_outputs)
        share = len(probes) / min(n_outputs, multioutput.FEW_OUTPUTS)
        fitter = in_better_variables(fitter, probes, part(progress, 0, share))
    training, shared = fitter.training, multioutput.Shared(fitter, progress)
    runs, members = training.runs, list(shared.members.values())
    values = runs.values[:, list(shared.members)]
    errors = multioutput.held_out_errors(members, values)
    posteriors = _coupled(members, errors)
    n_gradients = training.n_gradients[list(shared.members)]
    expansion = Expansion(
        training.joint,
        list(runs.names.outputs),
        training.flat,
        fitter.settings.method,
        len(runs),
        *on_one_basis([one.fit.basis for one in members], [one.fit.coef for one in members]),
        list(map(_quality, members, values.T, n_gradients, posteriors)),
        shared.transforms,
        runs,
        np.array([training.xi.min(axis=0), training.xi.max(axis=0)]),
    )
    if combination := shared.combination():
        held_out = (shared.transforms[combination.members].forward(values) - errors).T
        expansion = _calibrated(expansion, replace(combination, held_out=held_out))
    return replace(expansion, diagnostics=list(diagnosing.after_fit(fitter, shared, expansion)))


def _coupled(members: list[Candidate], errors: np.ndarray) -> list[Posterior | None]:
    """The members' posteriors with joint draws, rounded as a file rounds them."""
    drawn = {r: one.fit.posterior for r, one in enumerate(members) if one.fit.posterior}
    joint = list(drawn.values())
    joint = coupled(joint, errors[:, list(drawn)]) if len(joint) > 1 else joint
    rounded = (Posterior.from_arrays(one.to_arrays(), one.basis.families) for one in joint)
    return [next(rounded) if r in drawn else None for r in range(len(members))]


def _quality(
    one: Candidate, observed: np.ndarray, n_gradients: int, posterior: Posterior | None
) -> Quality:
    fit = one.fit
    return Quality(
        int(n_gradients),
        fit.delta,
        one.cv_error,
        fit.gap,
        fit.status,
        fit.details,
        one.coarse_weight,
        observed=observed,
        held_out=None if fit.held_out is None else one.transform.inverse(fit.held_out),
        posterior=posterior,
    )


def _calibrated(expansion: Expansion, mixing: Combination) -> Expansion:
    """With the combined outputs' widths, knees and stated errors, as `Fitter` has a member's.

    `mixing.cv_errors` come as the held-out errors of the polynomials, which the widths then match.
    """
    expansion, xi = replace(expansion, mixing=mixing), expansion.joint.typical[:_TYPICAL_POINTS]
    assert expansion.runs is not None
    combined, errors, transforms = mixing.own < 0, mixing.cv_errors, expansion.transforms
    posteriors = [one.posterior for one in expansion.fitted_qualities]
    covariances = list(mixing.covariances(posteriors, xi))
    widths, knees, cv_errors = np.ones(len(errors)), transforms.knee.copy(), np.zeros(len(errors))
    at_points = expansion.basis.evaluate(xi, expansion.fitted_coef.T)
    for some in np.array_split(np.flatnonzero(combined), combined.sum() // 2000 + 1):
        part, transform, error = mixing.select(some), transforms[some], errors[some]
        u = part.combined(at_points) + part.offsets
        size = np.maximum(_spreads(u - u.mean(axis=0)), error).clip(np.finfo(float).tiny)
        largest = transform.forward(runs := expansion.runs.values[:, some]).max(axis=0)
        transform = transform.bent(u.mean(axis=0), size, largest, error / size)
        stds, knees[some] = np.tile(error, (len(xi), 1)), transform.knee
        if covariances:
            inherited = part.inherited(posteriors, [np.mean(covariances, axis=0)])[0]
            share = np.sqrt(1 - (part.leftovers / error.clip(np.finfo(float).tiny)) ** 2)
            widths[some] = error * share / np.where(inherited > 0, inherited, 1)
            if not transform.plain.all():
                inherited = part.inherited(posteriors, covariances)
                stds = np.hypot(widths[some] * inherited, part.leftovers)
        y, error = transform.inverse(u), _spreads(transform.stated(u, stds))
        spread = spread_of(_spreads(y - y.mean(axis=0)), error, _spreads(runs - runs.mean(axis=0)))
        cv_errors[some] = error / spread.clip(np.finfo(float).tiny)
    cv_errors[~combined] = [one.cv_error for one in expansion.fitted_qualities]
    mixing = replace(mixing, widths=widths, cv_errors=cv_errors)
    return replace(expansion, mixing=mixing, transforms=replace(transforms, knee=knees))


def _spreads(columns: np.ndarray) -> np.ndarray:
    """The RMS of each column, without overflow."""
    units = abs(columns).max(axis=0).clip(np.finfo(float).tiny)
    return np.asarray(units * np.sqrt(np.mean((columns / units) ** 2, axis=0)))
