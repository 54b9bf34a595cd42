"""The same problem on the dense matrix, solved by cvxpy: slow, and independent of our solvers."""

import warnings

import numpy as np

from gradpce.errors import InputError
from gradpce.recovery.l1.design import System
from gradpce.recovery.l1.solution import Solution, certify

_MAX_ENTRIES = 20_000_000


class Convex:
    """One system, solved anew for each δ."""

    finished = False
    size = 0

    def __init__(self, system: System) -> None:
        operator, rows = system
        if operator.n_rows * operator.n_columns > _MAX_ENTRIES:
            raise InputError(
                f"solver='cvxpy' needs the dense {operator.n_rows:,} × {operator.n_columns:,} "
                f"matrix, and its limit is {_MAX_ENTRIES:,} entries. Use solver='auto'."
            )
        self.system = system
        self.z = np.zeros(operator.n_columns)
        self._matrix = operator.dense()
        self._used = self._matrix.any(axis=1) | (rows != 0)
        self._closest = self._matrix @ np.linalg.lstsq(self._matrix, rows, rcond=None)[0]
        self._dual = np.zeros_like(rows)

    def advance(self, delta: float) -> None:
        """Solve at `delta`, or as close to the data as any z comes."""
        import cvxpy as cp

        rows, used = self.system.rows, self._used
        scale = float(np.linalg.norm(rows))
        if delta >= scale:
            self.z = np.zeros_like(self.z)
            return
        z = cp.Variable(len(self.z))
        fitted = self._matrix[used] @ z
        if delta > np.linalg.norm(rows - self._closest):
            residual = cp.Variable(int(used.sum()))
            constraints = [
                fitted + residual == rows[used] / scale,
                cp.norm2(residual) <= delta / scale,
            ]
        else:
            constraints = [fitted == self._closest[used] / scale]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # `certify` judges it
            try:
                cp.Problem(cp.Minimize(cp.norm1(z)), constraints).solve(
                    solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10
                )
            except cp.SolverError:
                return
        if z.value is not None:
            self.z = scale * z.value
            self._dual[used] = -constraints[0].dual_value

    def solve(self, delta: float) -> Solution:
        """Solve at `delta` and certify the result."""
        self.advance(delta)
        return certify(self.system, delta, self.z, [self._dual])
