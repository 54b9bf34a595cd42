"""The meshes that the tuned solvers take."""

from collections.abc import Sequence

from gradpce.errors import InputError
from gradpce.models._arguments import check_count

_MAX_CELLS = 1024
# The channel's band grows as nx ny², and takes 1.4 GB at this limit.
_MAX_BAND = 640 * 32**2


def square_cells(cells: int) -> int:
    cells = check_count("cells", cells, least=2)
    if cells > _MAX_CELLS:
        raise InputError(f"cells is {cells}, but the finest mesh has {_MAX_CELLS}.")
    return cells


def channel_cells(cells: Sequence[int]) -> tuple[int, int]:
    try:
        along, across = cells
    except (TypeError, ValueError):
        raise InputError(f"cells must be a pair (nx, ny), not {cells!r}.") from None
    nx, ny = check_count("cells[0]", along, least=2), check_count("cells[1]", across)
    if nx * ny**2 > _MAX_BAND:
        raise InputError(f"cells is {(nx, ny)}, but nx × ny² may be at most {_MAX_BAND:,}.")
    return nx, ny
