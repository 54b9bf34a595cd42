"""Ways to run a user's model. Each is a `Simulator`, and each run gives a `Result`."""

from gradpce.simulators.interface import Axis, Point, Result, SimulationError, Simulator

__all__ = ["Axis", "Point", "Result", "SimulationError", "Simulator"]
