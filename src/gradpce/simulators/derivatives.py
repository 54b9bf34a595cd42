"""Compare a simulator's gradient with differences of its values, in few runs.

All inputs move at once, in two random directions, so a right gradient usually costs five runs
however many inputs there are. Only a wrong one is traced to its inputs.
"""

import itertools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gradpce.errors import InputError
from gradpce.simulators.interface import Entries, Point, Result, SimulationError, Simulator
from gradpce.simulators.names import curve_of, pick

# As shares of each input's scale, in the order in which they are tried. Rounded or noisy values
# need a long step, and a sharply curved output a short one.
_STEPS = 1e-2, 1e-1, 1e-3, 1e-4
_DIRECTIONS = 2
_STARTS = 4
_MOST_CULPRITS = 4
_ROUNDING = 1e-12
# In a curve or field of more outputs than this, an error counts beside the steepest of them too.
_FEW_OUTPUTS, _LEAST_SLOPE = 20, 0.01
# Of a value: a change above what rounding or a solver's tolerance makes.
_LEAST_EFFECT = 1e-8
_UNTAPED = "changes with the inputs, but never reached the adjoint's tape."


class WrongGradient(InputError):
    """The check was made, and the gradient failed it."""


class _NoGradient(InputError):
    """The check could not be made, since no run gave a gradient."""

    # Why the gradient is missing, if a run did give values.
    missing: str | None = None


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
        self.places = [simulator.names.index(name) for name in simulator.differentiated]
        self.scales = np.asarray(scales, dtype=float)[self.places]
        self.point = simulator.entries(point)
        shifts = np.random.default_rng(0).uniform(-0.8, 0.8, (_STARTS, len(self.places)))
        # Never the very middle, where symmetry makes derivatives vanish and kinks are put.
        shifts[0] /= 4
        missing = None
        for shift in shifts:
            start = self.moved(shift)
            try:
                result = simulator.run(start, gradient=True)
            except SimulationError as error:
                cause: object = error
                continue
            if result.gradients is not None:
                break
            cause = missing = result.gradient_failure
            if _UNTAPED in str(cause):
                raise WrongGradient(str(cause))
        else:
            refusal = _NoGradient(
                f"the gradient cannot be checked, since {_STARTS} runs near the middle of the "
                f"inputs' ranges all failed. The last: {cause}"
            )
            refusal.missing = missing
            raise refusal
        self.point, self.scales = start, self.scales * (1 - np.abs(shift))
        self.values, self.outputs = result.values, result.names
        self.gradients = result.gradients[:, self.places] * self.scales
        self.slopes = np.linalg.norm(self.gradients, axis=1)
        self.slopes = np.maximum(self.slopes, _LEAST_SLOPE * _largest_alike(self.slopes, result))

    def towards(self, step: np.ndarray) -> "Neighbourhood":
        """A small neighbourhood inside this one, at the corner that has the signs of `step`."""
        scales = np.zeros(len(self.point))
        scales[self.places] = 0.1 * self.scales
        return Neighbourhood(self.simulator, self.moved(0.9 * step), scales)

    def moved(self, step: np.ndarray) -> Entries:
        point = list(self.point)
        for place, change in zip(self.places, step * self.scales, strict=True):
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
    try:
        around = Neighbourhood(simulator, point, scales)
    except _NoGradient as error:
        if not error.missing:
            raise
        return f"Warning: the runs give values alone, and no gradient: {error.missing}"
    simulator.check_adjoint(around)
    worst = _compare(around, _DIRECTIONS)
    if worst > simulator.gradient_tolerance:
        return (
            "Warning: the check of the gradient cannot tell, as differences of the values change "
            "with the step. The values may be noisy, rounded or not smooth, or runs have failed."
        )
    return f"The gradient agrees with differences of the values to {worst:.1e} of its length."


def check_far(around: Neighbourhood) -> None:
    """Raise WrongGradient for a step off the tape that is weak or idle in the middle of the box.

    The gradient is compared where the steepest output is largest and smallest, and at two more
    corners if an output is flat in the middle, as a penalty is below its limit.
    """
    names, count = around.simulator.differentiated, len(around.scales)

    def is_missed(group: list[int]) -> bool:
        for sign in 1, -1:
            with suppress(SimulationError):
                point = around.moved(sign * np.isin(np.arange(count), group))
                far = around.simulator.run(point, gradient=True)
                if far.gradients is not None and _changed(far, around.values).any():
                    return not far.gradients[:, np.array(around.places)[group]].any()
        return False

    # These get a test of their own, since a weak input would pass beside strong ones.
    silent = np.flatnonzero(~around.gradients.any(axis=0)).tolist()
    if silent and is_missed(silent):
        raise WrongGradient(
            f"the result depends on {_listed(names, _culprits(silent, is_missed))}, which never "
            f"reached the adjoint's tape. {around.simulator.gradient_advice}"
        )
    uphill = np.where(around.gradients[around.slopes.argmax()] < 0, -1, 1)
    corners = [uphill, -uphill]
    if count > 1 and not around.slopes.all():
        corners += [corner * (-1) ** np.arange(count) for corner in corners]
    for corner in corners:
        with suppress(_NoGradient):
            _compare(around.towards(corner), directions=1)


