"""Case II: -∇·(a∇u) = 1 on the unit square, with u = 0 on its boundary and a random a."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from gradpce.models import SimulationError
from gradpce.models._arguments import check_point
from gradpce.models._grid_solver import GridSolver, five_point_matrix
from gradpce.models._limits import square_cells
from gradpce.models.cases import ELLIPTIC, ELLIPTIC_CELLS
from gradpce.models.fields import Diffusivity
from gradpce.simulators.firedrake.start import import_firedrake

# Past this ratio of coefficients, rounding drops the weak couplings from the stiffness matrix.
_MAX_CONTRAST = 1e12
# Of the state and of the adjoint. The value's error is the product of theirs.
_TOLERANCE = 1e-4
# The three-point rule of degree 2, as (x, y) above and below the diagonal of a unit square.
_QUADRATURE = np.array([[(1, 5), (4, 5), (1, 2)], [(5, 1), (2, 1), (5, 4)]]) / 6


class Elliptic:
    """u(0.5, 0.5), by P1 elements on `cells` × `cells` squares, each cut into two triangles.

    The coefficient is a `fields.Diffusivity`, which enters by its mean over each triangle. The
    stiffness matrix is linear in these means, so Firedrake assembles the element matrices once
    for all samples.
    """

    def __init__(
        self,
        cells: int = ELLIPTIC_CELLS,
        *,
        dimension: int = ELLIPTIC.dimension,
        log_mean: float = ELLIPTIC.log_mean,
        log_std: float = ELLIPTIC.log_std,
        correlation_length: float = ELLIPTIC.correlation_length,
    ) -> None:
        self.cells = cells = square_cells(cells)
        self.diffusivity = Diffusivity(dimension, log_mean, log_std, correlation_length)
        self.dimension = self.diffusivity.dimension

        elements = _assemble_elements(cells)
        self._conductances = _map_to_edges(elements, cells)
        self._loads = np.array(
            [_on_inner_nodes(elements, cells, part) for part in (elements.load, _probe(elements))]
        )
        # Each of the six quadrature points repeats on a grid, where the field is a matrix product.
        x, y = (np.moveaxis(_QUADRATURE, -1, 0)[..., None] + np.arange(cells)) / cells
        self._x_factors, self._y_factors = self.diffusivity.factors(x, y)
        self._solver = GridSolver(cells - 1)

    def value(self, xi: ArrayLike) -> float:
        """u(0.5, 0.5) at the inputs `xi`, of shape (d,)."""
        return self._solve(xi)[0]

    def value_and_gradient(self, xi: ArrayLike) -> tuple[float, np.ndarray]:
        """The value, and its derivatives -λᵀ (∂K/∂ξₖ) u by the discrete adjoint λ."""
        value, coefficient, solutions = self._solve(xi)
        inner = self.cells - 1
        nodal = np.pad(solutions.reshape(2, inner, inner), ((0, 0), (1, 1), (1, 1)))
        jumps = np.diff(nodal[:, :, 1:-1], axis=1), np.diff(nodal[:, 1:-1], axis=2)
        by_edge = np.concatenate([(state * adjoint).ravel() for state, adjoint in jumps])
        coefficient *= (self._conductances.T @ by_edge).reshape(2, 1, self.cells, self.cells)
        return value, -np.einsum("tqik,tqik->k", self._x_factors, coefficient @ self._y_factors) / 3

    @np.errstate(all="ignore")
    def _solve(self, xi: ArrayLike) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, the coefficient (2, 3, cells, cells), and the state above the adjoint."""
        weighted = self._x_factors * check_point(xi, self.dimension)
        coefficient = weighted @ self._y_factors.swapaxes(-1, -2)
        coefficient += self.diffusivity.log_mean
        means = np.exp(coefficient, out=coefficient).mean(axis=1)
        least, most = means.min(), means.max()
        if not most / least < _MAX_CONTRAST:
            raise SimulationError(
                f"The diffusion coefficient spans {least:.0e} to {most:.0e}, "
                "too much for an accurate solve."
            )
        along_x, along_y = (self._conductances @ means.ravel()).reshape(2, -1)
        stiffness = five_point_matrix(
            along_x.reshape(self.cells, -1), along_y.reshape(-1, self.cells)
        )
        solutions = self._solver.solve(stiffness, self._loads, _TOLERANCE)

        # The adjoint turns the state's residual into the value's error. Two rough solves and
        # this correction cost about as much as one solve that is as accurate alone.
        (load, probe), (state, adjoint) = self._loads, solutions
        value = float(probe @ state + adjoint @ (load - stiffness @ state))
        if not np.isfinite(value):
            raise SimulationError("The solution of the elliptic equation overflows.")
        return value, coefficient, solutions


