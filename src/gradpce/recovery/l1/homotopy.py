"""Follow the minimizer of ½‖A z − b‖² + λ‖z‖₁ as λ falls, until the residual is δ.

The minimizer is piecewise linear in λ (Osborne, Presnell and Turlach, IMA J. Numer. Anal. 20,
2000), so each step is exact and changes one column. At λ = 0 it solves basis pursuit, or, if no z
fits the data, gives the least squares solution of least ℓ1 norm.

Most columns are far from entering. So the path is followed in rounds of a few steps, which watch
only the nearest. All are checked after each round, and a round that overlooked one is undone.
"""

import math

import numpy as np

from gradpce.recovery.l1.compiled.active_set import FREE, add, allocate, remove
from gradpce.recovery.l1.compiled.cholesky import solve, solve_transposed
from gradpce.recovery.l1.compiled.layout import aligned_zeros
from gradpce.recovery.l1.compiled.path_steps import (
    AT_DELTA,
    AT_PENALTY,
    FULL,
    NOISE,
    Watched,
    descend,
    review,
    watch,
)
from gradpce.recovery.l1.compiled.products import adjoint
from gradpce.recovery.l1.design import System
from gradpce.recovery.l1.solution import Solution, certify

# Rounding accumulates in the running residual, so it is computed anew when λ has fallen this far.
_STAGE = 1e-4

# The steps of a round, and the columns that it watches.
_ROUND, _WATCHED = 24, 200

# Correlations change most at first, so the rounds start at this length and grow with the solution.
_FIRST_ROUND = 8

# After a round, the conditions of optimality must hold to this share of λ. That can be told only
# while λ is above `_RESOLVED` times its first value.
_SLACK, _RESOLVED = 1e-8, 2e-8


class Homotopy:
    """A point on the path of one system. `advance` moves it toward smaller residuals."""

    def __init__(self, system: System, max_steps: int | None = None) -> None:
        self.system = system
        operator, rows = system
        self._rank_limit = min(operator.n_rows, operator.n_columns)
        self._active = allocate(operator.n_columns, operator.length, min(self._rank_limit + 1, 256))
        self._residual, self._slope = aligned_zeros(len(rows)), aligned_zeros(len(rows))
        self._residual[:] = rows
        self._correlation = operator.adjoint(rows)
        self.penalty = float(np.abs(self._correlation).max())
        self._noise = NOISE * self.penalty
        self._stage_end = _STAGE * self.penalty
        self._steps_left = (
            max_steps or 1000 + 50 * self._rank_limit if max_steps is None else max_steps
        )
        p = operator.n_columns
        self._watched = Watched(np.zeros(1, np.intp), np.zeros(p, np.intp), *np.zeros((2, p)))
        self._lowest_watched, self._nearness = math.inf, np.zeros(p)
        if p > 3 * _WATCHED and 0 < self.penalty < math.inf:
            self._lowest_watched = _RESOLVED * self.penalty
            self._nearness = np.abs(self._correlation) / self.penalty
        self._bins = np.zeros(1024, np.intp)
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
            step = self._watch_few if self.penalty > self._lowest_watched else self._watch_all
            outcome = step(delta, int(min(max_size, self._active.capacity)))
            if outcome == FULL:
                if self.size >= max_size:
                    return False
                capacity = min(2 * self._active.capacity, self._rank_limit + 1)
                self._active = allocate(operator.n_columns, operator.length, capacity, self._active)
            elif outcome == AT_PENALTY:
                self._duals.append(self._slope.copy())
                self._refine()
                self._stage_end = _STAGE * self.penalty
                if self._stage_end < self._noise:
                    self._stage_end = 0.0
            elif outcome == AT_DELTA:
                break
        return True

    def solve(self, delta: float) -> Solution:
        """Advance to `delta` and certify the result."""
        self.advance(delta)
        self._refine()
        z = self.z
        if self.penalty == 0:
            # Columns that the path needed on its way reach zero exactly at its end.
            z[np.abs(z) < 10 * NOISE * np.abs(z).max()] = 0.0
        return certify(self.system, delta, z, [self._residual, self._slope, *self._duals[::-1]])

    def _watch_all(self, delta: float, max_size: int) -> int:
        watched = self._watched
        watched.size[0], watched.correlation[:] = len(self._correlation), self._correlation
        watched.columns[:] = self.system.operator.every_column
        outcome = self._descend(delta, max_size, self._steps_left)
        self._correlation = watched.correlation.copy()
        return outcome

    def _watch_few(self, delta: float, max_size: int) -> int:
        """Take one round of steps, on the columns that the last round was bringing nearest."""
        active, k, count = self._active, self.size, _WATCHED
        start = [part[:k].copy() for part in (active.columns, active.sign, active.z)]
        residual, penalty, steps_left = self._residual.copy(), self.penalty, self._steps_left
        while 2 * count < len(self._nearness):
            watch(self._watched, self._correlation, self._nearness, count, self._bins)
            if 2 * self._watched.size[0] > len(self._nearness):
                break
            outcome = self._descend(delta, max_size, min(_ROUND, _FIRST_ROUND + k, steps_left))
            correlation = self.system.operator.adjoint(self._residual)
            off, excess = review(
                active, correlation, self.penalty, self._correlation, penalty, self._nearness
            )
            limit = _SLACK * self.penalty + self._noise
            if off <= limit and excess <= limit:
                self._correlation = correlation
                return outcome
            self._nearness[np.abs(correlation) > self.penalty - limit] = 1.0
            self._return_to(*start)
            self._residual[:], self.penalty, self._steps_left = residual, penalty, steps_left
            if not off <= limit:
                break
            count *= 2
        # Rounding or ties are at fault, and would be again.
        self._lowest_watched = math.inf
        return self._watch_all(delta, max_size)

    def _descend(self, delta: float, max_size: int, steps: int) -> int:
        outcome, self.penalty, unused = descend(
            self.system.operator.arrays,
            self._active,
            self._residual,
            self._slope,
            self._watched,
            self.penalty,
            self._stage_end,
            float(delta),
            self._noise,
            self._rank_limit,
            max_size,
            steps,
        )
        self._steps_left -= steps - unused
        return outcome

    def _return_to(self, columns: np.ndarray, sign: np.ndarray, z: np.ndarray) -> None:
        """Make these the active columns again."""
        active, signs = self._active, np.zeros(len(self._correlation))
        signs[columns] = sign
        changed = signs[active.columns[: self.size]] != active.sign[: self.size]
        for position in np.flatnonzero(changed)[::-1]:
            remove(active, position)
        for column in columns[active.state[columns] == FREE]:
            add(self.system.operator.arrays, active, column, signs[column])
        coefficients = np.zeros(len(signs))
        coefficients[columns] = z
        active.z[: self.size] = coefficients[active.columns[: self.size]]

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
