"""A program as a simulator."""

from gradpce.simulators.command.simulator import CommandSimulator

__all__ = ["CommandSimulator"]
