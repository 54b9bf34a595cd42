"""Simulations that a surrogate is fitted to: the paper's three cases."""

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from gradpce.simulators import SimulationError

__all__ = ["Model", "SimulationError"]


@runtime_checkable
class Model(Protocol):
    """A scalar quantity of interest as a function of `dimension` inputs."""

    @property
    def dimension(self) -> int:
        """The number of inputs, d."""

    def value(self, xi: ArrayLike) -> float:
        """The quantity of interest at the point `xi`, of shape (d,)."""

    def value_and_gradient(self, xi: ArrayLike) -> tuple[float, np.ndarray]:
        """The quantity of interest at `xi`, and its d derivatives."""
