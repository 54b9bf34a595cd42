"""Products with some columns of A, in the precision of the arrays given.

A term is its prefix V times a factor T, so its gradient is T ∇V + V ∇T. Weighted by a vector of
rows, the first part depends on the prefix alone and the second on the factor alone. A column
therefore costs two inner products over the samples, whatever the degree and the families.
"""

import numpy as np

from gradpce.recovery.l1.compiled.compiling import compiled
from gradpce.recovery.l1.compiled.layout import LANES, Arrays
from gradpce.recovery.l1.compiled.simd import fma, load, splat, store, times, totals


@compiled
def _list_needed(a: Arrays, columns: np.ndarray, count: int) -> tuple[int, int]:
    """List in `a.needed` the prefixes, then the factors, of the columns. Return where each ends.

    The constant prefix is always the first. Without gradients no other has anything to compute.
    """
    needed, n_prefixes = a.needed, np.uint32(len(a.prefix_parent))
    nearly_all = count > 3 * len(needed)
    for i in range(len(needed)):
        needed[i] = nearly_all
    if not nearly_all:
        for i in range(count):
            j = np.uintp(columns[i])
            needed[a.parent[j]] = needed[n_prefixes + a.factor[j]] = 1
    middle = 1
    if a.slopes.size:
        for q in range(len(a.prefix_parent) - 1, 0, -1):
            if needed[q]:
                needed[a.prefix_parent[q]] = needed[n_prefixes + a.prefix_factor[q]] = 1
        for q in range(1, len(a.prefix_parent)):
            marked, needed[middle] = needed[q], q
            middle += marked
    needed[0], end = 0, middle
    for f in range(len(a.table)):
        marked, needed[end] = needed[n_prefixes + f], f
        end += marked
    return middle, end


@compiled
def forward(a: Arrays, columns: np.ndarray, z: np.ndarray, count: int, rows: np.ndarray) -> None:
    """Set `rows` to the sum of the first `count` of `columns`, each times its entry of `z`."""
    table, prefixes, by_factor, by_prefix = a.table, a.prefixes, a.by_factor, a.by_prefix
    n, g, zero = table.shape[1], a.slopes.shape[1], splat(0.0, table)
    middle, end = _list_needed(a, columns, count)
    for i in range(middle):
        for s in range(0, g, LANES):
            store(by_prefix, a.needed[i] * g + s, zero)
    for i in range(middle, end):
        for s in range(0, n, LANES):
            store(by_factor, a.needed[i] * n + s, zero)
    for s in range(0, n, LANES):
        store(a.by_sample, s, zero)
    for s in range(n, len(rows), LANES):
        store(rows, s, zero)

    for i in range(count):
        j = np.uintp(columns[i])
        scale = splat(z[i] * a.weights[j], table)
        p, f, x = a.parent[j] * n, a.factor[j] * n, a.parent[j] * g
        for s in range(0, g, LANES):
            store(by_factor, f + s, fma(scale, load(prefixes, p + s), load(by_factor, f + s)))
            store(by_prefix, x + s, fma(scale, load(table, f + s), load(by_prefix, x + s)))
        for s in range(g, n, LANES):
            store(by_factor, f + s, fma(scale, load(prefixes, p + s), load(by_factor, f + s)))
    for i in range(middle, end):
        f = a.needed[i] * n
        for s in range(0, n, LANES):
            values = fma(load(table, f + s), load(by_factor, f + s), load(a.by_sample, s))
            store(a.by_sample, s, values)
    for s in range(n):
        rows[a.order[s]] = a.by_sample[s]
    if g == 0:
        return

    for i in range(middle - 1, 0, -1):
        q = a.needed[i]
        p, f, x = a.prefix_parent[q] * n, a.prefix_factor[q] * n, a.prefix_parent[q] * g
        for s in range(0, g, LANES):
            scale = load(by_prefix, q * g + s)
            store(by_factor, f + s, fma(scale, load(prefixes, p + s), load(by_factor, f + s)))
            store(by_prefix, x + s, fma(scale, load(table, f + s), load(by_prefix, x + s)))
    for i in range(middle, end):
        f = a.needed[i]
        r = n + f // np.uint32(a.width) * g
        for s in range(0, g, LANES):
            slope = load(a.slopes, f * g + s)
            store(rows, r + s, fma(slope, load(by_factor, f * n + s), load(rows, r + s)))


