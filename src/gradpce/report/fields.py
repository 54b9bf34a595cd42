"""The statistics of a field at each of its nodes, as a file for ParaView and as a figure."""

import base64
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np
from matplotlib.figure import Figure

from gradpce._files import atomic_write
from gradpce.report.summary import results_of
from gradpce.report.wording import shortened
from gradpce.simulators.firedrake.meshes import FieldMesh
from gradpce.surrogate.expansion import Expansion

_AT_ONCE, _MOST_INPUTS, _MOST_DOTS = 2000, 4, 4000
# VTK's numbers for a line, a triangle and a tetrahedron, by their corners.
_CELL_TYPES = {2: 3, 3: 5, 4: 10}
# Of the largest variance. Below it a node does not vary, but for rounding.
_STILL = 1e-20


class FieldMaps:
    """The statistics of `outputs`, a field, at the n points of its `mesh`.

    `mean` and `variance` are (n, components). `first` and `total`, (n, d), are the parts of a
    point's variance, summed over its components, that its Sobol indices stand for.
    """

    def __init__(self, expansion: Expansion, outputs: Sequence[int], mesh: FieldMesh) -> None:
        self._mesh, self._inputs, slices = mesh, expansion.input_names, []
        for start in range(0, len(outputs), _AT_ONCE):
            one = results_of(expansion, outputs[start : start + _AT_ONCE])
            slices.append((one.mean_, one.variance_, one.sobol_first_, one.sobol_total_))
        self.mean, variance, first, total = (
            np.concatenate(parts)[mesh.outputs] for parts in zip(*slices, strict=True)
        )
        self.variance = np.where(variance < _STILL * variance.max(), 0, variance)
        self.first, self.total = (
            np.nansum(shares * self.variance[..., None], axis=1) for shares in (first, total)
        )

    def write(self, path: Path) -> None:
        """A VTK unstructured grid. Where the field does not vary, its Sobol indices are 0."""
        points, simplices, _ = self._mesh
        if simplices.shape[1] == 4:  # VTK gives a left-handed tetrahedron a negative volume.
            turned = np.linalg.det(points[simplices[:, 1:]] - points[simplices[:, :1]]) < 0
            simplices = np.where(turned[:, None], simplices[:, [1, 0, 2, 3]], simplices)
        arrays = {"mean": self.mean, "std": np.sqrt(self.variance)}
        for kind, parts in ("first", self.first), ("total", self.total):
            shares = _shares(parts, self.variance.sum(axis=1, keepdims=True))
            arrays |= {f"sobol_{kind}_{x}": shares[:, [k]] for k, x in enumerate(self._inputs)}
        root = Element("VTKFile", type="UnstructuredGrid", version="0.1", byte_order="LittleEndian")
        sizes = {"NumberOfPoints": str(len(points)), "NumberOfCells": str(len(simplices))}
        piece = SubElement(SubElement(root, "UnstructuredGrid"), "Piece", sizes)
        _add(SubElement(piece, "Points"), {"points": _widened(points, 3)})
        count, corners = simplices.shape
        cells = {
            "connectivity": simplices.ravel(),
            "offsets": corners * np.arange(1, count + 1),
            "types": np.full(count, _CELL_TYPES[corners]),
        }
        _add(SubElement(piece, "Cells"), cells)
        # ParaView takes only three components for a vector.
        arrays = {key: _widened(a, 3) if a.shape[1] == 2 else a for key, a in arrays.items()}
        _add(SubElement(piece, "PointData", Scalars="mean"), arrays)
        with atomic_write(path) as temporary:
            ElementTree(root).write(temporary, encoding="utf-8", xml_declaration=True)

    def figure(self) -> Figure:
        """The mean, the standard deviation, and the total indices of the inputs that lead."""
        variance, sides = self.variance.sum(axis=1), np.ptp(self._mesh.points, axis=0)
        order = np.argsort(-self.total.sum(axis=0))[:_MOST_INPUTS]
        leading = [k for k in order if self.total[:, k].max() > 0.01 * variance.max()]
        is_scalar = self.mean.shape[1] == 1
        mean = self.mean[:, 0] if is_scalar else np.linalg.norm(self.mean, axis=1)
        panels = [("mean" if is_scalar else "length of the mean", mean, None)]
        panels += [("standard deviation", np.sqrt(variance), None)]
        panels += [
            (f"total Sobol index of {shortened(self._inputs[k])}", self.total[:, k], variance)
            for k in leading
        ]
        rows = (len(panels) + 1) // 2
        height = 0.7 + 3.1 * (np.clip(sides[1] / sides[0], 0.25, 1) if len(sides) > 1 else 0.5)
        figure = Figure(figsize=(9, rows * height), layout="constrained")
        for place, (title, values, whole) in enumerate(panels, start=1):
            axes = figure.add_subplot(rows, 2, place, projection="3d" if len(sides) == 3 else None)
            self._draw(axes, values, whole)
            axes.set_title(title)
        return figure

    def _draw(self, axes: Any, values: np.ndarray, whole: np.ndarray | None) -> None:
        """Draw `values`, or their share of `whole`."""
        points, simplices, _ = self._mesh
        style: dict[str, Any] = {"rasterized": True}
        if whole is not None:
            # A point that does not vary, as on a wall, takes the share of the cells round it.
            near = (_around(simplices, array) for array in (values, whole))
            values = np.where(whole > 0, _shares(values, whole), _shares(*near))
            style |= {"vmin": 0, "vmax": 1, "cmap": "magma"}
        if points.shape[1] == 1:
            order = points[:, 0].argsort()
            axes.plot(points[order], values[order])
            axes.set_ylim(None if whole is None else (-0.02, 1.02))
            return
        if points.shape[1] == 2 and simplices.shape[1] == 3:
            drawn = axes.tripcolor(*points.T, simplices, values, shading="gouraud", **style)
        else:
            some = np.random.default_rng(0).permutation(len(points))[:_MOST_DOTS]
            drawn = axes.scatter(*points[some].T, c=values[some], alpha=1, **style)
        sides = np.ptp(points, axis=0)
        axes.set_aspect("equal" if sides.max() <= 10 * sides.min() else "auto")
        axes.figure.colorbar(drawn, ax=axes, shrink=0.9)


def _around(simplices: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each point, the sum of `values` over the cells that touch it."""
    return np.bincount(simplices.ravel(), values[simplices].sum(axis=1).repeat(simplices.shape[1]))


def _shares(parts: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return parts / np.where(whole > 0, whole, np.inf)


def _widened(array: np.ndarray, width: int) -> np.ndarray:
    return np.pad(array, [(0, 0), (0, width - array.shape[1])])


def _add(parent: Element, arrays: dict[str, np.ndarray]) -> None:
    """Each array in VTK's inline binary form: its length in bytes, and then the bytes."""
    for name, array in arrays.items():
        kind, code = ("Float64", "<f8") if array.dtype.kind == "f" else ("Int32", "<i4")
        raw = array.astype(code).tobytes()
        about = {"Name": name, "NumberOfComponents": str(array[0].size)}
        child = SubElement(parent, "DataArray", about, type=kind, format="binary")
        child.text = base64.b64encode(len(raw).to_bytes(4, "little") + raw).decode()
