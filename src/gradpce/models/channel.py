"""Case III: steady Navier-Stokes flow through a channel with random walls."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gradpce.errors import InputError
from gradpce.models import SimulationError
from gradpce.models._arguments import check_number, check_point
from gradpce.models._limits import channel_cells
from gradpce.models._navier_stokes import HalfChannel
from gradpce.models._newton import BandedLU, Newton
from gradpce.models.cases import CHANNEL, CHANNEL_CELLS
from gradpce.models.fields import Wall

_DERIVATIVES = ("exact", "finite_difference")
# Newton's method stops at this share of the residual of the fluid at rest.
_TOLERANCE = 1e-9
# The adjoint is refined until its estimated relative error is below this.
_ADJOINT_TOLERANCE = 1e-5
_MAX_REFINEMENTS = 4
# ε of the finite difference: its truncation and its rounding error are both near 1e-7.
_STEP = 1e-6


class Flow(NamedTuple):
    """The flow in the whole channel, as `matplotlib.pyplot.tricontourf` takes it."""

    points: np.ndarray  # (n, 2)
    triangles: np.ndarray  # (m, 3), rows of `points`
    speed: np.ndarray  # (n,)


class Channel:
    """The velocity vₓ(0.5, 0) between the walls y = ±R(x, ξ) of a `fields.Wall`.

    The flow is symmetric, so only the upper half is meshed, with `cells` = (nx, ny) pairs of
    Taylor-Hood triangles. `derivative` chooses how the adjoint gets the residual's derivative by
    ξ: "exact" is the shape derivative, and "finite_difference" the paper's quotient.

    `newton_steps` holds the number of steps in the last solve, most of them with old factors.
    `count_newton_steps` gives the number that the textbook method takes.
    """

    def __init__(
        self,
        cells: Sequence[int] = CHANNEL_CELLS,
        derivative: str = "exact",
        *,
        dimension: int = CHANNEL.dimension,
        reynolds: float = CHANNEL.reynolds,
        pressure_gradient: float = CHANNEL.pressure_gradient,
        half_width: float = CHANNEL.half_width,
        log_mean: float = CHANNEL.log_mean,
        log_std: float = CHANNEL.log_std,
        correlation_length: float = CHANNEL.correlation_length,
    ) -> None:
        self.cells = channel_cells(cells)
        if derivative not in _DERIVATIVES:
            raise InputError(f"derivative must be one of {_DERIVATIVES}, not {derivative!r}.")
        self.derivative = derivative
        self.wall = Wall(dimension, log_mean, log_std, correlation_length, half_width)
        self.dimension = self.wall.dimension
        self.newton_steps = 0
        self._reynolds = check_number("reynolds", reynolds, positive=True)
        self._force = -check_number("pressure_gradient", pressure_gradient)

        self._system = system = HalfChannel(self.cells, self._reynolds, self._force)
        self._factors = BandedLU(system.rows, system.columns)
        self._newton = Newton(system.residual, system.jacobian, self._factors)
        # (0.5, 0) is a node of every mesh, and the wall does not move it.
        self._probe = 1.0 * ((system.field == 0) & (system.x == 0.5) & (system.height == 0))

    def value(self, xi: ArrayLike) -> float:
        """vₓ(0.5, 0) at the inputs `xi`, of shape (d,)."""
        return float(self._probe @ self._solve(xi))

    def value_and_gradient(self, xi: ArrayLike) -> tuple[float, np.ndarray]:
        """The value, and its derivatives -λᵀ ∂(residual)/∂ξₖ by the discrete adjoint λ."""
        point, system = check_point(xi, self.dimension), self._system
        state = self._solve(point)
        adjoint = self._solve_adjoint(state)
        if self.derivative == "exact":
            by_radius = system.wall_derivative(state, adjoint)
            gradient = -by_radius @ self.wall.gradient(system.stations, point)
        else:
            gradient = -self._difference_quotients(state, point) @ adjoint
        if not np.isfinite(gradient).all():
            raise SimulationError("The adjoint of the channel flow is not finite.")
        return float(self._probe @ state), gradient

    @np.errstate(all="ignore")
    def count_newton_steps(self, xi: ArrayLike) -> int:
        """The steps of undamped Newton from rest, with a new Jacobian in each."""
        _, target = self._deform(xi)
        try:
            return self._newton.solve(np.zeros_like(self._probe), target)[1]
        except SimulationError as error:
            raise SimulationError(f"Newton's method failed: {error}.") from error

    def flow(self, xi: ArrayLike) -> Flow:
        """The speed at every velocity node, mirrored to the whole channel."""
        state, system = self._solve(xi), self._system
        nx, ny = (2 * count for count in self.cells)
        fields = np.zeros((3, nx + 1, ny + 1))
        i, j = np.rint([system.x * nx, system.height * ny]).astype(int)
        fields[system.field, i, j] = state
        levels = np.arange(-ny, ny + 1)
        speed = np.hypot(fields[0], fields[1])[:, np.abs(levels)]

        x = np.linspace(0, 1, nx + 1)
        radii = np.interp(x, system.stations, self.wall(system.stations, xi))
        points = np.column_stack([np.repeat(x, len(levels)), np.outer(radii, levels / ny).ravel()])
        node = np.arange(speed.size).reshape(speed.shape)
        squares = np.stack([node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]], axis=-1)
        return Flow(points, squares[..., [0, 1, 2, 0, 2, 3]].reshape(-1, 3), speed.ravel())

    @np.errstate(all="ignore")
    def _solve(self, xi: ArrayLike) -> np.ndarray:
        radii, target = self._deform(xi)
        self.newton_steps = 0
        try:
            guess = self._lubrication_flow(radii)
            state, self.newton_steps = self._newton.solve(guess, target, keep_factors=True)
        except SimulationError:
            try:
                rest = np.zeros_like(self._probe)
                state, self.newton_steps = self._newton.solve(rest, target, damped=True)
            except SimulationError as error:
                message = f"Newton's method failed, with damping too: {error}."
                raise SimulationError(message) from error
        return state

    def _deform(self, xi: ArrayLike) -> tuple[np.ndarray, float]:
        """Move the wall. Return its radii, and the residual at which Newton's method may stop."""
        radii = self.wall(self._system.stations, xi)
        self._system.move_wall(radii)
        at_rest = float(np.linalg.norm(self._system.residual(np.zeros_like(self._probe))))
        if not np.isfinite(at_rest):
            raise SimulationError("The width of the channel overflows: xi is too large.")
        return radii, _TOLERANCE * at_rest

    def _lubrication_flow(self, radii: np.ndarray) -> np.ndarray:
        """A first guess: a parabola in each cross-section, all with the same flux."""
        system = self._system
        flux = self._reynolds * self._force / (3 * np.mean(radii**-3))
        along = 1.5 * flux * (1 - system.height**2) / np.interp(system.x, system.stations, radii)
        return np.where(system.field == 0, along, 0.0)

    def _solve_adjoint(self, state: np.ndarray) -> np.ndarray:
        """Refine the adjoint with Newton's factors, which belong to an earlier state."""
        adjoint = self._factors.solve(self._probe, transposed=True)
        previous = np.linalg.norm(adjoint)
        for _ in range(_MAX_REFINEMENTS):
            residual = self._probe - self._system.adjoint_action(state, adjoint)
            correction = self._factors.solve(residual, transposed=True)
            adjoint += correction
            size = np.linalg.norm(correction)
            # The corrections shrink geometrically, so the next would be size² / previous.
            if size**2 <= _ADJOINT_TOLERANCE * previous * np.linalg.norm(adjoint):
                return adjoint
            previous = size
        self._factors.factorize(self._system.jacobian(state))
        return self._factors.solve(self._probe, transposed=True)

    def _difference_quotients(self, state: np.ndarray, point: np.ndarray) -> np.ndarray:
        """Row k is the change of the residual as ξₖ moves the mesh under a fixed state."""
        residuals = []
        for moved in [point, *(point + _STEP * np.eye(self.dimension))]:
            self._system.move_wall(self.wall(self._system.stations, moved))
            residuals.append(self._system.residual(state))
        return (np.array(residuals[1:]) - residuals[0]) / _STEP
