"""Ways to run a user's model. Each is a `Simulator`, and each run gives a `Result`."""

from gradpce.simulators.interface import Point, Result, SimulationError, Simulator

__all__ = ["Point", "Result", "SimulationError", "Simulator"]
