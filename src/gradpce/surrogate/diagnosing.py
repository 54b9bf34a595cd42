"""The warnings of a fit, gathered from the checks and kept few however many outputs there are."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from gradpce.phrases import counted, quoted
from gradpce.surrogate import checks, gradient_checks, logarithms, sampling_checks
from gradpce.surrogate.hint import logarithm_would_help
from gradpce.surrogate.multioutput import FEW_OUTPUTS, Fitted
from gradpce.surrogate.selection import Candidate, Fitter

_MOST_CHECKED = 2000
# The share of the variance beyond the largest run that earns a warning.
_MOSTLY = 0.6


def before_fit(fitter: Fitter) -> list[str]:
    """What the runs show without a fit. Of a large field, evenly spaced outputs are checked."""
    runs, n_outputs = fitter.runs, fitter.runs.values.shape[1]
    checked = range(0, n_outputs, -(-n_outputs // _MOST_CHECKED))
    about_values = (
        (runs.names.outputs[k], doubt)
        for k in checked
        for doubt in checks.before_fit(runs.samples([k]), runs.firsts, runs.names_of([k]))
    )
    doubts = [
        *runs.notes,
        *checks.repeats(runs.firsts, runs.names),
        *_condensed(about_values, n_outputs),
        *sampling_checks.doubts_about(runs.joint, runs.points, runs.xi, runs.distinct, runs.names),
    ]
    if fitter.coarse and not fitter.coarse.states_its_error:
        doubts.append(
            "the coarse surrogate states no error, so the error of this fit does not count it "
            "and may be too small. Fit the coarse runs with delta='cv'"
        )
    return doubts


def after_fit(fitter: Fitter, fitted: Fitted) -> list[str]:
    """What the fits show."""
    names, members = fitter.runs.names.outputs, fitted.members
    found = [(names[k], doubt) for k, one in members.items() for doubt in _about(fitter, k, one)]
    # Each hint costs a fit, so of many outputs only the middle one is tried.
    tried = list(members) if len(names) <= FEW_OUTPUTS else [list(members)[len(members) // 2]]
    found += [
        (names[k], hint) for k in tried if (hint := logarithm_would_help(fitter, k, members[k]))
    ]
    doubts = _condensed(found, len(names))
    if len(fitted.constants):
        doubts.append(
            f"{_some(names, fitted.constants)} constant, with no variance to share out, "
            "and Sobol indices of NaN"
        )
    if fitted.mixing is not None:
        poor = fitted.mixing.cv_errors >= checks.NO_BETTER
        poor[fitted.mixing.members] = False
        if poor.any():
            doubts.append(
                f"{_some(names, np.flatnonzero(poor))} fitted no better than by the mean: "
                "see cv_error_, and do not rely on the variance or the Sobol indices there"
            )
    return doubts


def _about(fitter: Fitter, output: int, one: Candidate) -> Iterator[str]:
    runs = fitter.runs
    samples, names = runs.samples([output]), runs.names_of([output])
    as_fitted = logarithms.transformed(samples, one.transform)
    method = fitter.settings.method
    yield from gradient_checks.doubts(as_fitted, runs.distinct, [one.fit], method, names)
    yield from checks.after_fit(samples, runs.distinct, [one.quality], names)
    for doubt in one.fit.doubts:
        yield doubt.format(output=names.outputs[0], inputs=names.inputs)
    if one.transform.name and not one.quality.cv_error < 1e-6:
        values = samples.values[:, 0]
        share = logarithms.share_beyond_runs(one.fit, one.transform, values, runs)
        if share > _MOSTLY:
            yield (
                f"{share:.0%} of the variance of '{names.outputs[0]}' comes from values beyond "
                f"the largest run, {values[abs(values).argmax()]:.3g}, so no run tests that part "
                "and the error may be larger than stated. Add runs where the output is largest"
            )
    if one.quality.coarse_weight == 0 and not one.quality.cv_error < 1e-6:
        yield (
            f"the coarse surrogate does not improve the fit of '{names.outputs[0]}', "
            "which therefore rests on the fine runs alone"
        )


def _some(names: Sequence[str], outputs: np.ndarray) -> str:
    listed = quoted([names[k] for k in outputs], 3)
    return f"{counted(len(outputs), 'output')} ({listed}) {'is' if len(outputs) == 1 else 'are'}"


def _condensed(doubts: Iterable[tuple[str, str]], n_outputs: int) -> list[str]:
    """The messages of (output, message) pairs. Of many outputs, the first of each kind."""
    if n_outputs <= FEW_OUTPUTS:
        return [message for _, message in doubts]
    kinds: dict[str, tuple[str, list[str]]] = {}
    for output, message in doubts:
        kind = re.sub(r"[-+]?\d[\d.,e+-]*", "", message.replace(f"'{output}'", ""))
        kinds.setdefault(kind, (message, []))[1].append(output)
    return [
        message + (f". The same goes for {quoted(others, 3)}" if others else "")
        for message, (_, *others) in kinds.values()
    ]
