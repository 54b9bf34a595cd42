"""Replace this with your own model, and describe its inputs in inputs.yaml."""

from collections.abc import Sequence

LENGTH, DENSITY = 2.0, 7850.0


def beam(x: Sequence[float]) -> tuple[dict[str, float], dict[str, list[float]]]:
    """A cantilever's mass and its largest stress, and their derivatives by the inputs in order."""
    width, height, side_load, down_load = x
    by_side, by_down = 6 * LENGTH / (width**2 * height), 6 * LENGTH / (width * height**2)
    side, down, mass = by_side * side_load, by_down * down_load, DENSITY * LENGTH * width * height
    return {"mass": mass, "stress": side + down}, {
        "mass": [mass / width, mass / height, 0, 0],
        "stress": [-(2 * side + down) / width, -(side + 2 * down) / height, by_side, by_down],
    }
