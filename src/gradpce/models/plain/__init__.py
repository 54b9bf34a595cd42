"""Cases II and III in plain Firedrake, written and run as a user's problem is.

Each module has the two functions that a user would write, for the mesh and for the solve.
Parameters enter as Constants, so that all their values share one set of compiled kernels.
"""

import functools
from collections.abc import Sequence
from typing import Any

from gradpce.models._arguments import check_count
from gradpce.models.cases import CHANNEL_CELLS, ELLIPTIC_CELLS, ChannelCase, EllipticCase
from gradpce.simulators import Simulator
from gradpce.simulators.firedrake.start import import_firedrake

__all__ = ["plain_channel", "plain_elliptic"]


def plain_elliptic(cells: int = ELLIPTIC_CELLS, **parameters: Any) -> Simulator:
    """Case II, with the arguments of `elliptic.Elliptic`."""
    import_firedrake()
    from gradpce.models.plain import elliptic

    return _problem(elliptic.square(cells), elliptic.centre_value, EllipticCase(**parameters))


def plain_channel(cells: Sequence[int] = CHANNEL_CELLS, **parameters: Any) -> Simulator:
    """Case III, with the arguments of `channel.Channel` but for `derivative`."""
    import_firedrake()
    from gradpce.models.plain import channel

    return _problem(channel.half_channel(cells), channel.centre_velocity, ChannelCase(**parameters))


def _problem(mesh: Any, solve: Any, case: EllipticCase | ChannelCase) -> Simulator:
    from gradpce.simulators.firedrake.problem import Problem

    names = [f"xi{k + 1}" for k in range(check_count("dimension", case.dimension))]
    return Problem(mesh, functools.partial(solve, case=case), names)
