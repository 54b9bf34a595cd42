"""Accelerated proximal gradient steps (Beck and Teboulle, SIAM J. Imaging Sci. 2, 2009).

The steps minimize ½‖A z − b‖² + λ‖z‖₁ while a feedback moves λ until the residual is δ. A step
costs the same however many coefficients change, so this is quick where the homotopy is slow: on
noisy data with hundreds of nonzeros. It crawls as the nonzeros approach the number of rows.
"""

import numpy as np

from gradpce.recovery.l1.compiled.proximal_steps import Scratch, iterate
from gradpce.recovery.l1.design import System


class Proximal:
    """An approximate point on the path of one system, started from `z` at λ = `penalty`."""

    def __init__(self, system: System, z: np.ndarray, penalty: float) -> None:
        self.system, self.z, self.penalty = system, z, penalty
        operator, rows = system
        self.residual = rows - operator.forward(z)
        self._earlier = z, 0.0  # a point further up the path, and its residual's norm
        self._curvature = float(operator.n_samples)  # a column's expected squared norm
        self._scratch = Scratch.allocate(len(z), len(rows))

    def advance(self, delta: float, tolerance: float, max_steps: int) -> bool:
        """Try to meet `delta` and the optimality conditions to a relative `tolerance`."""
        operator, rows = self.system
        self._predict(delta)
        # In units of δ, single precision holds data of any scale.
        z, residual = self.z / delta, self.residual / delta
        taken, penalty, self._curvature = iterate(
            operator.single,
            self._scratch,
            z,
            operator.adjoint(residual),
            residual,
            self.penalty / delta,
            self._curvature,
            tolerance,
            max_steps,
        )
        self.z, self.penalty = z * delta, penalty * delta
        self.residual = rows - operator.forward(self.z)
        return taken < max_steps

    def _predict(self, delta: float) -> None:
        """Continue the path in a straight line, on which no coefficient changes its sign."""
        (operator, rows), reached = self.system, float(np.linalg.norm(self.residual))
        (earlier, was), self._earlier = self._earlier, (self.z, reached)
        self.penalty *= max(delta / reached, 0.5)
        if 0 < reached - delta < was - reached:
            z = self.z + (reached - delta) / (was - reached) * (self.z - earlier)
            self.z = np.where(np.sign(z) == np.sign(self.z), z, 0.0)
            self.residual = rows - operator.forward(self.z)
