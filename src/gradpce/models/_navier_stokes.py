"""Taylor-Hood elements for steady flow in the upper half of a channel, assembled by Firedrake."""

from typing import Any

import numpy as np

from gradpce.simulators.firedrake.start import import_firedrake

_CENTRELINE, _WALL = 3, 4  # Firedrake's names for the bottom and the top of a rectangle


class HalfChannel:
    """The discrete equations on 0 ≤ x ≤ 1, 0 ≤ y ≤ R(x), as functions of plain arrays.

    A state holds the unknowns that no boundary condition fixes, ordered along the channel so
    that the Jacobian is banded. Unknown i is field `field[i]` (0 and 1 the velocity, 2 the
    pressure) at x = `x[i]`, y = `height[i]` R(x). The wall is straight between `stations`.
    """

    def __init__(self, cells: tuple[int, int], reynolds: float, force: float) -> None:
        fd = import_firedrake()
        self._mesh = mesh = fd.UnitSquareMesh(*cells, diagonal="right", comm=fd.COMM_SELF)
        self.stations = np.linspace(0, 1, cells[0] + 1)
        vertex_x, self._vertex_height = mesh.coordinates.dat.data_ro.T.copy()
        self._vertex_station = np.rint(vertex_x * cells[0]).astype(int)

        velocities = fd.VectorFunctionSpace(mesh, "CG", 2)
        space = velocities * fd.FunctionSpace(mesh, "CG", 1)
        self._number_unknowns(velocities, cells)
        self._state, self._adjoint = fd.Function(space), fd.Function(space)

        residual = _weak_form(self._state, fd.TestFunction(space), reynolds, force)
        lagrangian = _weak_form(self._state, self._adjoint, reynolds, force)
        self._residual = _Assembler(residual)
        self._jacobian = _Assembler(fd.derivative(residual, self._state), mat_type="aij")
        self._adjoint_action = _Assembler(fd.derivative(lagrangian, self._state))
        self._shape_derivative = _Assembler(fd.derivative(lagrangian, fd.SpatialCoordinate(mesh)))
        self._locate_entries()

    def move_wall(self, radii: np.ndarray) -> None:
        """Stretch the mesh so that the wall is at `radii` above the stations."""
        self._mesh.coordinates.dat.data[:, 1] = self._vertex_height * radii[self._vertex_station]

    def residual(self, state: np.ndarray) -> np.ndarray:
        """The residual of the equations at `state`."""
        self._store(state, self._state)
        return self._gather(self._residual())

    def jacobian(self, state: np.ndarray) -> np.ndarray:
        """The Jacobian's entries at (`rows`, `columns`)."""
        self._store(state, self._state)
        return self._jacobian().petscmat.getValuesCSR()[2][self._entries]

    def adjoint_action(self, state: np.ndarray, adjoint: np.ndarray) -> np.ndarray:
        """The transposed Jacobian times `adjoint`, without the matrix."""
        self._store(state, self._state)
        self._store(adjoint, self._adjoint)
        return self._gather(self._adjoint_action())

    def wall_derivative(self, state: np.ndarray, adjoint: np.ndarray) -> np.ndarray:
        """The exact derivative of `adjoint` · residual by the radius at each station."""
        self._store(state, self._state)
        self._store(adjoint, self._adjoint)
        by_vertex = self._shape_derivative().dat.data_ro[:, 1]
        return np.bincount(self._vertex_station, by_vertex * self._vertex_height)

    def _number_unknowns(self, velocities: Any, cells: tuple[int, int]) -> None:
        fd = import_firedrake()
        nodes = fd.Function(velocities).interpolate(fd.SpatialCoordinate(self._mesh)).dat.data_ro
        vertices = self._mesh.coordinates.dat.data_ro
        # Firedrake stores both velocities node by node, and then the pressures.
        places = np.vstack([np.repeat(nodes, 2, axis=0), vertices])
        field = np.concatenate([np.tile([0, 1], len(nodes)), np.full(len(vertices), 2)])
        wall, centre = (fd.DirichletBC(velocities, 0, side).nodes for side in (_WALL, _CENTRELINE))
        fixed = np.concatenate([2 * wall, 2 * wall + 1, 2 * centre + 1])

        i, j = np.rint(2 * places * cells).T
        order = np.lexsort((field, j, i))
        self._free = order[~np.isin(order, fixed)]
        self._size = len(field)
        self.field = field[self._free]
        self.x, self.height = i[self._free] / (2 * cells[0]), j[self._free] / (2 * cells[1])

    def _locate_entries(self) -> None:
        starts, columns, _ = self._jacobian().petscmat.getValuesCSR()
        unknown = np.full(self._size, -1)
        unknown[self._free] = np.arange(len(self._free))
        rows, columns = np.repeat(unknown, np.diff(starts)), unknown[columns]
        self._entries = np.flatnonzero((rows >= 0) & (columns >= 0))
        self.rows, self.columns = rows[self._entries], columns[self._entries]

    def _store(self, unknowns: np.ndarray, function: Any) -> None:
        full = np.zeros(self._size)
        full[self._free] = unknowns
        velocity, pressure = function.dat.data
        velocity[:], pressure[:] = full[: velocity.size].reshape(-1, 2), full[velocity.size :]

    def _gather(self, cofunction: Any) -> np.ndarray:
        velocity, pressure = cofunction.dat.data_ro
        return np.concatenate([velocity.ravel(), pressure])[self._free]


def _weak_form(state: Any, test: Any, reynolds: float, force: float) -> Any:
    """Navier-Stokes, with the pressure drop as a force along x and no traction at the ends."""
    fd = import_firedrake()
    (v, p), (w, q) = fd.split(state), fd.split(test)
    return (
        fd.inner(fd.dot(fd.grad(v), v), w)
        + fd.Constant(1 / reynolds) * fd.inner(fd.grad(v), fd.grad(w))
        - p * fd.div(w)
        - q * fd.div(v)
        - fd.Constant(force) * w[0]
    ) * fd.dx(degree=5)


class _Assembler:
    """Assembles one form again and again into one tensor. It is compiled at the first call."""

    def __init__(self, form: Any, **options: str) -> None:
        self._form, self._options = form, options
        self._assembler: Any = None

    def __call__(self) -> Any:
        if self._assembler is None:
            from firedrake.assemble import get_assembler

            self._assembler = get_assembler(self._form, **self._options)
            self._tensor = self._assembler.allocate()
        return self._assembler.assemble(tensor=self._tensor)
