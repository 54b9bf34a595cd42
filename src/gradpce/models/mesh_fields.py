"""Gaussian random fields on any Firedrake mesh, as Karhunen-Loève expansions."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gradpce.errors import InputError
from gradpce.models._arguments import check_count, check_number
from gradpce.models.fields import ExponentialModes, GaussianModes
from gradpce.simulators.firedrake.start import import_firedrake

__all__ = ["random_field"]

_KERNELS: dict[str, type[GaussianModes | ExponentialModes]] = {
    "gaussian": GaussianModes,
    "exponential": ExponentialModes,
}


def random_field(
    space: Any,
    xi: Sequence[Any],
    correlation_length: float | Sequence[float],
    kernel: str = "gaussian",
) -> Any:
    """The Function Σ √λₖ φₖ(x) ξₖ, over as many leading modes as there are `xi`.

    With standard normal `xi`, its mean is 0, and its variance rises to 1 with more modes. The modes
    are those of the box around the mesh, so the same `xi` give the same field on every mesh of one
    domain. Where the shape is uncertain too, make the field before moving the mesh.

    Parameters
    ----------
    space
        A scalar space whose unknowns are values at points, such as CG or DG.
    xi
        The inputs, as Functions in the real space.
    correlation_length
        One length, or one for each axis. Along an axis with `math.inf` the field is constant.
    kernel
        The correlation at a distance r along one axis: "gaussian" is exp(-r² / length²), and
        "exponential" is exp(-|r| / length). The axes multiply.
    """
    from gradpce.simulators.firedrake.combination import combine

    check_count("the number of xi", len(xi))
    if kernel not in _KERNELS:
        raise InputError(f"kernel must be one of {list(_KERNELS)}, not {kernel!r}.")
    if space.value_shape:
        raise InputError("A random field needs a scalar space.")
    nodes, sides = _nodes_in_box(space)
    lengths: Any = correlation_length
    if np.ndim(np.array(lengths, dtype=object)) == 0:
        lengths = [lengths] * len(sides)
    if len(lengths) != len(sides):
        raise InputError(f"correlation_length needs one entry, or {len(sides)}: one for each axis.")
    relative = tuple(
        check_number("correlation_length", length, positive=True) / side
        if length != math.inf and side > 0
        else math.inf
        for length, side in zip(lengths, sides, strict=True)
    )
    return combine(space, _scaled_modes(nodes.tobytes(), relative, kernel, len(xi)), xi)


def _nodes_in_box(space: Any) -> tuple[np.ndarray, np.ndarray]:
    """This rank's nodes, with the mesh's bounding box scaled to [0, 1], and the box's sides."""
    fd, mesh = import_firedrake(), space.mesh()
    from pyadjoint import stop_annotating

    with stop_annotating():
        axes = [fd.Function(space).interpolate(x).dat.data_ro for x in fd.SpatialCoordinate(mesh)]
    vertices = mesh.coordinates.dat.data_ro.reshape(-1, len(axes))
    low = np.min(mesh.comm.allgather(vertices.min(axis=0, initial=np.inf)), axis=0)
    sides = np.max(mesh.comm.allgather(vertices.max(axis=0, initial=-np.inf)), axis=0) - low
    return (np.column_stack(axes) - low) / np.where(sides > 0, sides, 1), sides


@functools.lru_cache(maxsize=4)
def _scaled_modes(nodes: bytes, lengths: tuple[float, ...], kernel: str, count: int) -> np.ndarray:
    """√λₖ φₖ at the nodes. As in `Diffusivity`, equal λₖ are ordered by their 1-D modes."""
    coordinates = np.frombuffer(nodes).reshape(-1, len(lengths))
    eigenvalues, modes = np.ones(1), np.ones((len(coordinates), 1))
    for x, length in zip(coordinates.T, lengths, strict=True):
        if length == math.inf:
            continue
        axis = _KERNELS[kernel](count, length)
        products = np.outer(eigenvalues, axis.eigenvalues)
        order = np.argsort(-products, axis=None, kind="stable")[:count]
        earlier, here = np.unravel_index(order, products.shape)
        # A Gaussian mode costs a kernel entry for each of hundreds of quadrature points.
        distinct, places = np.unique(x, return_inverse=True)
        values = np.concatenate(
            [axis(part) for part in np.array_split(distinct, 1 + len(x) // 9999)]
        )
        eigenvalues, modes = products.ravel()[order], modes[:, earlier] * values[:, here][places]
    if len(eigenvalues) < count:
        raise InputError(
            f"There are {count} xi, but at this correlation_length only {len(eigenvalues)} modes "
            "are above rounding error."
        )
    return modes * np.sqrt(eigenvalues)