def confirm_flat(simulator: Simulator, point: Point, result: Result) -> Result:
    """`result` without its gradients, if an output has one of 0 and yet changes in a nearby run.

    That is how a number looks that was computed off the tape. An output of 0 needs no such run.
    """
    if result.gradients is None:
        return result
    smooth = np.isin(simulator.names, simulator.differentiated)
    flat = np.zeros(len(result.values), dtype=bool)
    flat[pick(result.names, simulator.wanted) if result.names else slice(None)] = True
    flat &= ~result.gradients[:, smooth].any(axis=1) & (result.values != 0)
    if not flat.any():
        return result
    nearby = simulator.entries(point)
    for k in np.flatnonzero(smooth):  # By unlike shares, so that no ratio of inputs stays the same.
        nearby[k] = float(nearby[k]) + 1e-5 * np.cos(k) * (float(nearby[k]) or 1e-6)
    result = replace(result, gradient_cost=result.gradient_cost and result.gradient_cost + 1)
    with suppress(SimulationError):
        other = simulator.run_all(nearby, gradient=False).values
        for row in (
            np.flatnonzero(flat & _changed(result, other)) if len(other) == len(flat) else ()
        ):
            name = result.names[row] if result.names else "the result"
            failure = f"{name} {_UNTAPED} {simulator.gradient_advice}"
            return replace(result, gradients=None, gradient_failure=failure)
    return result


def _changed(result: Result, others: np.ndarray) -> np.ndarray:
    sizes = np.maximum(abs(result.values), _largest_alike(abs(result.values), result))
    return abs(others - result.values) > _LEAST_EFFECT * sizes


def _largest_alike(sizes: np.ndarray, result: Result) -> np.ndarray:
    """For each output of a long curve or field, the largest of its `sizes` there. Otherwise 0."""
    curves = [curve_of(name) for name in result.names] if result.names else np.zeros(len(sizes))
    _, curve, counts = np.unique(curves, return_inverse=True, return_counts=True)
    largest = np.zeros(len(counts))
    np.fmax.at(largest, curve, sizes)
    return np.where(counts > _FEW_OUTPUTS, largest, 0)[curve]


def _compare(around: Neighbourhood, directions: int) -> float:
    """The largest relative gap from differences. Raises WrongGradient if they are sure of one."""
    tolerance, count = around.simulator.gradient_tolerance, len(around.scales)
    rng, worst = np.random.default_rng(0), 0.0
    for _ in range(directions):
        direction = rng.choice([-1, 1], count) * rng.uniform(0.5, 1, count)
        differences: dict[float, np.ndarray] = {}
        best = np.full_like(around.values, np.inf)
        for step in _STEPS:
            differences[step] = around.difference(direction, step)
            best = np.fmin(best, _error(around, direction, step, differences[step]))
            if np.all(best <= tolerance):
                break
        for output in np.argsort(-best)[: min(np.sum(best > tolerance), _FEW_OUTPUTS)]:
            if steady := _steady_step(around, direction, differences, int(output)):
                blame = _blame(around, direction, steady, int(output), tolerance)
                raise WrongGradient(f"{blame} {around.simulator.gradient_advice}".strip())
        worst = max(worst, best.max())
    return worst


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

    guilty = _culprits(list(range(len(names))), is_wrong)
    label = around.outputs[output] if around.outputs else f"output {output}"
    of = f" of {label}" if len(around.values) > 1 else ""
    sentence = f"the derivative{of} by {_listed(names, guilty)} disagrees with differences."
    if guilty:
        first = guilty[0]
        given = around.gradients[output, first] / around.scales[first]
        measured = around.difference(np.eye(len(names))[first], step)[output] / around.scales[first]
        sentence += f" By {names[first]} it is {given:.4g}, and they give {measured:.4g}."
    return sentence


def _culprits(suspects: list[int], is_wrong: Callable[[list[int]], bool]) -> list[int]:
    """The first few inputs that are wrong by themselves, by halving a group that is wrong."""
    if len(suspects) == 1:
        return suspects
    found: list[int] = []
    for half in suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]:
        if len(found) < _MOST_CULPRITS and is_wrong(half):
            found += _culprits(half, is_wrong)
    return found


def _listed(names: Sequence[str], guilty: list[int]) -> str:
    more = " and perhaps others" if len(guilty) >= _MOST_CULPRITS else ""
    return ", ".join(repr(names[k]) for k in guilty) + more if guilty else "a group of inputs"
