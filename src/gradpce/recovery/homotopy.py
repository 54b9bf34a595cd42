"""Follow the minimizer of ½‖A z − b‖² + λ‖z‖₁ as λ falls, until the residual is δ.

The minimizer is piecewise linear in λ (Osborne, Presnell and Turlach, IMA J. Numer. Anal. 20,
2000), so each step is exact and changes one column. At λ = 0 it solves basis pursuit, or, if no z
fits the data, gives the least squares solution of least ℓ1 norm.
"""

import math

import numpy as np

from gradpce.recovery._active_set import FREE, ActiveSet, add, allocate, inner, remove
from gradpce.recovery._cholesky import solve, solve_transposed
from gradpce.recovery._simd import aligned_zeros, compiled
from gradpce.recovery.design import System
from gradpce.recovery.operator import Arrays, adjoint, forward
from gradpce.recovery.solution import Solution, certify

_AT_DELTA, _AT_PENALTY, _FULL, _OUT_OF_STEPS = range(4)

# Rounding accumulates in the running residual, so it is computed anew when λ has fallen this far.
_STAGE = 1e-4

# Correlations below this share of the largest one are rounding.
_NOISE = 1e-14


class Homotopy:
    """A point on the path of one system. `advance` moves it toward smaller residuals."""

    def __init__(self, system: System, max_steps: int | None = None) -> None:
        self.system = system
        operator, rows = system
        self._rank_limit = min(operator.n_rows, operator.n_columns)
        self._active = allocate(operator, min(self._rank_limit + 1, 256))
        self._residual, self._slope = aligned_zeros(len(rows)), aligned_zeros(len(rows))
        self._residual[:] = rows
        self._correlation = operator.adjoint(rows)
        self.penalty = float(np.abs(self._correlation).max())
        self._noise = _NOISE * self.penalty
        self._stage_end = _STAGE * self.penalty
        self._steps_left = max_steps or 1000 + 50 * self._rank_limit
        self._duals: list[np.ndarray] = []

    @property
    def size(self) -> int:
        """The number of active columns."""
        return int(self._active.size[0])

    @property
    def residual(self) -> float:
        """The norm of b − A z."""
        return float(np.linalg.norm(self._residual))

    @property
    def finished(self) -> bool:
        """Whether the path can go no further."""
        return self.penalty == 0 or self._steps_left <= 0

    @property
    def z(self) -> np.ndarray:
        z = np.zeros(self.system.operator.n_columns)
        z[self._active.columns[: self.size]] = self._active.z[: self.size]
        return z

    def advance(self, delta: float, max_size: float = math.inf) -> bool:
        """Move to where the residual's norm is `delta`, or to the end of the path.

        Return False on stopping short, at `max_size` active columns.
        """
        operator = self.system.operator
        while not self.finished:
            outcome, self.penalty, self._steps_left = _descend(
                operator.arrays,
                self._active,
                self._residual,
                self._slope,
                self._correlation,
                self.penalty,
                self._stage_end,
                delta,
                self._noise,
                self._rank_limit,
                int(min(max_size, self._active.capacity)),
                self._steps_left,
            )
            if outcome == _FULL:
                if self.size >= max_size:
                    return False
                capacity = min(2 * self._active.capacity, self._rank_limit + 1)
                self._active = allocate(operator, capacity, self._active)
            elif outcome == _AT_PENALTY:
                self._duals.append(self._slope.copy())
                self._refine()
                self._stage_end = _STAGE * self.penalty
                if self._stage_end < self._noise:
                    self._stage_end = 0.0
            else:
                break
        return True

    def solve(self, delta: float) -> Solution:
        """Advance to `delta` and certify the result."""
        self.advance(delta)
        self._refine()
        z = self.z
        if self.penalty == 0:
            # Columns that the path needed on its way reach zero exactly at its end.
            z[np.abs(z) < 10 * _NOISE * np.abs(z).max()] = 0.0
        return certify(self.system, delta, z, [self._residual, self._slope, *self._duals[::-1]])

    def _refine(self) -> None:
        """Restore A_Sᵀ r = λ·sign, the residual and the correlations, by iterative refinement."""
        (operator, rows), active, k = self.system, self._active, self.size
        step = active.scratch[0]
        for _ in range(2):
            np.subtract(rows, operator.forward(self.z), out=self._residual)
            adjoint(operator.arrays, self._residual, active.columns, k, step)
            step[:k] -= self.penalty * active.sign[:k]
            solve_transposed(active.factor, k, step)
            solve(active.factor, k, step)
            active.z[:k] += step[:k]
        np.subtract(rows, operator.forward(self.z), out=self._residual)
        self._correlation = operator.adjoint(self._residual)


