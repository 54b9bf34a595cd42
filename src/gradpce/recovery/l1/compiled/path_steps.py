"""The steps of `homotopy`, each of which adds or drops one column."""

import math
from typing import NamedTuple

import numpy as np

from gradpce.recovery.l1.compiled.active_set import FREE, ActiveSet, add, inner, remove
from gradpce.recovery.l1.compiled.cholesky import solve, solve_transposed
from gradpce.recovery.l1.compiled.compiling import compiled
from gradpce.recovery.l1.compiled.layout import Arrays
from gradpce.recovery.l1.compiled.products import adjoint, forward

AT_DELTA, AT_PENALTY, FULL, OUT_OF_STEPS = range(4)

# Correlations, and coefficients, below this share of the largest one are rounding.
NOISE = 1e-14

# A correlation over λ is expected to move on by this share of its last move.
_TREND = 0.5


class Watched(NamedTuple):
    """The columns that may enter: the first `size[0]` entries of arrays of P.

    They are all columns in order, or a few free ones, which those that leave then join.
    """

    size: np.ndarray
    columns: np.ndarray
    correlation: np.ndarray  # with the residual
    rate: np.ndarray


@compiled
def watch(
    watched: Watched, correlation: np.ndarray, nearness: np.ndarray, count: int, bins: np.ndarray
) -> None:
    """Watch the `count` columns of largest `nearness`, which lies in [0, 1], or a few more."""
    scale = len(bins) - 1
    for level in range(len(bins)):
        bins[level] = 0
    for j in range(len(nearness)):
        bins[np.uint32(nearness[j] * scale)] += 1
    lowest = scale
    while lowest > 0 and count > bins[lowest]:
        count, lowest = count - bins[lowest], lowest - 1
    size = np.uintp(0)
    for j in range(len(nearness)):
        watched.columns[size], watched.correlation[size] = j, correlation[j]
        size += np.uintp(nearness[j] * scale >= lowest)
    watched.size[0] = size


@compiled
def review(
    active: ActiveSet,
    correlation: np.ndarray,
    penalty: float,
    earlier: np.ndarray,
    earlier_penalty: float,
    nearness: np.ndarray,
) -> tuple[float, float]:
    """Return by how much the active columns' correlations miss λ, and all columns' exceed it.

    Also predict how near each free column will come to entering, from how it has moved since
    the `earlier` correlations.
    """
    now, before, largest = (1 + _TREND) / penalty, _TREND / earlier_penalty, 0.0
    for j in range(len(correlation)):
        size = abs(now * correlation[j] - before * earlier[j])
        nearness[j] = size if size < 1 else 1.0
        if abs(correlation[j]) > largest:
            largest = abs(correlation[j])
    off = 0.0
    for i in range(active.size[0]):
        off = max(off, abs(correlation[active.columns[i]] - penalty * active.sign[i]))
        nearness[active.columns[i]] = 0.0
    return off, largest - penalty


@compiled
def _find_direction(
    a: Arrays,
    active: ActiveSet,
    direction: np.ndarray,
    slope: np.ndarray,
    watched: Watched,
) -> None:
    """Solve A_Sᵀ A_S direction = sign, and set slope = A_S direction and rate = Aᵀ slope.

    The Gram matrix squares the condition number, so an inexact solution is refined, provided that
    all columns are watched and show it. The slope is corrected, never recomputed, or cancellation
    in the product would bring the error back.
    """
    k, step, correction = active.size[0], active.scratch[1], active.row_scratch[0]
    for i in range(k):
        direction[i] = active.half_solved[i]
    solve(active.factor, k, direction)
    forward(a, active.columns, direction, k, slope)
    for refinements in range(5):
        adjoint(a, slope, watched.columns, watched.size[0], watched.rate)
        if watched.size[0] < len(active.state):
            return
        for i in range(k):
            step[i] = active.sign[i] - watched.rate[active.columns[i]]
        if inner(step, step, k) < 1e-16 or refinements == 4:
            return
        solve_transposed(active.factor, k, step)
        solve(active.factor, k, step)
        forward(a, active.columns, step, k, correction)
        for i in range(k):
            direction[i] += step[i]
        for i in range(len(slope)):
            slope[i] += correction[i]


