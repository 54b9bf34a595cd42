"""A Function's values as a flat array, in an order that is the same on any number of ranks."""

from typing import Any

import numpy as np
from scipy.spatial import Delaunay

from gradpce.simulators.firedrake.meshes import FieldMesh
from gradpce.simulators.firedrake.start import import_firedrake

fd = import_firedrake()
import ufl  # noqa: E402

# Positions are compared on a grid of this many steps. No mesh has nodes halfway between two.
_RESOLUTION = 1e7 * np.pi
# Of the largest value. Left as it is, such a node would look like an output that is pure noise.
_ROUNDING = 1e-13


def nodal_space(function: Any) -> Any:
    """The Lagrange space, continuous or not, whose values at its nodes stand for `function`."""
    element = function.ufl_element()
    mesh, degree = function.function_space().mesh(), element.embedded_superdegree
    return _lagrange(mesh, element.sobolev_space <= ufl.H1, degree, function.ufl_shape)


def gathered(function: Any) -> np.ndarray:
    """The values of all ranks, one after another, with a row for each node."""
    return np.concatenate(function.comm.allgather(function.dat.data_ro))


class Nodes:
    """The nodes of a `nodal_space`, sorted by their `coordinates`, and the `mesh` that draws them.

    Each cell is drawn with points of its own, which are merged where they show the same node in the
    same place. So one rule serves discontinuous fields, constants on cells and periodic meshes.
    """

    def __init__(self, space: Any, coordinates: Any) -> None:
        mesh, degree = space.mesh(), space.ufl_element().embedded_superdegree
        numbers = fd.Function(_lagrange(mesh, space.ufl_element().sobolev_space <= ufl.H1, degree))
        count = numbers.node_set.size
        numbers.dat.data_wo[:] = mesh.comm.scan(count) - count + np.arange(count)
        nodes = _by_cell(numbers, max(degree, 1)).round().astype(int)
        points = _by_cell(coordinates, max(degree, 1)).reshape(*nodes.shape, -1)

        places = (points - points.min(axis=(0, 1))) * _RESOLUTION / np.ptp(points, (0, 1)).max()
        centres = np.broadcast_to(places.mean(axis=1, keepdims=True), places.shape)
        keys = np.concatenate([places, centres], axis=2).round().reshape(nodes.size, -1)
        met = nodes.ravel()[np.lexsort(keys.T[::-1])]
        self._order = met[np.sort(np.unique(met, return_index=True)[1])]

        shown = np.argsort(self._order)[nodes.ravel()]
        alike = np.column_stack([shown, keys[:, : points.shape[2]]])
        _, kept, merged = np.unique(alike, axis=0, return_index=True, return_inverse=True)
        pieces = _simplices(_lagrange(mesh, False, max(degree, 1)))
        self.mesh = FieldMesh(
            points.reshape(nodes.size, -1)[kept],
            merged.reshape(nodes.shape)[:, pieces].reshape(-1, pieces.shape[1]),
            shown[kept, None] * space.value_size + np.arange(space.value_size),
        )

    def values(self, function: Any) -> np.ndarray:
        """Node by node, and within a node by component. Rounding errors about 0 become 0."""
        values = gathered(function)[self._order].ravel()
        return np.where(abs(values) < _ROUNDING * abs(values).max(), 0.0, values)


def _lagrange(mesh: Any, continuous: bool, degree: int, shape: tuple[int, ...] = ()) -> Any:
    family = "CG" if continuous else "DG" if mesh.ufl_cell().is_simplex else "DQ"
    element = fd.FunctionSpace(mesh, family, degree, variant="equispaced").ufl_element()
    return fd.FunctionSpace(mesh, fd.TensorElement(element, shape=shape) if shape else element)


def _by_cell(function: Any, degree: int) -> np.ndarray:
    """The values at evenly spaced points of every cell, on all ranks: (cells, points, ...)."""
    mesh = function.function_space().mesh()
    space = _lagrange(mesh, False, degree, function.ufl_shape)
    cells = space.cell_node_list[: mesh.cell_set.size]
    if mesh.extruded:
        cells = np.concatenate([cells + layer * space.offset for layer in range(mesh.layers - 1)])
    values = fd.Function(space).interpolate(function).dat.data_ro[cells]
    return np.concatenate(mesh.comm.allgather(values))


def _simplices(space: Any) -> np.ndarray:
    """The reference cell, cut into simplices between its nodes."""
    duals = space.finat_element.fiat_equivalent.dual_basis()
    points = np.array([next(iter(dual.get_point_dict())) for dual in duals])
    if points.shape[1] == 1:
        return np.lib.stride_tricks.sliding_window_view(points[:, 0].argsort(), 2)
    simplices = Delaunay(points).simplices
    volumes = np.linalg.det(points[simplices[:, 1:]] - points[simplices[:, :1]])
    return simplices[abs(volumes) > 1e-9]
