"""Replace this with your own model, and describe its inputs in inputs.yaml."""

from collections.abc import Sequence
from math import exp


def temperature(x: Sequence[float]) -> list[float]:
    """That of a cup which cools by Newton's law, every ten minutes for an hour."""
    start, room, time_constant = x
    return [room + (start - room) * exp(-time / time_constant) for time in range(0, 61, 10)]
