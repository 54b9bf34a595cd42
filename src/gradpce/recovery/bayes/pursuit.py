"""Basis pursuit as a candidate, for sparse coefficients that follow no pattern in the degree."""

from functools import cached_property

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.candidate import Candidate, Part
from gradpce.recovery.bayes.equations import Equations
from gradpce.recovery.bayes.runs import Runs
from gradpce.recovery.bayes.terms import Limits
from gradpce.recovery.l1.design import Design
from gradpce.recovery.l1.pursuit import pursue

_MOST_ROWS = 1500
# The basis is the largest of a total degree within this size, or the second if the user named one.
_SIZE, _NAMED_SIZE = 4000, 200_000
# A well-conditioned path ends within this many steps for each row. An ill-conditioned one wanders.
_STEPS_PER_ROW = 4
# Values whose median is this many times their spread surely have a constant term.
_LARGEST_CHANCE_OFFSET = 3.0


class Pursuit(Candidate):
    """`offset` was subtracted from the values. `row_losses` are as in `Regression`."""

    def __init__(self, runs: Runs, limits: Limits, offset: float) -> None:
        super().__init__(runs, limits)
        self.row_losses: list[float] = []
        self.degree = limits.whole_degree(_SIZE)
        if limits.named and limits.whole_degree(_NAMED_SIZE) == limits.top_degree:
            self.degree = limits.top_degree
        # Centring gives a constant term to a polynomial that had none, which makes it less sparse.
        self._offset = offset if abs(offset) < _LARGEST_CHANCE_OFFSET else 0.0

    @cached_property
    def whole(self) -> Part:
        """The expansion of least ℓ1 norm through all the runs."""
        return self._fit(self.runs)

    def add_fold(self, held: np.ndarray) -> None:
        basis, coef = self._fit(self.runs.subset(~held))
        equations = Equations(basis, self.runs.subset(held))
        errors = equations.data - equations.times(coef)
        self.errors[held] = errors[: held.sum()]
        self.row_losses.append(float(errors @ errors))

    def part(self, error: float) -> Part:
        return self.whole

    def _fit(self, runs: Runs) -> Part:
        basis = Basis.total(runs.families, self.degree, self.limits.max_terms)
        few = runs.thinned(_MOST_ROWS)
        steps = _STEPS_PER_ROW * min(few.n_rows, basis.size) + 20
        design = Design(basis, few.points, few.known)
        coef = pursue(design, few.values + self._offset, few.gradients, steps)
        coef[0] -= self._offset
        kept = np.append(0, 1 + np.flatnonzero(coef[1:]))
        return Part(basis.subset(kept), coef[kept])
