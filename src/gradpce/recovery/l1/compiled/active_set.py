"""The nonzero columns S of a solution, with the Cholesky factor of their Gram matrix."""

import math
from typing import NamedTuple

import numpy as np

from gradpce.recovery.l1.compiled.cholesky import remove_column, solve, solve_transposed
from gradpce.recovery.l1.compiled.compiling import compiled
from gradpce.recovery.l1.compiled.layout import LANES, Arrays, aligned_zeros, padded
from gradpce.recovery.l1.compiled.products import adjoint, forward

FREE, ACTIVE, DEPENDENT = 0, 1, 2

# A column whose distance from the span of S is below this share of its norm lies in that span.
_DEPENDENCE = 1e-9


class ActiveSet(NamedTuple):
    """Arrays of `capacity` entries, of which the first `size[0]` are in use."""

    size: np.ndarray
    capacity: int
    factor: np.ndarray  # R, with RᵀR = A_Sᵀ A_S
    columns: np.ndarray
    sign: np.ndarray
    z: np.ndarray
    half_solved: np.ndarray  # R⁻ᵀ sign, which changes by one entry when a column joins
    state: np.ndarray  # (P,): FREE, ACTIVE or DEPENDENT
    scratch: np.ndarray  # (2, side)
    row_scratch: np.ndarray  # (2, rows)


def allocate(n_columns: int, length: int, capacity: int, old: ActiveSet | None = None) -> ActiveSet:
    """Return an empty set, or a larger copy of `old`."""
    # An odd number of cache lines a row keeps a column's entries from evicting each other.
    side = (padded(capacity) // LANES + 2 | 1) * LANES
    new = ActiveSet(
        size=np.zeros(1, dtype=np.intp),
        capacity=capacity,
        factor=aligned_zeros(side, side),
        columns=np.zeros(side, dtype=np.intp),
        sign=aligned_zeros(side),
        z=aligned_zeros(side),
        half_solved=aligned_zeros(side),
        state=np.zeros(n_columns, dtype=np.int8),
        scratch=aligned_zeros(2, side),
        row_scratch=aligned_zeros(2, length),
    )
    if old is not None:
        k = old.size[0]
        new.size[0], new.state[:], new.factor[:k, :k] = k, old.state, old.factor[:k, :k]
        for name in ("columns", "sign", "z", "half_solved"):
            getattr(new, name)[:k] = getattr(old, name)[:k]
    return new


@compiled
def inner(x: np.ndarray, y: np.ndarray, count: int) -> float:
    """Return the inner product of the first `count` entries."""
    result = 0.0
    for i in range(count):
        result += x[i] * y[i]
    return result


@compiled
def add(a: Arrays, active: ActiveSet, column: int, sign: float) -> bool:
    """Append a column with z = 0, unless it depends on those in the set."""
    k, factor = active.size[0], active.factor
    new, step = active.scratch[0], active.scratch[1]
    entering, projection = active.row_scratch[0], active.row_scratch[1]
    active.columns[k], step[0] = column, 1.0
    forward(a, active.columns[k:], step, np.intp(1), entering)
    norm2 = inner(entering, entering, len(entering))
    adjoint(a, entering, active.columns, k, new)
    solve_transposed(factor, k, new)
    distance2 = norm2 - inner(new, new, k)
    if distance2 < 1e-6 * norm2:
        # The subtraction has cancelled most digits: project the column out instead, twice.
        for i in range(k):
            step[i] = new[i]
        for repeat in range(2):
            solve(factor, k, step)
            forward(a, active.columns, step, k, projection)
            for i in range(len(entering)):
                entering[i] -= projection[i]
            if repeat == 0:
                adjoint(a, entering, active.columns, k, step)
                solve_transposed(factor, k, step)
                for i in range(k):
                    new[i] += step[i]
        distance2 = inner(entering, entering, len(entering))
    if distance2 <= _DEPENDENCE**2 * norm2:
        active.state[column] = DEPENDENT
        return False
    for i in range(k):
        factor[i, k] = new[i]
    factor[k, k] = math.sqrt(distance2)
    active.half_solved[k] = (sign - inner(new, active.half_solved, k)) / factor[k, k]
    active.sign[k], active.z[k], active.state[column] = sign, 0.0, ACTIVE
    active.size[0] = k + 1
    return True


@compiled
def remove(active: ActiveSet, position: int) -> None:
    """Drop the column at `position`. Columns that depended on the set may no longer do so."""
    k = active.size[0]
    active.state[active.columns[position]] = FREE
    for j in range(len(active.state)):
        active.state[j] &= ACTIVE
    remove_column(active.factor, k, position, active.half_solved)
    for i in range(position, k - 1):
        active.columns[i] = active.columns[i + 1]
        active.sign[i] = active.sign[i + 1]
        active.z[i] = active.z[i + 1]
    active.size[0] = k - 1
