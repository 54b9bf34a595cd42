"""Gradient-enhanced ℓ1-minimization:  min ‖z‖₁ subject to ‖ũ − Ψ̃ W z‖₂ ≤ δ,  and c = W z."""

import math

import numpy as np

from gradpce.recovery.fit import Fit, Progress
from gradpce.recovery.l1.convex import Convex
from gradpce.recovery.l1.cross_validation import choose_delta
from gradpce.recovery.l1.design import Design
from gradpce.recovery.l1.hybrid import Hybrid


def fit_l1(
    design: Design,
    values: np.ndarray,
    gradients: np.ndarray | None,
    delta: float | str = "cv",
    solver: str = "auto",
    progress: Progress | None = None,
) -> Fit:
    """Recover one output from `values` (N,) and `gradients` (N, d), at a given or chosen δ."""
    make_path = Convex if solver == "cvxpy" else Hybrid
    held_out, cv_rmse = None, math.nan
    if delta == "cv":
        bound, held_out = choose_delta(design, values, gradients, make_path, progress)
        cv_rmse = math.sqrt(np.mean((held_out - values) ** 2))
    else:
        bound = float(delta)
    z, residual, gap, status = make_path(design.system(values, gradients)).solve(bound)
    if delta == "cv" and status == "infeasible":
        # Cross-validation asked for the closest fit, and this is it.
        bound, status = residual, "ok"
    if progress:
        progress(1.0)
    return Fit(design.basis, design.weights * z, bound, cv_rmse, gap, status, held_out=held_out)
