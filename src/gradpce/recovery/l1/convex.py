"""The same problem on the dense matrix, as a cone program: slow, and independent of our solvers.

This is `solver="cvxpy"`. It hands Clarabel the program that cvxpy would, and needs no cvxpy.
"""

import numpy as np
from scipy import sparse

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
        import clarabel

        rows, used = self.system.rows, self._used
        scale = float(np.linalg.norm(rows))
        if delta >= scale:
            self.z = np.zeros_like(self.z)
            return
        # The unknowns are bounds on |z|, z, the residual, and a bound on the residual's norm.
        matrix = sparse.csc_array(self._matrix[used])
        (m, n), eye = matrix.shape, sparse.eye_array
        blocks = [[None, matrix], [-eye(n), eye(n)], [-eye(n), -eye(n)]]
        if delta > np.linalg.norm(rows - self._closest):
            blocks = [[*blocks[0], eye(m), None], *([*row, None, None] for row in blocks[1:])]
            blocks += [[None, None, None, np.c_[[1.0, -1.0]]], [None, None, -eye(m), None]]
            sides = np.r_[rows[used], np.zeros(2 * n), delta, np.zeros(m + 1)]
            cones = [clarabel.NonnegativeConeT(2 * n + 1), clarabel.SecondOrderConeT(m + 1)]
        else:
            sides = np.r_[self._closest[used], np.zeros(2 * n)]
            cones = [clarabel.NonnegativeConeT(2 * n)]
        constraints, settings = sparse.bmat(blocks, "csc"), clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
        size = constraints.shape[1]
        found = clarabel.DefaultSolver(
            sparse.csc_array((size, size)),
            np.r_[np.ones(n), np.zeros(size - n)],
            constraints,
            sides / scale,
            [clarabel.ZeroConeT(m), *cones],
            settings,
        ).solve()
        # `certify` judges an inexact answer.
        if str(found.status) in ("Solved", "AlmostSolved", "MaxIterations"):
            self.z = scale * np.array(found.x[n : 2 * n])
            self._dual[used] = -np.array(found.z[:m])

    def solve(self, delta: float) -> Solution:
        """Solve at `delta` and certify the result."""
        self.advance(delta)
        return certify(self.system, delta, self.z, [self._dual])
