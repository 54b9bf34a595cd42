"""One of the paper's models, run like a user's simulator."""

import numpy as np

from gradpce.models import Model
from gradpce.simulators import Result, Simulator
from gradpce.simulators.interface import Entries


class InProcess(Simulator):
    def __init__(self, model: Model) -> None:
        super().__init__([f"x{k + 1}" for k in range(model.dimension)], None, None)
        self.model = model

    def _run(self, point: Entries, gradient: bool) -> Result:
        if not gradient:
            return Result(np.array([self.model.value(point)]))
        value, derivatives = self.model.value_and_gradient(point)
        return Result(np.array([value]), derivatives[None])
