"""Compare a simulator's gradient with differences of its values, in few runs.

All inputs move at once, in two random directions, so a right gradient usually costs five runs
however many inputs there are. Only a wrong one is traced to its inputs.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from gradpce.errors import InputError
from gradpce.simulators.interface import Entries, Point, SimulationError, Simulator

# As shares of each input's scale, in the order in which they are tried. Rounded or noisy values
# need a long step, and a sharply curved output a short one.
_STEPS = 1e-2, 1e-1, 1e-3, 1e-4
_DIRECTIONS = 2
_STARTS = 4
_MOST_CULPRITS = 4
_ROUNDING = 1e-12


class WrongGradient(InputError):
    """The check was made, and the gradient failed it."""


class Neighbourhood:
    """A point where the simulator has a gradient, and the points around it.

    `point` ± `scales` must be inside the inputs' ranges. If a run near `point` fails, a few others
    in that box are tried. Steps and `gradients` are in units of the scales, and have an entry for
    each differentiated input.
    """

    def __init__(
        self, simulator: Simulator, point: Point, scales: Sequence[float] | np.ndarray
    ) -> None:
        self.simulator = simulator
        self._places = [simulator.names.index(name) for name in simulator.differentiated]
        self.scales = np.asarray(scales, dtype=float)[self._places]
        self.point = simulator.entries(point)
        shifts = np.random.default_rng(0).uniform(-0.8, 0.8, (_STARTS, len(self._places)))
        # Never the very middle, where symmetry makes derivatives vanish and kinks are put.
        shifts[0] /= 4
        for shift in shifts:
            start = self.moved(shift)
            try:
                result = simulator.run(start, gradient=True)
            except SimulationError as error:
                cause: object = error
                continue
            if result.gradients is not None:
                break
            cause = result.gradient_failure
        else:
            raise InputError(
                f"the gradient cannot be checked, since {_STARTS} runs near the middle of the "
                f"inputs' ranges all failed. The last: {cause}"
            )
        self.point, self.scales = start, self.scales * (1 - np.abs(shift))
        self.values, self.outputs = result.values, result.names
        self.gradients = result.gradients[:, self._places] * self.scales
        self.slopes = np.linalg.norm(self.gradients, axis=1)
        self.sizes = np.abs(self.values) + self.slopes

    def moved(self, step: np.ndarray) -> Entries:
        point = list(self.point)
        for place, change in zip(self._places, step * self.scales, strict=True):
            point[place] = float(float(point[place]) + change)
        return point

    def difference(self, direction: np.ndarray, step: float) -> np.ndarray:
        """Each output's central difference, or NaN if one of its two runs fails."""
        try:
            ahead, behind = (
                self.simulator.run(self.moved(length * direction), gradient=False).values
                for length in (step, -step)
            )
        except SimulationError:
            return np.full_like(self.values, np.nan)
        return (ahead - behind) / (2 * step)


def check_gradient(simulator: Simulator, point: Point, scales: Sequence[float] | np.ndarray) -> str:
    """A sentence on how well the gradient agrees, or a WrongGradient that names the inputs.

    The runs stay within `point` ± `scales`. If the differences disagree among themselves, the
    sentence says that they cannot tell.
    """
    around, tolerance = Neighbourhood(simulator, point, scales), simulator.gradient_tolerance
    simulator.check_adjoint(around)
    count = around.gradients.shape[1]
    rng = np.random.default_rng(0)
    worst, unsure = 0.0, False
    for _ in range(_DIRECTIONS):
        direction = rng.choice([-1, 1], count) * rng.uniform(0.5, 1, count)
        differences: dict[float, np.ndarray] = {}
        best = np.full_like(around.values, np.inf)
        for step in _STEPS:
            differences[step] = around.difference(direction, step)
            best = np.fmin(best, _error(around, direction, step, differences[step]))
            if np.all(best <= tolerance):
                break
        for output in np.flatnonzero(best > tolerance):
            if steady := _steady_step(around, direction, differences, int(output)):
                blame = _blame(around, direction, steady, int(output), tolerance)
                raise WrongGradient(f"{blame} {simulator.gradient_advice}".strip())
            unsure = True
        worst = max(worst, best.max())
    if unsure:
        return (
            "Warning: the check of the gradient cannot tell, as differences of the values change "
            "with the step. The values may be noisy, rounded or not smooth, or runs have failed."
        )
    return f"The gradient agrees with differences of the values to {worst:.1e} of its length."


def _error(
    around: Neighbourhood, direction: np.ndarray, step: float, difference: np.ndarray
) -> np.ndarray:
    """The remainder of Taylor's formula, relative to the size of the first-order term."""
    remainder = np.abs(difference - around.gradients @ direction)
    remainder[remainder <= _ROUNDING * np.abs(around.values) / step] = 0
    return remainder / np.maximum(np.maximum(around.slopes, np.abs(difference)), 1e-300)


def _steady_step(
    around: Neighbourhood, direction: np.ndarray, differences: dict[float, np.ndarray], output: int
) -> float | None:
    """A step whose remainder two others confirm. Noise and curvature change with the step."""
    given, steps = around.gradients[output] @ direction, sorted(differences, reverse=True)
    for longer, shorter in itertools.pairwise(steps):
        measured = differences[shorter][output]
        if measured == 0 and differences[steps[0]][output] != 0:
            break  # The values are rounded, and this step is lost in that.
        margin = 0.2 * abs(measured - given)
        if abs(differences[longer][output] - measured) < margin:
            between = around.difference(direction, 2 * shorter)[output]
            if abs(between - measured) < margin:
                return shorter
    return None


def _blame(
    around: Neighbourhood, direction: np.ndarray, step: float, output: int, tolerance: float
) -> str:
    names = around.simulator.differentiated

    def is_wrong(group: list[int]) -> bool:
        part = np.where(np.isin(np.arange(len(names)), group), direction, 0)
        error = _error(around, part, step, around.difference(part, step))
        return bool(error[output] > tolerance / 2)

    guilty = culprits(list(range(len(names))), is_wrong)
    label = around.outputs[output] if around.outputs else f"output {output}"
    of = f" of {label}" if len(around.values) > 1 else ""
    sentence = f"the derivative{of} by {listed(names, guilty)} disagrees with differences."
    if guilty:
        first = guilty[0]
        given = around.gradients[output, first] / around.scales[first]
        measured = around.difference(np.eye(len(names))[first], step)[output] / around.scales[first]
        sentence += f" By {names[first]} it is {given:.4g}, and they give {measured:.4g}."
    return sentence


def culprits(suspects: list[int], is_wrong: Callable[[list[int]], bool]) -> list[int]:
    """The first few inputs that are wrong by themselves, by halving a group that is wrong."""
    if len(suspects) == 1:
        return suspects
    found: list[int] = []
    for half in suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]:
        if len(found) < _MOST_CULPRITS and is_wrong(half):
            found += culprits(half, is_wrong)
    return found


def listed(names: Sequence[str], guilty: list[int]) -> str:
    more = " and perhaps others" if len(guilty) >= _MOST_CULPRITS else ""
    return ", ".join(repr(names[k]) for k in guilty) + more if guilty else "a group of inputs"