class _Elements(NamedTuple):
    """Firedrake's discretization with a = 1, triangle by triangle."""

    corners: np.ndarray  # (triangles, 3, 2), as whole numbers of cells from the origin
    stiffness: np.ndarray  # (triangles, 3, 3)
    load: np.ndarray  # (triangles, 3)


def _assemble_elements(cells: int) -> _Elements:
    fd = import_firedrake()
    mesh = fd.UnitSquareMesh(cells, cells, diagonal="right", reorder=False, comm=fd.COMM_SELF)
    # P1 without continuity keeps each triangle's share apart from its neighbours'.
    space = fd.FunctionSpace(mesh, "DG", 1, variant="equispaced")
    nodes = space.cell_node_list
    u, v = fd.Function(space), fd.TestFunction(space)
    stiffness = np.empty((len(nodes), 3, 3))
    for corner in range(3):
        u.dat.data[nodes] = np.eye(3)[corner]
        column = fd.assemble(fd.inner(fd.grad(u), fd.grad(v)) * fd.dx)
        stiffness[:, :, corner] = column.dat.data_ro[nodes]
    corners = mesh.coordinates.dat.data_ro[mesh.coordinates.function_space().cell_node_list]
    load = fd.assemble(v * fd.dx).dat.data_ro[nodes]
    return _Elements(np.rint(corners * cells).astype(np.int32), stiffness, load)


def _map_to_edges(elements: _Elements, cells: int) -> sparse.csr_array:
    """The map from the coefficient to -Kᵢⱼ on the edges along x, then on those along y.

    An edge opposite a right angle has no stiffness, which leaves a five-point stencil.
    """
    square, thirds = np.divmod(elements.corners.sum(axis=1), 3)
    triangle = np.ravel_multi_index((thirds[:, 0] - 1, *square.T), (2, cells, cells))
    per_axis = cells * (cells - 1)
    rows, columns, entries = [], [], []
    for first, second in (0, 1), (0, 2), (1, 2):
        start, end = elements.corners[:, first], elements.corners[:, second]
        (i, j), (di, dj) = np.minimum(start, end).T, (end - start).T
        along_x = (dj == 0) & (j > 0) & (j < cells)
        along_y = (di == 0) & (i > 0) & (i < cells)
        edge = np.where(along_x, i * (cells - 1) + j - 1, per_axis + (i - 1) * cells + j)
        kept = along_x | along_y
        rows.append(edge[kept])
        columns.append(triangle[kept])
        entries.append(-elements.stiffness[kept, first, second])
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(entries), places), shape=(2 * per_axis, 2 * cells**2))


def _probe(elements: _Elements) -> np.ndarray:
    """The shape functions at (0.5, 0.5), in one triangle that holds it, and zero elsewhere."""
    offsets = elements.corners - elements.corners.max() / 2
    nearest = np.argmin(np.abs(offsets.sum(axis=1)).sum(axis=1))
    weights = np.zeros_like(elements.load)
    weights[nearest] = np.linalg.solve(np.vstack([offsets[nearest].T, np.ones(3)]), [0, 0, 1])
    return weights


def _on_inner_nodes(elements: _Elements, cells: int, shares: np.ndarray) -> np.ndarray:
    """Sum `shares` (triangles, 3) at the nodes, and drop the boundary, where u = 0."""
    nodes = elements.corners @ [cells + 1, 1]
    return np.bincount(nodes.ravel(), shares.ravel()).reshape(cells + 1, -1)[1:-1, 1:-1].ravel()
