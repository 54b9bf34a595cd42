"""The part of a fit that depends on the points alone, and so serves every output."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.recovery.folds import RandomState, assign_folds
from gradpce.recovery.l1.operator import Operator

N_FOLDS = 5


class System(NamedTuple):
    """A z ≈ rows."""

    operator: Operator
    rows: np.ndarray


class Design:
    """A basis at `points` (N, d), with the derivatives marked in `known` (N, d)."""

    def __init__(
        self,
        basis: Basis,
        points: np.ndarray,
        known: np.ndarray | None = None,
        random_state: RandomState = 0,
    ) -> None:
        self.basis = basis
        self.points = np.asarray(points, dtype=float)
        self.known = np.zeros(self.points.shape, bool) if known is None else np.asarray(known, bool)
        self.random_state = random_state
        self.weights = basis.weights(self.known.mean(axis=0))

    @cached_property
    def operator(self) -> Operator:
        return Operator(self.basis, self.points, self.known, self.weights)

    @cached_property
    def folds(self) -> np.ndarray:
        """Each sample's fold."""
        has_gradient = self.known.sum(axis=1) > 0
        return assign_folds(self.points, has_gradient, N_FOLDS, self.random_state)

    @cached_property
    def _fold_operators(self) -> list[tuple[np.ndarray, Operator, Operator]]:
        held_out = (self.folds == fold for fold in range(self.folds.max() + 1))
        return [(h, self.operator.restrict(~h), self.operator.restrict(h)) for h in held_out]

    def system(self, values: np.ndarray, gradients: np.ndarray | None) -> System:
        """Return the system of all samples."""
        return System(self.operator, self.operator.stack(values, gradients))

    def splits(
        self, values: np.ndarray, gradients: np.ndarray | None
    ) -> Iterator[tuple[System, System]]:
        """Yield each fold's training and validation systems; none if all points are the same."""
        if self.folds.max() == 0:
            return
        gradients = np.zeros(self.points.shape) if gradients is None else gradients
        for held, training, validation in self._fold_operators:
            yield (
                System(training, training.stack(values[~held], gradients[~held])),
                System(validation, validation.stack(values[held], gradients[held])),
            )
