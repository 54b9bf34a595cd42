"""A solver's answer to  min ‖z‖₁ subject to ‖A z − b‖₂ ≤ δ,  and the proof of its quality."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gradpce.recovery.l1.design import System

# A solve has converged when its relative duality gap is below this.
TOLERANCE = 1e-6

# A residual may exceed δ by this share of ‖b‖, which allows for rounding.
_SLACK = 1e-9


class Solution(NamedTuple):
    """`z`, the norm of its residual, its relative duality gap, and its status as in `Fit`."""

    z: np.ndarray
    residual: float
    gap: float
    status: str


def certify(system: System, delta: float, z: np.ndarray, duals: Iterable[np.ndarray]) -> Solution:
    """Judge `z` from the problem's data alone, by the best of the candidate dual vectors.

    Any y gives the lower bound (bᵀy − δ‖y‖₂) / ‖Aᵀy‖∞ on the least ‖z‖₁. When no z meets δ, the
    answer must be a least squares solution, and is compared with others of the same A z.
    """
    operator, rows = system
    size = float(np.linalg.norm(rows))
    if size <= delta + _SLACK * size:
        return Solution(np.zeros_like(z), size, 0.0, "ok")
    fitted = operator.forward(z)
    residual = float(np.linalg.norm(rows - fitted))
    status = "ok"
    if residual > delta * (1 + TOLERANCE) + _SLACK * size:
        slope = np.abs(operator.adjoint(rows - fitted)).max()
        closest = slope <= _SLACK * np.abs(operator.adjoint(rows)).max()
        status = "infeasible" if closest else "not converged"
        rows, delta = fitted, 0.0
    objective = float(np.abs(z).sum())
    gap = 1.0 if objective else 0.0
    for y in duals:
        if gap < 1e-3 * TOLERANCE:
            break
        if (largest := np.abs(operator.adjoint(y)).max()) > 0:
            bound = (rows @ y - delta * np.linalg.norm(y)) / largest
            gap = min(gap, max(1 - float(bound) / objective, 0.0))
    return Solution(z, residual, gap, status if gap <= TOLERANCE else "not converged")
