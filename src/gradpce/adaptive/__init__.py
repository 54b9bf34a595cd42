"""Build a surrogate in rounds: choose points, fit their runs, and decide whether to go on.

Nothing here runs a simulation or touches a file. `advance` is a function of the runs so far.
"""

from gradpce.adaptive.points import next_points
from gradpce.adaptive.rounds import advance
from gradpce.adaptive.study import Progress, Request, Round, Step, Study

__all__ = ["Progress", "Request", "Round", "Step", "Study", "advance", "next_points"]
