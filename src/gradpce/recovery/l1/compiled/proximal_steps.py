"""The steps of `proximal`."""

import math
from typing import NamedTuple

import numpy as np

from gradpce.recovery.l1.compiled.active_set import inner
from gradpce.recovery.l1.compiled.compiling import compiled
from gradpce.recovery.l1.compiled.layout import Arrays, aligned_zeros
from gradpce.recovery.l1.compiled.products import adjoint, forward

# Each step multiplies λ by (δ / residual) to this power. More makes it overshoot.
_FEEDBACK = 0.1

# Steps move the nonzeros and the columns that correlate by this share of λ. The others are
# reviewed after this many steps, and before the end.
_NEAR, _REVIEW = 0.9, 10


class Scratch(NamedTuple):
    """Arrays with an entry for each column and, from `shift` on, for each row."""

    every_column: np.ndarray
    watched: np.ndarray
    moving: np.ndarray
    reviewed: np.ndarray  # the correlations at the last review
    trial: np.ndarray
    last_step: np.ndarray
    last_drop: np.ndarray  # of the correlations
    packed: np.ndarray  # what goes into or comes out of a product
    shift: np.ndarray  # of A z
    last_shift: np.ndarray
    since_review: np.ndarray

    @classmethod
    def allocate(cls, n_columns: int, n_rows: int) -> "Scratch":
        return cls._make(
            [
                *np.tile(np.arange(n_columns, dtype=np.uint32), (3, 1)),
                *np.zeros((4, n_columns)),
                np.zeros(n_columns, np.float32),
                *aligned_zeros(3, n_rows, dtype=np.float32),
            ]
        )


@compiled
def _count_violations(
    z: np.ndarray, correlation: np.ndarray, columns: np.ndarray, penalty: float, tolerance: float
) -> int:
    """The number of `columns` that miss the conditions of optimality."""
    violations = 0
    for i in range(len(columns)):
        j = np.uintp(columns[i])
        off = abs(correlation[j] - math.copysign(penalty, z[j]))
        violations += (off if z[j] != 0 else abs(correlation[j]) - penalty) > tolerance * penalty
    return violations


@compiled
def iterate(
    a: Arrays,
    s: Scratch,
    z: np.ndarray,
    correlation: np.ndarray,
    residual: np.ndarray,
    penalty: float,
    curvature: float,
    tolerance: float,
    max_steps: int,
) -> tuple[int, float, float]:
    """Step toward a residual of norm 1. Return the steps taken, λ and the curvature.

    `z`, `correlation` and `residual` are updated. Only their changes pass through the single
    precision of `a`, so its rounding shrinks with the steps.
    """
    p, m, shift = len(z), len(residual), s.shift
    for j in range(p):
        s.reviewed[j], s.last_step[j], s.last_drop[j] = correlation[j], 0.0, 0.0
    for i in range(m):
        s.last_shift[i] = s.since_review[i] = 0.0
    age = n_watched = next_review = 0
    for taken in range(max_steps):
        miss = 1.0 / math.sqrt(inner(residual, residual, m))
        settled = abs(miss - 1) <= tolerance and not _count_violations(
            z, correlation, s.watched[:n_watched], penalty, tolerance
        )
        if settled or taken == next_review:
            if taken:
                adjoint(a, s.since_review, s.every_column, p, s.packed)
                for j in range(p):
                    correlation[j] = s.reviewed[j] = s.reviewed[j] - s.packed[j]
                for i in range(m):
                    s.since_review[i] = 0.0
            n_watched, next_review = 0, taken + _REVIEW
            for j in range(p):
                s.watched[np.uintp(n_watched)] = j
                near = abs(correlation[j]) > _NEAR * penalty
                n_watched += near | (z[j] != 0) | (s.last_step[j] != 0)
            if settled and not _count_violations(
                z, correlation, s.watched[:n_watched], penalty, tolerance
            ):
                return taken, penalty, curvature
        penalty *= miss**_FEEDBACK

        # Residuals and correlations are linear in z, so extrapolating them costs no product.
        momentum = age / (age + 3.0)
        curvature *= 0.95
        while True:
            length, moved, against, count = 1.0 / curvature, 0.0, 0.0, 0
            for i in range(n_watched):
                c = np.uintp(s.watched[i])
                ahead = momentum * s.last_step[c]
                free = z[c] + ahead + length * (correlation[c] - momentum * s.last_drop[c])
                s.trial[i] = math.copysign(max(abs(free) - length * penalty, 0.0), free)
                step = s.trial[i] - z[c]
                moved += (step - ahead) ** 2
                against += (ahead - step) * step
                s.moving[np.uintp(count)], s.packed[np.uintp(count)] = c, step
                count += step != 0
            forward(a, s.moving, s.packed, np.intp(count), shift)
            bend = 0.0
            for i in range(m):
                bend += (shift[i] - momentum * s.last_shift[i]) ** 2
            if bend <= curvature * moved:
                break
            if moved == 0 or not bend < math.inf:
                return max_steps, penalty, curvature
            curvature = max(1.1 * bend / moved, 1.3 * curvature)
        # The momentum starts again when it points uphill.
        age = 0 if against > 0 else age + 1
        adjoint(a, shift, s.watched, np.intp(n_watched), s.packed)
        for i in range(n_watched):
            c = np.uintp(s.watched[i])
            s.last_step[c], z[c] = s.trial[i] - z[c], s.trial[i]
            s.last_drop[c] = s.packed[i]
            correlation[c] -= s.packed[i]
        for i in range(m):
            residual[i] -= shift[i]
            s.since_review[i] += shift[i]
            s.last_shift[i] = shift[i]
    return max_steps, penalty, curvature