@compiled
def adjoint(a: Arrays, rows: np.ndarray, columns: np.ndarray, count: int, out: np.ndarray) -> None:
    """Set out[i] to the inner product of `rows` with column columns[i], for i < `count`."""
    table, prefixes, by_factor, by_prefix = a.table, a.prefixes, a.by_factor, a.by_prefix
    n, g, zero = table.shape[1], a.slopes.shape[1], splat(0.0, table)
    middle, end = _list_needed(a, columns, count)
    for s in range(n):
        a.by_sample[s] = rows[a.order[s]]
    for i in range(middle, end):
        f = a.needed[i]
        r = n + f // np.uint32(a.width) * g
        for s in range(0, g, LANES):
            slope = times(load(a.slopes, f * g + s), load(rows, r + s))
            store(by_factor, f * n + s, slope)
    for s in range(0, g, LANES):
        store(by_prefix, s, zero)
    for i in range(1, middle):
        q = a.needed[i]
        p, f, x = a.prefix_parent[q] * n, a.prefix_factor[q] * n, a.prefix_parent[q] * g
        for s in range(0, g, LANES):
            own = times(load(prefixes, p + s), load(by_factor, f + s))
            store(by_prefix, q * g + s, fma(load(by_prefix, x + s), load(table, f + s), own))
    for i in range(middle, end):
        f = a.needed[i] * n
        for s in range(0, n, LANES):
            slope = load(by_factor, f + s) if s < g else zero
            store(by_factor, f + s, fma(load(table, f + s), load(a.by_sample, s), slope))

    # Four columns at a time, so that each sum need not wait for its previous addition.
    for i in range(0, count, 4):
        i1, i2, i3 = min(i + 1, count - 1), min(i + 2, count - 1), min(i + 3, count - 1)
        j0, j1 = np.uintp(columns[np.uintp(i)]), np.uintp(columns[np.uintp(i1)])
        j2, j3 = np.uintp(columns[np.uintp(i2)]), np.uintp(columns[np.uintp(i3)])
        p0, p1, p2, p3 = a.parent[j0], a.parent[j1], a.parent[j2], a.parent[j3]
        f0, f1, f2, f3 = a.factor[j0] * n, a.factor[j1] * n, a.factor[j2] * n, a.factor[j3] * n
        v0 = v1 = v2 = v3 = zero
        for s in range(0, n, LANES):
            v0 = fma(load(prefixes, p0 * n + s), load(by_factor, f0 + s), v0)
            v1 = fma(load(prefixes, p1 * n + s), load(by_factor, f1 + s), v1)
            v2 = fma(load(prefixes, p2 * n + s), load(by_factor, f2 + s), v2)
            v3 = fma(load(prefixes, p3 * n + s), load(by_factor, f3 + s), v3)
        for s in range(0, g, LANES):
            v0 = fma(load(by_prefix, p0 * g + s), load(table, f0 + s), v0)
            v1 = fma(load(by_prefix, p1 * g + s), load(table, f1 + s), v1)
            v2 = fma(load(by_prefix, p2 * g + s), load(table, f2 + s), v2)
            v3 = fma(load(by_prefix, p3 * g + s), load(table, f3 + s), v3)
        t0, t1, t2, t3 = totals(v0, v1, v2, v3)
        out[np.uintp(i)], out[np.uintp(i1)] = t0 * a.weights[j0], t1 * a.weights[j1]
        out[np.uintp(i2)], out[np.uintp(i3)] = t2 * a.weights[j2], t3 * a.weights[j3]