@compiled
def _find_direction(
    a: Arrays,
    active: ActiveSet,
    direction: np.ndarray,
    slope: np.ndarray,
    every_column: np.ndarray,
    rate: np.ndarray,
) -> None:
    """Solve A_Sᵀ A_S direction = sign, and set slope = A_S direction and rate = Aᵀ slope.

    The Gram matrix squares the condition number, so an inexact solution is refined. The slope is
    corrected, never recomputed, or cancellation in the product would bring the error back.
    """
    k, step, correction = active.size[0], active.scratch[1], active.row_scratch[0]
    for i in range(k):
        direction[i] = active.half_solved[i]
    solve(active.factor, k, direction)
    forward(a, active.columns, direction, k, slope)
    for refinements in range(5):
        adjoint(a, slope, every_column, len(rate), rate)
        for i in range(k):
            step[i] = active.sign[i] - rate[active.columns[i]]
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
    correlation: np.ndarray,
    rate: np.ndarray,
    state: np.ndarray,
    penalty: float,
    lowest: float,
    noise: float,
) -> tuple[int, float]:
    """The first free column whose correlation reaches ±λ above `lowest`, and that λ."""
    column = -1
    for j in range(len(correlation)):
        at_zero = correlation[j] - penalty * rate[j]
        if abs(at_zero + lowest * rate[j]) > lowest and state[j] == FREE and abs(at_zero) > noise:
            room = 1.0 - math.copysign(1.0, at_zero) * rate[j]
            reached = abs(at_zero) / room if room * penalty > abs(at_zero) else penalty
            if reached > lowest:
                column, lowest = j, reached
    return column, lowest


@compiled
def _next_to_leave(
    active: ActiveSet, direction: np.ndarray, penalty: float, lowest: float
) -> tuple[int, float]:
    """The position of the first coefficient that reaches zero above `lowest`, and that λ."""
    noise = 0.0
    for i in range(active.size[0]):
        noise = max(noise, _NOISE * abs(active.z[i]))
    position = -1
    for i in range(active.size[0]):
        at_zero = active.z[i] + penalty * direction[i]
        if active.sign[i] * at_zero < -noise and active.sign[i] * direction[i] < 0:
            reached = min(at_zero / direction[i], penalty)
            if reached > lowest:
                position, lowest = i, reached
    return position, lowest


@compiled
def _descend(
    a: Arrays,
    active: ActiveSet,
    residual: np.ndarray,
    slope: np.ndarray,
    correlation: np.ndarray,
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
    direction, rate = active.scratch[0], np.empty(len(correlation))
    every_column = np.arange(len(correlation))
    while steps_left > 0:
        k = active.size[0]
        if k >= max_size:
            return _FULL, penalty, steps_left
        _find_direction(a, active, direction, slope, every_column, rate)

        # The residual is λ·slope plus an orthogonal part that these columns cannot remove.
        unexplained = 0.0
        for i in range(len(residual)):
            unexplained += (residual[i] - penalty * slope[i]) ** 2
        outcome, target = _AT_PENALTY, stage_end
        if delta**2 >= unexplained:
            at_delta = penalty
            if k > 0:
                at_delta = math.sqrt((delta**2 - unexplained) / inner(slope, slope, len(slope)))
            if at_delta >= penalty:
                return _AT_DELTA, penalty, steps_left
            if at_delta > target:
                outcome, target = _AT_DELTA, at_delta
        leaving, target = _next_to_leave(active, direction, penalty, target)
        entering = -1
        if k < rank_limit:
            entering, target = _next_to_enter(
                correlation, rate, active.state, penalty, target, noise
            )

        fall, penalty = penalty - target, target
        for i in range(k):
            active.z[i] += fall * direction[i]
        for i in range(len(residual)):
            residual[i] -= fall * slope[i]
        for j in range(len(rate)):
            correlation[j] -= fall * rate[j]
        if entering >= 0:
            add(a, active, entering, math.copysign(1.0, correlation[entering]))
        elif leaving >= 0:
            remove(active, leaving)
        else:
            return outcome, penalty, steps_left
        steps_left -= 1
    return _OUT_OF_STEPS, penalty, steps_left
