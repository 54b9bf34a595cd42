"""From checked runs to an expansion, with the reasons to doubt it."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gradpce.errors import InputError
from gradpce.recovery.fit import Progress
from gradpce.surrogate import arguments, checks, gradient_checks, logarithms, sampling_checks
from gradpce.surrogate.answers.doubts import doubts_about_tails
from gradpce.surrogate.candidates import Candidate, Fitter
from gradpce.surrogate.coarse import Coarse
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.fitting import Settings
from gradpce.surrogate.intake import Runs
from gradpce.surrogate.progress import as_asked, never_back
from gradpce.surrogate.sums import on_one_basis


def build(
    runs: Runs,
    settings: Settings,
    transform: str | None,
    coarse: Expansion | None,
    progress: Progress | bool | None,
    warn: Callable[[list[str]], None],
) -> Expansion:
    """Fit every output. `warn` is given the doubts about the runs before the work starts."""
    fitter = _fitter(runs, settings, arguments.transform_of(transform), coarse)
    warn(early := _doubts_before(fitter))
    with as_asked(progress) as told:
        expansion = _expansion(fitter, never_back(told))
        if told is not None:
            told(1.0)
    warn(later := expansion.warnings + doubts_about_tails(expansion))
    return replace(expansion, warnings=early + later)


def _fitter(
    runs: Runs, settings: Settings, transform: str | None, coarse: Expansion | None
) -> Fitter:
    if transform == "log":
        logarithms.refuse_without_logarithm(runs)
    if transform == "auto" and settings.delta != "cv":
        raise InputError(
            "transform 'auto' is chosen on held-out runs, and a given delta holds none out. "
            "Use delta='cv', or name the transform"
        )
    return Fitter(runs, settings, transform, coarse and Coarse(coarse, runs, settings))


def _doubts_before(fitter: Fitter) -> list[str]:
    """What the runs show without a fit."""
    runs = fitter.runs
    outputs = range(runs.values.shape[1])
    doubts = [
        *runs.notes,
        *checks.before_fit(runs.samples(outputs), runs.firsts, runs.names_of(outputs)),
        *sampling_checks.doubts_about(runs.joint, runs.points, runs.xi, runs.distinct, runs.names),
    ]
    if fitter.coarse and not fitter.coarse.states_its_error:
        doubts.append(
            "the coarse surrogate states no error, so the error of this fit does not count it "
            "and may be too small. Fit the coarse runs with delta='cv'"
        )
    return doubts


def _expansion(fitter: Fitter, progress: Progress | None) -> Expansion:
    runs = fitter.runs
    outputs = range(runs.values.shape[1])
    fitted = dict(zip(outputs, fitter.best(outputs, progress), strict=True))
    fits = [one.fit for one in fitted.values()]
    later = [doubt for item in fitted.items() for doubt in _doubts_about(fitter, *item)]
    return Expansion(
        runs.joint,
        list(runs.names.outputs),
        runs.flat,
        fitter.settings.method,
        len(runs.points),
        *on_one_basis([fit.basis for fit in fits], [fit.coef for fit in fits]),
        [one.quality for one in fitted.values()],
        [one.transform for one in fitted.values()],
        points=runs.xi,
        reach=np.array([runs.xi.min(axis=0), runs.xi.max(axis=0)]),
        warnings=later,
    )


def _doubts_about(fitter: Fitter, output: int, one: Candidate) -> Iterator[str]:
    runs = fitter.runs
    samples, names = runs.samples([output]), runs.names_of([output])
    as_fitted = logarithms.transformed(samples, one.transform)
    method = fitter.settings.method
    yield from gradient_checks.doubts(as_fitted, runs.distinct, [one.fit], method, names)
    yield from checks.after_fit(samples, runs.distinct, [one.quality], names)
    for doubt in one.fit.doubts:
        yield doubt.format(output=names.outputs[0], inputs=names.inputs)
    if one.quality.coarse_weight == 0:
        yield (
            f"the coarse surrogate does not improve the fit of '{names.outputs[0]}', "
            "which therefore rests on the fine runs alone"
        )
