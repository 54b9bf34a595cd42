"""One way of fitting the runs, which is scored fold by fold."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.recovery.bayes.estimate import mean_square
from gradpce.recovery.bayes.runs import Runs
from gradpce.recovery.bayes.terms import Limits


class Part(NamedTuple):
    """One expansion among those that are averaged."""

    basis: Basis
    coef: np.ndarray


class Candidate(ABC):
    """`errors` (N,) are those of the held-out values. Some candidates also keep `row_losses`: for
    each fold, the squared error of all held-out values and derivatives.

    `part` sets two more figures. `lost` is the mean square of what the expansion misses of the
    predictions that were scored. `reach` is the error that the candidate's own posterior expects
    over the inputs' whole distribution, divided by the one that it expects at the held-out runs.
    """

    specialist = False

    def __init__(self, runs: Runs, limits: Limits) -> None:
        self.runs, self.limits, self.lost, self.reach = runs, limits, 0.0, 1.0
        self.errors = np.full(len(runs), np.nan)
        self.row_losses: list[float] = []

    def loss(self, among: np.ndarray | slice = slice(None)) -> float:
        """Return the mean squared error of the held-out values."""
        return mean_square(self.errors[among])

    @abstractmethod
    def add_fold(self, held: np.ndarray) -> None:
        """Learn without the runs marked in `held`, and score on them."""

    @abstractmethod
    def part(self, error: float) -> Part:
        """Return its fit of all the runs. `error` is the mean square that the average errs by."""
