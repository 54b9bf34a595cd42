"""Case II. Quoted numbers come from an independent implementation in scikit-fem."""

import numpy as np
import pytest

from gradpce.errors import InputError
from gradpce.models import _grid_solver
from gradpce.models.elliptic import Elliptic
from gradpce.simulators.firedrake.start import import_firedrake

SINES = np.sin(np.arange(1, 31))


@pytest.mark.parametrize(
    ("cells", "at_zero", "at_sines"), [(16, 0.06645648, 0.06483129), (64, 0.06664778, 0.06508675)]
)
def test_reference_values(cells, at_zero, at_sines):
    model = Elliptic(cells)
    assert model.value(np.zeros(30)) == pytest.approx(at_zero, abs=1e-8)
    assert model.value(SINES) == pytest.approx(at_sines, abs=1e-8)


def test_reference_values_and_gradients_on_the_default_mesh():
    model = Elliptic()
    value, gradient = model.value_and_gradient(np.zeros(30))
    assert value == pytest.approx(0.06665980, abs=1e-8)
    assert [np.linalg.norm(gradient), gradient[0]] == pytest.approx(
        [3.67922e-3, -3.29054e-3], abs=1e-8
    )
    value, gradient = model.value_and_gradient(SINES)
    assert value == pytest.approx(0.06510302, abs=1e-8)
    assert [np.linalg.norm(gradient), *gradient[:3]] == pytest.approx(
        [3.62331e-3, -3.09337e-3, -6.588e-5, 5.213e-5], abs=1e-8
    )


def test_converges_to_the_fourier_series():
    odd = np.arange(1, 40, 2)
    series = 1 / 8 - 4 / np.pi**3 * np.sum((-1) ** (odd // 2) / (odd**3 * np.cosh(odd * np.pi / 2)))
    errors = [series - Elliptic(n, log_mean=0).value(np.zeros(30)) for n in (15, 31, 63)]
    assert np.array(errors) * np.array([15, 31, 63]) ** 2 == pytest.approx(
        errors[-1] * 63**2, rel=0.02
    )


def test_value_and_gradient_converge_at_second_order():
    results = [np.append(*Elliptic(n).value_and_gradient(SINES)) for n in (32, 64, 128)]
    coarse, fine = np.abs(np.diff(results, axis=0))
    assert np.log2(coarse[0] / fine[0]) == pytest.approx(2, abs=0.05)
    assert np.log2(coarse[1:].max() / fine[1:].max()) == pytest.approx(2, abs=0.1)


def solve_plainly(model, xi):
    fd = import_firedrake()
    mesh = fd.UnitSquareMesh(model.cells, model.cells, diagonal="right")
    corners = mesh.coordinates.dat.data_ro[mesh.coordinates.function_space().cell_node_list]
    x, y = ((corners + corners.mean(axis=1, keepdims=True)) / 2).T
    a = fd.Function(fd.FunctionSpace(mesh, "DG", 0))
    a.dat.data[a.function_space().cell_node_list[:, 0]] = model.diffusivity(x, y, xi).mean(axis=0)
    space = fd.FunctionSpace(mesh, "CG", 1)
    u, v = fd.Function(space), fd.TestFunction(space)
    equation = (a * fd.inner(fd.grad(u), fd.grad(v)) - v) * fd.dx == 0
    fd.solve(equation, u, fd.DirichletBC(space, 0, "on_boundary"))
    return fd.PointEvaluator(mesh, [(0.5, 0.5)]).evaluate(u).item()


@pytest.mark.parametrize(
    ("cells", "parameters"),
    [
        (2, {}),
        (3, {}),
        (37, {}),
        (40, {"log_mean": -3.0, "log_std": 2.0, "dimension": 200, "correlation_length": 0.03}),
        (20, {"log_std": 8.0}),
        (20, {"log_mean": 300.0}),
    ],
)
def test_agrees_with_a_plain_firedrake_solve(cells, parameters):
    model = Elliptic(cells, **parameters)
    xi = np.random.default_rng(cells).standard_normal(model.dimension)
    assert model.value(xi) == pytest.approx(solve_plainly(model, xi), rel=1e-8, abs=0)


def test_the_paper_s_field_needs_few_iterations_and_the_direct_solve_agrees(monkeypatch):
    model, direct, calls = Elliptic(48), _grid_solver._solve_directly, []
    monkeypatch.setattr(_grid_solver, "_solve_directly", lambda *a: calls.append(1) or direct(*a))
    monkeypatch.setattr(_grid_solver, "_MAX_ITERATIONS", 5)
    value, gradient = model.value_and_gradient(SINES)
    assert not calls
    monkeypatch.setattr(_grid_solver, "_MAX_ITERATIONS", 1)
    exact_value, exact_gradient = model.value_and_gradient(SINES)
    assert calls
    assert value == pytest.approx(exact_value, rel=1e-10, abs=0)
    assert np.linalg.norm(gradient - exact_gradient) < 1e-5 * np.linalg.norm(gradient)


@pytest.mark.parametrize("cells", [1, -4, 16.5, "16", (16, 16), True, 100_000])
def test_bad_meshes_are_refused(cells):
    with pytest.raises(InputError, match="cells"):
        Elliptic(cells)
