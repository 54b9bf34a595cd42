"""Fit all the outputs: a few one by one, and many through an interpolative decomposition.

Whole outputs are fitted and not principal components, since an output is often sparse or smooth
where a blend of all of them is not.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from gradpce.data import is_constant
from gradpce.recovery.fit import Progress
from gradpce.surrogate.combination import Combination
from gradpce.surrogate.interpolative import Decomposition
from gradpce.surrogate.progress import part
from gradpce.surrogate.selection import Candidate, Fitter
from gradpce.surrogate.transforms import Transform

# Up to this many outputs are always fitted one by one.
FEW_OUTPUTS = 30
# The search ends once this many fits in a row have not lowered their own error by this factor.
_PATIENCE, _GAIN = 8, 1.3
_USUAL_FITS = 30


def probes(n_outputs: int) -> list[int]:
    """Up to three evenly spaced positions, whose outputs choose for all."""
    return sorted({(2 * k + 1) * n_outputs // 6 for k in range(3)})


class Shared:
    """The `members` that were fitted, by their output, and the `transforms` of all outputs.

    Outputs share their fits only if they have the same derivatives, and runs are held out.
    """

    def __init__(self, fitter: Fitter, progress: Progress | None) -> None:
        self._fitter, self._training = fitter, fitter.training
        n_outputs = fitter.training.runs.values.shape[1]
        self._columns = [column.copy() for column in fitter.options[0].columns()]
        self.transforms = Transform(*self._columns)
        self.members: dict[int, Candidate] = {}
        self._groups: list[Decomposition] = []
        singly, done = np.ones(n_outputs, bool), 0.0
        if n_outputs > FEW_OUTPUTS and fitter.settings.delta == "cv":
            constant = self._constant()
            singly = ~constant | (constant.all() & (np.arange(n_outputs) == 0))
            for known, outputs in fitter.training.patterns:
                if len(outputs := outputs[~constant[outputs]]) > FEW_OUTPUTS:
                    self._share(outputs, known, part(progress, done, len(outputs) / n_outputs))
                    singly[outputs], done = False, done + len(outputs) / n_outputs
        rest = np.flatnonzero(singly).tolist()
        for output, one in zip(
            rest, fitter.best(rest, part(progress, done, 1 - done)), strict=True
        ):
            self._keep(output, one)
        self.members = dict(sorted(self.members.items()))

    def combination(self) -> Combination | None:
        """Every output in terms of the members, with widths of 1. None if all are members."""
        runs, fitted = self._training.runs, np.array(list(self.members))
        n_outputs = runs.values.shape[1]
        if len(fitted) == n_outputs:
            return None
        offsets, own = self.transforms.forward(runs.values[0]), np.full(n_outputs, -1)
        (errors, leftovers), n_gradients = np.zeros((2, n_outputs)), self._training.n_gradients
        entries = [(np.ones(len(fitted)), fitted, np.arange(len(fitted)))]
        for group in self._groups:
            weights, offsets[group.outputs] = group.in_own_units()
            errors[group.outputs] = group.errors * group.spreads
            leftovers[group.outputs] = group.leftovers() * group.spreads
            weights[np.isin(group.outputs, fitted)] = 0
            row, column = np.nonzero(weights)
            places = np.searchsorted(fitted, group.outputs[group.skeleton])
            entries.append((weights[row, column], group.outputs[row], places[column]))
        offsets[fitted], leftovers[fitted], own[fitted] = 0.0, 0.0, np.arange(len(fitted))
        data, row, column = map(np.concatenate, zip(*entries, strict=True))
        matrix = sparse.csr_array((data, (row, column)), shape=(n_outputs, len(fitted)))
        return Combination(matrix, offsets, np.ones(n_outputs), leftovers, errors, n_gradients, own)

    def _constant(self) -> np.ndarray:
        runs = self._training.runs
        constant = np.ptp(runs.values, axis=0) <= 4 * np.finfo(float).eps * abs(runs.values[0])
        for output in np.flatnonzero(constant):
            slopes = runs.gradients[:, output] * self._training.chain
            constant[output] = is_constant(runs.values[:, output], slopes)
        return np.asarray(constant)

    def _keep(self, output: int, one: Candidate) -> None:
        self.members[output] = one
        self._set(output, one.transform)

    def _set(self, outputs: np.ndarray | int, transform: Transform) -> None:
        for column, value in zip(self._columns, transform.columns(), strict=True):
            column[outputs] = value

    def _share(self, outputs: np.ndarray, known: np.ndarray, progress: Progress | None) -> None:
        """Fit the output that would gain most from a fit of its own, until none would."""
        option = self._voted(outputs)
        self._set(outputs, option[outputs])
        alike = (
            replace(self._fitter, options=[option]) if self._fitter.options[1:] else self._fitter
        )
        group = Decomposition(self._training, outputs, known, option[outputs])
        self._groups.append(group)
        in_vain = 0
        while in_vain < _PATIENCE and (position := group.neediest()) is not None:
            count, output = len(group.skeleton), int(outputs[position])
            share = 1 / max(_USUAL_FITS, count + _PATIENCE)
            # An output that is unlike all others chooses its transform too.
            fitter = self._fitter if group.is_isolated(position) else alike
            (one,) = fitter.best([output], part(progress, count * share, share))
            self._keep(output, one)
            before, after = group.errors[position], group.add(position, one.transform, one.fit)
            in_vain = 0 if before > _GAIN * after else in_vain + 1

    def _voted(self, outputs: np.ndarray) -> Transform:
        """Only outputs under one transform have linear relations, so a few choose for all."""
        first, *others = options = self._fitter.options
        able = outputs[np.any([one.link[outputs] != 0 for one in others or [first]], axis=0)]
        if not others or not len(able):
            return first
        voters = able[probes(len(able))].tolist()
        chosen = list(zip(voters, self._fitter.best(voters), strict=True))
        return max(options, key=lambda one: sum(one[k].agrees(c.transform) for k, c in chosen))


def held_out_errors(members: list[Candidate], values: np.ndarray) -> np.ndarray:
    """The members' errors (N, R) on held-out runs, after their transforms. NaN if not held out."""
    errors = np.full(values.shape, np.nan)
    for r, one in enumerate(members):
        if one.fit.held_out is not None:
            errors[:, r] = one.transform.forward(values[:, r]) - one.fit.held_out
    return errors
