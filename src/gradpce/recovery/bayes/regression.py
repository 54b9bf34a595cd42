"""Sparse Bayesian regression as a candidate: a learner for each fold."""

import copy

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.candidate import Candidate, Part
from gradpce.recovery.bayes.estimate import N_DRAWS, mean_square
from gradpce.recovery.bayes.learner import Learner
from gradpce.recovery.bayes.runs import Runs
from gradpce.recovery.bayes.terms import Limits, onto, union

# Past this many rows, one run more or less makes no difference, and a fold is predicted as a whole.
_MOST_ROWS_TO_LEAVE_ONE_OUT = 8000


class Regression(Candidate):
    """Also keeps the squared errors that its posterior `expected` at the held-out runs.

    Many rows make a learner dear, and leave less to gain from averaging several. The later folds
    then take over the last one's basis, and learn the prior and the noise again without their runs.
    """

    def __init__(self, runs: Runs, limits: Limits) -> None:
        super().__init__(runs, limits)
        self.learners: list[Learner] = []
        self.expected = np.full(len(runs), np.nan)
        self._most_learners = 6 if runs.n_rows <= 500 else 2 if runs.n_rows <= 1000 else 1

    def add_fold(self, held: np.ndarray) -> None:
        training = self.runs if held.all() else self.runs.subset(~held)
        if len(self.learners) < self._most_learners:
            learner = Learner(training, self.limits)
            learner.learn()
            self.learners.append(learner)
        else:
            learner = copy.copy(self.learners[-1])
            learner.switch_to(training)
            learner.relearn()
        if self.runs.n_rows > _MOST_ROWS_TO_LEAVE_ONE_OUT and not held.all():
            errors, expected = learner.score(self.runs.subset(held))
        else:
            learner.switch_to(self.runs)
            if held.all():
                return
            errors, expected = learner.leave_out(held)
        self.errors[held], self.expected[held] = errors[: held.sum()], expected[: held.sum()]
        self.row_losses.append(float(errors @ errors))

    def draws(self) -> list[tuple[Basis, np.ndarray]]:
        """Return each learner's terms, and its share of the draws of their error."""
        count, rng = N_DRAWS // len(self.learners), np.random.default_rng(0)
        return [(one.basis, one.posterior.deviations(count, rng)) for one in self.learners]

    @property
    def noise(self) -> float:
        return float(np.mean([learner.noise[0] for learner in self.learners]))

    def part(self, error: float) -> Part:
        for learner in self.learners:
            learner.switch_to(self.runs)
            learner.settle(6 if len(self.learners) == 1 else 2)
        everywhere = np.mean([learner.expected_error() for learner in self.learners])
        self.reach = float(np.sqrt(everywhere / mean_square(self.expected**0.5)))
        basis = union([learner.basis for learner in self.learners])
        each = [onto(basis, learner.basis, learner.coef[:, None]) for learner in self.learners]
        return Part(basis, np.hstack(each).mean(axis=1))
