"""From checked runs to an expansion, with the reasons to doubt it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gradpce.basis.algebra import on_one_basis
from gradpce.errors import InputError
from gradpce.recovery.fit import Progress
from gradpce.surrogate import diagnosing, logarithms
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.fitting import Settings
from gradpce.surrogate.intake import arguments
from gradpce.surrogate.intake.training import Runs
from gradpce.surrogate.multifidelity import Coarse
from gradpce.surrogate.multioutput import fit_all
from gradpce.surrogate.progress import as_asked, never_back
from gradpce.surrogate.selection import Fitter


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
    warn(early := diagnosing.before_fit(fitter))
    with as_asked(progress) as told:
        expansion = _expansion(fitter, never_back(told))
        if told is not None:
            told(1.0)
    warn(expansion.warnings)
    return replace(expansion, warnings=early + expansion.warnings)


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
    return Fitter(runs, settings, transform, Coarse(coarse, runs, settings) if coarse else None)


def _expansion(fitter: Fitter, progress: Progress | None) -> Expansion:
    runs, fitted = fitter.runs, fit_all(fitter, progress)
    fits = [one.fit for one in fitted.members.values()]
    return Expansion(
        runs.joint,
        list(runs.names.outputs),
        runs.flat,
        fitter.settings.method,
        len(runs.points),
        *on_one_basis([fit.basis for fit in fits], [fit.coef for fit in fits]),
        [one.quality for one in fitted.members.values()],
        fitted.transforms,
        points=runs.xi,
        reach=np.array([runs.xi.min(axis=0), runs.xi.max(axis=0)]),
        mixing=fitted.mixing,
        warnings=diagnosing.after_fit(fitter, fitted),
    )
