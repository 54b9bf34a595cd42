"""Solves with, and the removal of a column from, an upper triangular factor R.

R is the leading k × k part of a square array whose side is a multiple of the SIMD width and at
least two vectors longer than k. The rest of the array, and of each vector, only has to be finite.
"""

import math

import numpy as np

from gradpce.recovery.l1.compiled.compiling import compiled
from gradpce.recovery.l1.compiled.layout import LANES
from gradpce.recovery.l1.compiled.simd import fma, load, splat, store, times, totals


@compiled
def solve(factor: np.ndarray, k: int, x: np.ndarray) -> None:
    """Replace x by R⁻¹ x."""
    side = len(factor)
    for i in range(k, k + LANES):
        x[i] = 0.0
    for low in range((k - 1) // LANES * LANES, -1, -LANES):
        for i in range(low, low + LANES, 4):
            row = i * side
            v0 = v1 = v2 = v3 = splat(0.0, x)
            for c in range(low + LANES, k, LANES):
                known = load(x, c)
                v0 = fma(load(factor, row + c), known, v0)
                v1 = fma(load(factor, row + side + c), known, v1)
                v2 = fma(load(factor, row + 2 * side + c), known, v2)
                v3 = fma(load(factor, row + 3 * side + c), known, v3)
            t0, t1, t2, t3 = totals(v0, v1, v2, v3)
            x[i] -= t0
            x[i + 1] -= t1
            x[i + 2] -= t2
            x[i + 3] -= t3
        for i in range(min(low + LANES, k) - 1, low - 1, -1):
            entry = x[i] / factor[i, i]
            x[i] = entry
            for above in range(low, i):
                x[above] -= factor[above, i] * entry


@compiled
def solve_transposed(factor: np.ndarray, k: int, x: np.ndarray) -> None:
    """Replace x by R⁻ᵀ x."""
    side = len(factor)
    for low in range(0, k, LANES):
        for i in range(low, min(low + LANES, k)):
            entry = x[i]
            for above in range(low, i):
                entry -= factor[above, i] * x[above]
            x[i] = entry / factor[i, i]
        for i in range(low, low + LANES, 4):
            row = i * side
            v0, v1 = splat(-x[i], x), splat(-x[i + 1], x)
            v2, v3 = splat(-x[i + 2], x), splat(-x[i + 3], x)
            for c in range(low + LANES, k, LANES):
                rest = fma(load(factor, row + c), v0, load(x, c))
                rest = fma(load(factor, row + side + c), v1, rest)
                rest = fma(load(factor, row + 2 * side + c), v2, rest)
                store(x, c, fma(load(factor, row + 3 * side + c), v3, rest))


@compiled
def remove_column(factor: np.ndarray, k: int, column: int, x: np.ndarray) -> None:
    """Delete a column and restore the triangle by Givens rotations, which x undergoes too."""
    side = len(factor)
    for row in range(0, (column + 1) * side, side):
        for c in range(row + column, row + k - 1, LANES):
            store(factor, c, load(factor, c + 1))
    for i in range(column, k - 1):
        length = math.hypot(factor[i, i], factor[i + 1, i + 1])
        cosine, sine = factor[i, i] / length, factor[i + 1, i + 1] / length
        keep, add, subtract = splat(cosine, x), splat(sine, x), splat(-sine, x)
        for c in range(i * side + i, i * side + k - 1, LANES):
            top, bottom = load(factor, c), load(factor, c + side + 1)
            store(factor, c, fma(keep, top, times(add, bottom)))
            store(factor, c + side, fma(keep, bottom, times(subtract, top)))
        x[i], x[i + 1] = cosine * x[i] + sine * x[i + 1], cosine * x[i + 1] - sine * x[i]
