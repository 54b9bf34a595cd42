"""What every method returns."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.diagnostics import Diagnostic
from gradpce.recovery.posterior import Posterior

# Told the share of the work that is done, from 0 to 1.
Progress = Callable[[float], None]


@dataclass(frozen=True)
class Intervals:
    """Lower and upper bounds, along the last axis, that hold with probability `level`."""

    level: float
    mean: np.ndarray  # (2,)
    variance: np.ndarray  # (2,)
    sobol_first: np.ndarray  # (d, 2)
    sobol_total: np.ndarray  # (d, 2)


@dataclass(frozen=True)
class Fit:
    """An expansion of one output, and how far to trust it.

    `coef` (P,) is on the orthonormal `basis`. `delta` bounds the stacked residual. `cv_rmse` is
    the RMS error of held-out values, in the output's units, or the posterior's `error`. `gap` is
    the relative duality gap. Each is NaN where the method has none. `status` is "ok", "not
    converged", or "infeasible" when no expansion comes within `delta` of the data and `coef` is the
    closest one.
    `held_out` (N,) is each sample's value as predicted without that sample's fold.

    Only the default method has a `posterior` and `diagnostics`, and with gradients a `row_error`:
    the RMS over the samples of all their held-out numbers' errors.
    """

    basis: Basis
    coef: np.ndarray
    delta: float = math.nan
    cv_rmse: float = math.nan
    gap: float = math.nan
    status: str = "ok"
    details: dict[str, Any] = field(default_factory=dict)
    held_out: np.ndarray | None = None
    diagnostics: tuple[Diagnostic, ...] = ()
    row_error: float = math.nan
    posterior: Posterior | None = None
