"""The default solver: the homotopy, relieved by proximal steps wherever those are quicker."""

import numpy as np

from gradpce.recovery.l1.design import System
from gradpce.recovery.l1.homotopy import Homotopy
from gradpce.recovery.l1.proximal import Proximal
from gradpce.recovery.l1.solution import TOLERANCE, Solution, certify

# Proximal steps pay on systems of this many rows, once the solution has this many nonzeros,
# provided that δ is no smaller than this share of the residual reached so far.
_MIN_ROWS, _HANDOVER, _REACH = 700, 64, 0.02

# The tolerance for a solution that is only scored, and for one that is returned.
_ROUGH, _EXACT = 3e-2, 0.2 * TOLERANCE


class Hybrid:
    """The solutions of one system, asked for in order of falling δ.

    The homotopy waits where it handed over, and takes up from there if the proximal steps stall.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self._homotopy = Homotopy(system)
        self._proximal: Proximal | None = None
        # About what the homotopy would cost, whose steps grow dearer with the size of the system.
        self._step_limit = 300 + min(system.operator.n_rows, system.operator.n_columns) // 2
        self._handover = _HANDOVER if system.operator.n_rows >= _MIN_ROWS else np.inf

    @property
    def z(self) -> np.ndarray:
        return (self._proximal or self._homotopy).z

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.z))

    @property
    def finished(self) -> bool:
        return self._homotopy.finished

    def advance(self, delta: float) -> None:
        """Move to `delta`, closely enough to score the solution."""
        before = self.size
        proximal = self._proximal or self._hand_over(delta)
        if proximal and not (delta > 0 and proximal.advance(delta, _ROUGH, self._step_limit)):
            self._hand_back(delta, np.inf)
        elif proximal and self.size <= before:
            # On a settled support the homotopy needs one step where these need dozens.
            self._hand_back(delta, 3 * before)

    def solve(self, delta: float) -> Solution:
        """Solve at `delta` and certify the result."""
        proximal = self._proximal or self._hand_over(delta)
        # Aim just inside the bound, so that the tolerance cannot carry the residual past it.
        aim = delta * (1 - _EXACT)
        limit = 3 * self._step_limit
        # Single precision reaches the tolerance in two stages.
        if proximal and delta > 0 and all(proximal.advance(aim, t, limit) for t in (1e-4, _EXACT)):
            solution = certify(self.system, delta, proximal.z, [proximal.residual])
            if solution.status == "ok":
                return solution
        return self._homotopy.solve(delta)

    def _hand_over(self, delta: float) -> Proximal | None:
        """Advance the homotopy; if its solution grows large on the way, start proximal steps."""
        homotopy = self._homotopy
        while not homotopy.advance(delta, self._handover):
            if delta > _REACH * homotopy.residual:
                self._proximal = Proximal(self.system, homotopy.z, homotopy.penalty)
                break
            self._handover *= 2
        return self._proximal

    def _hand_back(self, delta: float, next_handover: float) -> None:
        self._proximal, self._handover = None, next_handover
        self._homotopy.advance(delta)
