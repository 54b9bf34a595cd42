"""Case III. Quoted numbers come from an independent implementation in scikit-fem."""

import numpy as np
import pytest
from matplotlib.tri import Triangulation

from gradpce.errors import InputError
from gradpce.models import SimulationError
from gradpce.models._newton import BandedLU, Newton
from gradpce.models.channel import Channel
from gradpce.simulators.firedrake.start import import_firedrake

SINES = np.sin(np.arange(1, 21))
CONVERGED = 0.0433596  # on 320 × 16 cells


@pytest.mark.parametrize("cells", [(2, 1), (7, 3)])
def test_a_flat_channel_has_poiseuille_s_velocity(cells):
    assert Channel(cells).value(np.zeros(20)) == pytest.approx(0.04199577121695, abs=1e-13)
    other = Channel(cells, reynolds=7, pressure_gradient=0.4, half_width=0.3, log_mean=-2)
    assert other.value(np.zeros(20)) == pytest.approx(-7 * 0.4 / 2 * (0.3 + np.exp(-2)) ** 2)


@pytest.mark.parametrize(
    ("cells", "expected"), [((40, 4), 0.0434579), ((80, 4), 0.0433670), ((160, 8), 0.0433631)]
)
def test_reference_values_in_three_newton_steps(cells, expected):
    model = Channel(cells)
    assert model.value(SINES) == pytest.approx(expected, abs=5e-8)
    assert model.count_newton_steps(SINES) == 3


def test_both_derivatives_match_the_reference():
    exact, differences = (
        Channel((80, 4), derivative).value_and_gradient(SINES)[1]
        for derivative in ("exact", "finite_difference")
    )
    assert exact[:3] == pytest.approx([1.5188e-3, -9.456e-5, 2.0457e-3], abs=5e-8)
    assert 0 < np.linalg.norm(exact - differences) < 1e-5 * np.linalg.norm(exact)


def test_the_default_mesh_is_within_five_parts_in_ten_thousand():
    assert Channel().value(SINES) == pytest.approx(CONVERGED, rel=5e-4)


def test_converges_at_second_order():
    """The straight pieces of the wall set the rate. A smooth wall reaches it on coarse meshes."""
    xi = np.array([1.0, -2.0, 1.5])
    results = [
        np.append(*Channel((10 * k, k), dimension=3).value_and_gradient(xi)) for k in (3, 6, 12)
    ]
    coarse, fine = np.abs(np.diff(results, axis=0))
    assert np.log2(coarse[0] / fine[0]) == pytest.approx(2, abs=0.2)
    assert np.log2(coarse[1:].max() / fine[1:].max()) == pytest.approx(2, abs=0.2)


def solve_by_continuation(model, xi, reynolds):
    """Firedrake's own Newton solver, led up to `reynolds` in small steps."""
    fd = import_firedrake()
    mesh = fd.UnitSquareMesh(*model.cells, diagonal="right")
    mesh.coordinates.dat.data[:, 1] *= model.wall(mesh.coordinates.dat.data_ro[:, 0], xi)
    space = fd.VectorFunctionSpace(mesh, "CG", 2) * fd.FunctionSpace(mesh, "CG", 1)
    state, viscosity = fd.Function(space), fd.Constant(1.0)
    (v, p), (w, q) = fd.split(state), fd.TestFunctions(space)
    stress = viscosity * fd.grad(v) - p * fd.Identity(2)
    form = fd.inner(stress, fd.grad(w)) + fd.dot(fd.grad(v) * v, w) + q * fd.div(v) - 0.1 * w[0]
    walls = [fd.DirichletBC(space[0], 0, 4), fd.DirichletBC(space[0].sub(1), 0, 3)]
    solver = fd.NonlinearVariationalSolver(
        fd.NonlinearVariationalProblem(form * fd.dx, state, walls),
        solver_parameters={"snes_rtol": 1e-11},
    )
    for number in np.linspace(0, reynolds, 21)[1:]:
        viscosity.assign(1 / number)
        solver.solve()
    return fd.PointEvaluator(mesh, [(0.5, 0.0)]).evaluate(state.subfunctions[0])[0, 0]


@pytest.mark.parametrize("reynolds", [500, 1000])
def test_a_fast_flow_agrees_with_firedrake_s_solver_and_has_a_true_gradient(reynolds):
    model = Channel((12, 2), reynolds=reynolds)
    value, gradient = model.value_and_gradient(SINES)
    assert value == pytest.approx(solve_by_continuation(model, SINES, reynolds), rel=1e-7)
    quotient = (model.value(1.0001 * SINES) - model.value(0.9999 * SINES)) / 2e-4
    assert gradient @ SINES == pytest.approx(quotient, rel=1e-4)


def test_a_failed_first_attempt_is_retried(monkeypatch):
    model = Channel((12, 2))
    value, gradient = model.value_and_gradient(SINES)
    monkeypatch.setattr(model, "_lubrication_flow", lambda _: np.full_like(model._probe, np.nan))
    retried = model.value_and_gradient(SINES)
    assert retried[0] == pytest.approx(value, rel=1e-9)
    assert retried[1] == pytest.approx(gradient, abs=1e-7)


def test_damping_finds_a_root_that_plain_newton_overshoots():
    diagonal = np.arange(2)
    newton = Newton(np.arctan, lambda x: 1 / (1 + x**2), BandedLU(diagonal, diagonal))
    start = np.array([3.0, -10.0])
    with pytest.raises(SimulationError), np.errstate(over="ignore"):
        newton.solve(start, 1e-12)
    assert newton.solve(start, 1e-12, damped=True)[0] == pytest.approx(0, abs=1e-12)


def test_a_newton_failure_never_becomes_a_number():
    model = Channel((12, 2), reynolds=1e6)
    with pytest.raises(SimulationError, match="with damping too"):
        model.value(SINES)
    assert model.newton_steps == 0


def test_flow_fills_the_whole_channel():
    model = Channel((40, 2))
    points, triangles, speed = model.flow(SINES)
    x, y = points.T
    assert speed[(x == 0.5) & (y == 0)] == pytest.approx([model.value(SINES)])
    assert np.array_equal(speed[np.lexsort((y, x))], speed[np.lexsort((-y, x))])
    stations = np.linspace(0, 1, 41)
    radii = model.wall(stations, SINES)
    assert np.array_equal(speed == 0, np.isclose(np.abs(y), np.interp(x, stations, radii)))
    corners = points[Triangulation(x, y, triangles).triangles]
    areas = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 2
    assert areas.min() > 0
    assert areas.sum() == pytest.approx((radii[1:] + radii[:-1]).mean())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"cells": 80}, "a pair"),
        ({"cells": "80x4"}, "a pair"),
        ({"cells": (80, 0)}, r"cells\[1\]"),
        ({"cells": (256, 256)}, "at most"),
        ({"derivative": "fd"}, "finite_difference"),
        ({"reynolds": -60}, "reynolds must be positive"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(InputError, match=message):
        Channel(**arguments)