@compiled
def _next_to_enter(
    watched: Watched, state: np.ndarray, penalty: float, lowest: float, noise: float
) -> tuple[int, float]:
    """The position of the first free column to correlate by ±λ above `lowest`, and that λ."""
    position, rate = -1, watched.rate
    for i in range(watched.size[0]):
        at_zero = watched.correlation[i] - penalty * rate[i]
        crosses = abs(at_zero + lowest * rate[i]) > lowest
        if crosses and state[watched.columns[i]] == FREE and abs(at_zero) > noise:
            room = 1.0 - math.copysign(1.0, at_zero) * rate[i]
            reached = abs(at_zero) / room if room * penalty > abs(at_zero) else penalty
            if reached > lowest:
                position, lowest = i, reached
    return position, lowest


@compiled
def _next_to_leave(
    active: ActiveSet, direction: np.ndarray, penalty: float, lowest: float
) -> tuple[int, float]:
    """The position of the first coefficient that reaches zero above `lowest`, and that λ."""
    noise = 0.0
    for i in range(active.size[0]):
        noise = max(noise, NOISE * abs(active.z[i]))
    position = -1
    for i in range(active.size[0]):
        at_zero = active.z[i] + penalty * direction[i]
        if active.sign[i] * at_zero < -noise and active.sign[i] * direction[i] < 0:
            reached = min(at_zero / direction[i], penalty)
            if reached > lowest:
                position, lowest = i, reached
    return position, lowest


@compiled
def descend(
    a: Arrays,
    active: ActiveSet,
    residual: np.ndarray,
    slope: np.ndarray,
    watched: Watched,
    penalty: float,
    stage_end: float,
    delta: float,
    noise: float,
    rank_limit: int,
    max_size: int,
    steps_left: int,
) -> tuple[int, float, int]:
    """Step until the residual is `delta` or λ is `stage_end`. Return why, λ and the steps left.

    While λ falls by one, z moves by `direction`, A z by `slope` and Aᵀ A z by `rate`.
    """
    direction, correlation, rate = active.scratch[0], watched.correlation, watched.rate
    while steps_left > 0:
        k = active.size[0]
        if k >= max_size:
            return FULL, penalty, steps_left
        _find_direction(a, active, direction, slope, watched)

        # The residual is λ·slope plus an orthogonal part that these columns cannot remove.
        unexplained = 0.0
        for i in range(len(residual)):
            unexplained += (residual[i] - penalty * slope[i]) ** 2
        outcome, target = AT_PENALTY, stage_end
        if delta**2 >= unexplained:
            at_delta = penalty
            if k > 0:
                at_delta = math.sqrt((delta**2 - unexplained) / inner(slope, slope, len(slope)))
            if at_delta >= penalty:
                return AT_DELTA, penalty, steps_left
            if at_delta > target:
                outcome, target = AT_DELTA, at_delta
        leaving, target = _next_to_leave(active, direction, penalty, target)
        entering = -1
        if k < rank_limit:
            entering, target = _next_to_enter(watched, active.state, penalty, target, noise)

        fall, penalty = penalty - target, target
        for i in range(k):
            active.z[i] += fall * direction[i]
        for i in range(len(residual)):
            residual[i] -= fall * slope[i]
        for i in range(watched.size[0]):
            correlation[i] -= fall * rate[i]
        if entering >= 0:
            add(a, active, watched.columns[entering], math.copysign(1.0, correlation[entering]))
        elif leaving >= 0:
            end = watched.size[0]
            if end < len(active.state):
                watched.columns[end] = active.columns[leaving]
                correlation[end], watched.size[0] = penalty * active.sign[leaving], end + 1
            remove(active, leaving)
        else:
            return outcome, penalty, steps_left
        steps_left -= 1
    return OUT_OF_STEPS, penalty, steps_left
