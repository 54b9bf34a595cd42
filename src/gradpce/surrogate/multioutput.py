"""Fit all the outputs: a few one by one, and many through what they share."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from gradpce.recovery.fit import Progress
from gradpce.surrogate.combination import Mixing
from gradpce.surrogate.fitting import is_constant
from gradpce.surrogate.group import Group
from gradpce.surrogate.intake.training import Runs
from gradpce.surrogate.progress import part
from gradpce.surrogate.selection import Candidate, Fitter
from gradpce.surrogate.transforms import IDENTITY, Transform

# Up to this many outputs are always fitted one by one.
FEW_OUTPUTS = 30


@dataclass(frozen=True)
class Fitted:
    """The `members` by their output, in its order. `constants` vary in no run."""

    members: dict[int, Candidate]
    transforms: list[Transform]
    mixing: Mixing | None
    constants: np.ndarray


def fit_all(fitter: Fitter, progress: Progress | None) -> Fitted:
    """Outputs share their fits only if they have the same derivatives, and runs are held out."""
    runs, n_outputs = fitter.runs, fitter.runs.values.shape[1]
    constant, groups, done = np.zeros(n_outputs, bool), [], 0.0
    singly = np.ones(n_outputs, bool)
    if n_outputs > FEW_OUTPUTS and fitter.settings.delta == "cv":
        constant = _constant(runs)
        singly = ~constant | (constant.all() & (np.arange(n_outputs) == 0))
        for known, outputs in runs.patterns:
            outputs = outputs[~constant[outputs]]
            if len(outputs) > FEW_OUTPUTS:
                share = len(outputs) / n_outputs
                groups.append(Group(fitter, outputs, known, part(progress, done, share)))
                singly[outputs], done = False, done + share
    rest = np.flatnonzero(singly).tolist()
    members = dict(zip(rest, fitter.best(rest, part(progress, done, 1 - done)), strict=True))

    transforms = [IDENTITY] * n_outputs
    for group in groups:
        members |= {int(group.outputs[k]): one for k, one in group.fitted.items()}
        for output, transform in zip(group.outputs.tolist(), group.transforms, strict=True):
            transforms[output] = transform
    members = dict(sorted(members.items()))
    for output, one in members.items():
        transforms[output] = one.transform
    mixing = _mixing(runs, members, groups) if len(members) < n_outputs else None
    return Fitted(members, transforms, mixing, np.flatnonzero(constant & ~singly))


def _constant(runs: Runs) -> np.ndarray:
    constant = np.ptp(runs.values, axis=0) <= 4 * np.finfo(float).eps * abs(runs.values[0])
    for output in np.flatnonzero(constant):
        slopes = runs.gradients[:, output] * runs.chain
        constant[output] = is_constant(runs.values[:, output], slopes)
    return np.asarray(constant)


def _mixing(runs: Runs, members: dict[int, Candidate], groups: list[Group]) -> Mixing:
    n_outputs, fitted = runs.values.shape[1], np.array(list(members))
    offsets, n_gradients = runs.values[0].copy(), np.zeros(n_outputs, int)
    widths, leftovers, cv_errors = np.zeros((3, n_outputs))
    for known, outputs in runs.patterns:
        n_gradients[outputs] = known.any(axis=1).sum()
    entries = [(np.ones(len(fitted)), fitted, np.arange(len(fitted)))]
    for group in groups:
        span, errors, outputs = group.span, group.errors(), group.outputs
        weights = span.weights * (span.spreads[:, None] / span.spreads[span.regressors])
        offsets[outputs] = span.means - weights @ span.means[span.regressors]
        # Noise in a member is in both parts of the error, and cancels in their sum.
        overlap = errors.total / np.maximum(np.hypot(errors.inherited, errors.leftover), 1e-300)
        widths[outputs] = overlap * errors.inherited / np.maximum(errors.independent, 1e-300)
        leftovers[outputs] = overlap * errors.leftover * span.spreads
        cv_errors[outputs] = errors.total * _into_own_units(group, runs)
        weights[list(group.fitted)] = 0
        row, column = np.nonzero(weights)
        places = np.searchsorted(fitted, outputs[span.regressors])
        entries.append((weights[row, column], outputs[row], places[column]))
    offsets[fitted], widths[fitted], leftovers[fitted] = 0.0, 1.0, 0.0
    cv_errors[fitted] = [one.quality.cv_error for one in members.values()]
    data, row, column = map(np.concatenate, zip(*entries, strict=True))
    matrix = sparse.csr_array((data, (row, column)), shape=(n_outputs, len(fitted)))
    observed = runs.values.copy()
    return Mixing(fitted, matrix, offsets, widths, leftovers, cv_errors, n_gradients, observed)


def _into_own_units(group: Group, runs: Runs) -> np.ndarray:
    """The factors from errors over the spreads of `group.span` to those of `cv_error_`."""
    factors = np.full(len(group.outputs), np.sqrt(1 - 1 / len(runs.values)))
    logs = np.flatnonzero([one != IDENTITY for one in group.transforms])
    if len(logs):
        # An error e in log y is one of e·y in y.
        values = runs.values[:, group.outputs[logs]]
        values /= abs(values).max(axis=0)
        per_unit = np.ones(len(factors))
        per_unit[logs] = np.sqrt(1 + (values.mean(axis=0) / values.std(axis=0)) ** 2)
        # The members show how much more it comes to, as errors gather where y is large.
        excess = [
            one.quality.cv_error / (one.fit.cv_rmse * per_unit[k])
            for k, one in group.fitted.items()
            if one.transform != IDENTITY and one.fit.cv_rmse > 0
        ]
        factors[logs] = (group.span.spreads * per_unit)[logs] * np.median(excess or [1.0])
    return factors
