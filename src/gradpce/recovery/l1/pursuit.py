"""Basis pursuit for the default method, which must not wait for the solvers to be compiled."""

import numpy as np
from scipy.linalg import LinAlgError, qr_delete, qr_insert
from scipy.linalg.lapack import dtrtrs

from gradpce.recovery.l1.design import Design

# Up to this many entries, the dense matrix is quicker than compiling once.
_MAX_ENTRIES = 2_000_000

# Distances, and correlations, below these shares of the largest possible are rounding.
_DEPENDENCE, _NOISE = 1e-9, 1e-13


def pursue(
    design: Design, values: np.ndarray, gradients: np.ndarray | None, max_steps: int
) -> np.ndarray:
    """Return the coefficients after at most `max_steps` steps toward the exact fit of least ‖z‖₁.

    A step adds or drops one term. The result is not certified: it only proposes terms.
    """
    system = design.system(values, gradients)
    operator = system.operator
    if operator.n_rows * operator.n_columns > _MAX_ENTRIES:
        from gradpce.recovery.l1.homotopy import Homotopy

        path = Homotopy(system, max_steps)
        path.advance(0.0)
        return design.weights * path.z
    used = operator.stack(np.ones(len(values)), np.ones(design.points.shape)) != 0
    return design.weights * _follow_path(operator.dense()[used], system.rows[used], max_steps)


def _follow_path(matrix: np.ndarray, rows: np.ndarray, max_steps: int) -> np.ndarray:
    """The path of `homotopy`, from an updated QR factorization of the nonzero columns."""
    n_rows, n_columns = matrix.shape
    z, correlation = np.zeros(n_columns), rows @ matrix
    penalty = np.abs(correlation).max()
    noise = _NOISE * penalty
    if not penalty > 0:
        return z
    active = np.abs(correlation).argmax(keepdims=True)
    sign = np.sign(correlation[active])
    dependent: list[int] = []
    span, triangle = np.linalg.qr(matrix[:, active])
    for _ in range(max_steps):
        k = len(active)
        span, triangle = span[:, :k], triangle[:k]  # a square one is updated as a full one
        half_solved = dtrtrs(triangle, sign, trans=1)[0]
        direction, rate = dtrtrs(triangle, half_solved)[0], span @ half_solved @ matrix
        # The λ at which each column would enter, or leave.
        at_zero, z_at_zero = correlation - penalty * rate, z[active] + penalty * direction
        with np.errstate(divide="ignore", invalid="ignore"):
            reached = np.abs(at_zero) / np.maximum(1 - np.sign(at_zero) * rate, 0)
            reached[(np.abs(at_zero) <= noise) | (k == n_rows)] = 0.0
            reached[dependent] = 0.0
            leaves = (sign * z_at_zero < -_NOISE * np.abs(z).max()) & (sign * direction < 0)
            reached[active] = np.where(leaves, z_at_zero / direction, 0.0)
        column = int(reached.argmax())
        target = min(reached[column], penalty)
        z[active] += (penalty - target) * direction
        correlation -= (penalty - target) * rate
        penalty = target
        if penalty <= 0:
            break
        if (stays := active != column).all():
            try:
                span, triangle = qr_insert(
                    span, triangle, matrix[:, column], k, "col", _DEPENDENCE, check_finite=False
                )
            except LinAlgError:
                dependent.append(column)
                continue
            active, sign = np.append(active, column), np.append(sign, np.sign(at_zero[column]))
        else:
            position = int(stays.argmin())
            span, triangle = qr_delete(span, triangle, position, 1, "col", check_finite=False)
            active, sign, z[column], dependent = active[stays], sign[stays], 0.0, []
    return z
