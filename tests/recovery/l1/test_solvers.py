"""Our solvers against cvxpy, on problems that these tests pose to it themselves."""

import cvxpy as cp
import numpy as np
import pytest

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import HERMITE, LEGENDRE, laguerre
from gradpce.recovery.l1 import homotopy
from gradpce.recovery.l1.design import Design
from gradpce.recovery.l1.fitting import fit_l1
from gradpce.recovery.l1.homotopy import Homotopy
from gradpce.recovery.l1.hybrid import Hybrid
from gradpce.recovery.l1.least_squares import fit_least_squares
from gradpce.recovery.l1.proximal import Proximal
from gradpce.recovery.l1.solution import certify


def problem(d, p, n, enhanced, noise=0.0, sparsity=8, seed=0, change=None, family=HERMITE):
    rng = np.random.default_rng(seed)
    basis = Basis.total([family] * d, p)
    points = rng.normal(size=(n, d)) if family == HERMITE else rng.uniform(-1, 1.7, (n, d))
    points = change(points) if change else points
    coef = rng.normal(size=len(basis)) * (rng.permutation(len(basis)) < sparsity)
    known = np.broadcast_to(np.arange(n)[:, None] < enhanced, (n, d))
    values = basis.evaluate(points, coef) + noise * rng.normal(size=n)
    gradients = basis.evaluate_gradient(points, coef) + noise * rng.normal(size=(n, d))
    return Design(basis, points, known), values, gradients, coef


def stacked(design, values, gradients):
    basis, points, known = design.basis, design.points, design.known
    matrix = np.vstack([basis.values(points), basis.gradients(points)[known]]) * design.weights
    return matrix, np.append(values, gradients[known])


def least_l1_norm(matrix, rows, delta):
    z = cp.Variable(matrix.shape[1])
    bound = cp.norm2(matrix @ z - rows) <= delta if delta else matrix @ z == rows
    return cp.Problem(cp.Minimize(cp.norm1(z)), [bound]).solve(cp.CLARABEL if delta else cp.HIGHS)


SHAPES = {
    "wide": {"d": 8, "p": 3, "n": 40, "enhanced": 0},
    "wide with gradients": {"d": 8, "p": 3, "n": 6, "enhanced": 6},
    "too few samples": {"d": 8, "p": 3, "n": 12, "enhanced": 2, "sparsity": 60},
    "square": {"d": 3, "p": 3, "n": 5, "enhanced": 5, "sparsity": 20},
    "tall": {"d": 4, "p": 3, "n": 30, "enhanced": 20},
    "rank-deficient by geometry": {"d": 5, "p": 2, "n": 3, "enhanced": 3},
    "repeated points": {
        "d": 6,
        "p": 3,
        "n": 8,
        "enhanced": 8,
        "change": lambda x: x[[0, 1, 2, 3] * 2],
    },
    "equal inputs": {
        "d": 5,
        "p": 3,
        "n": 40,
        "enhanced": 0,
        "change": lambda x: x[:, [0, 0, 1, 1, 2]],
    },
    "two-level design": {"d": 6, "p": 3, "n": 20, "enhanced": 3, "change": np.sign},
    "three-level design": {
        "d": 6,
        "p": 3,
        "n": 30,
        "enhanced": 0,
        "change": lambda x: np.sign(x.round()),
    },
    "high degree": {"d": 2, "p": 8, "n": 10, "enhanced": 10, "family": LEGENDRE},
    "laguerre": {"d": 4, "p": 4, "n": 9, "enhanced": 9, "family": laguerre(1)},
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("noise", "share"), [(0, 0), (0, 0.05), (0.1, 0), (0.1, 0.01), (0.1, 0.3)])
@pytest.mark.parametrize("shape", SHAPES)
def test_objective_agrees_with_cvxpy(shape, noise, share, seed):
    design, values, gradients, _ = problem(**SHAPES[shape], noise=noise, seed=seed)
    matrix, rows = stacked(design, values, gradients)
    closest = matrix @ np.linalg.lstsq(matrix, rows, rcond=1e-12)[0]
    delta, floor = share * np.linalg.norm(rows), np.linalg.norm(rows - closest)
    feasible = floor <= delta + 1e-10 * np.linalg.norm(rows)

    fit = fit_l1(design, values, gradients, delta)

    z = fit.coef / design.weights
    best = least_l1_norm(matrix, rows, delta) if feasible else least_l1_norm(matrix, closest, 0)
    assert fit.status == ("ok" if feasible else "infeasible")
    assert fit.gap <= 1e-6
    assert np.abs(z).sum() == pytest.approx(best, rel=1e-6)
    assert np.linalg.norm(matrix @ z - rows) <= max(delta, floor) + 1e-9 * np.linalg.norm(rows)


@pytest.mark.parametrize(("shape", "delta"), [("wide", 0), ("wide", 0.5), ("tall", 0), ("tall", 2)])
def test_cvxpy_is_a_selectable_solver(shape, delta):
    design, values, gradients, _ = problem(**SHAPES[shape], noise=0.1)
    ours, theirs = (fit_l1(design, values, gradients, delta, s) for s in ("auto", "cvxpy"))
    assert theirs.status == ours.status
    np.testing.assert_allclose(theirs.coef, ours.coef, atol=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_rounds_that_overlook_columns_are_undone(shape, monkeypatch):
    monkeypatch.setattr(homotopy, "_WATCHED", 2)
    monkeypatch.setattr(homotopy, "_ROUND", 4)
    design, values, gradients, _ = problem(**SHAPES[shape], noise=0.1)
    matrix, rows = stacked(design, values, gradients)
    floor = np.linalg.norm(rows - matrix @ np.linalg.lstsq(matrix, rows, rcond=1e-12)[0])
    delta = floor + 0.002 * np.linalg.norm(rows)
    solution = Homotopy(design.system(values, gradients)).solve(delta)
    assert solution.status == "ok"
    assert np.abs(solution.z).sum() == pytest.approx(least_l1_norm(matrix, rows, delta), rel=1e-6)


@pytest.mark.parametrize("share", [0, 1e-3, 0.1])
@pytest.mark.parametrize("change", [None, np.sign, lambda x: x[:, [0, *range(14)]]])
def test_watching_few_of_many_columns_meets_the_optimality_conditions(change, share):
    design, values, gradients, _ = problem(15, 3, 40, 5, noise=0.1, sparsity=30, change=change)
    matrix, rows = stacked(design, values, gradients)
    fit = fit_l1(design, values, gradients, share * np.linalg.norm(rows))
    z = fit.coef / design.weights
    assert fit.status == "ok"
    assert np.linalg.norm(rows - matrix @ z) == pytest.approx(fit.delta, abs=1e-8)
    if share:
        correlation = matrix.T @ (rows - matrix @ z)
        assert correlation @ z == pytest.approx(np.abs(correlation).max() * np.abs(z).sum())


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-60, 0), (1e60, 0), (1, 1e7)])
def test_proximal_steps_reach_the_homotopys_solution(scale, offset):
    """Neither those scales nor that offset's digits would fit in single precision."""
    design, values, gradients, _ = problem(14, 3, 50, 50, noise=0.1, sparsity=150)
    delta = 0.05 * scale * np.linalg.norm(design.system(values, gradients).rows)
    system = design.system(scale * values + offset, scale * gradients)
    start = Homotopy(system)
    assert not start.advance(delta, max_size=20)
    proximal = Proximal(system, start.z, start.penalty)
    assert not proximal.advance(delta, 1e-8, 5)
    assert proximal.advance(delta, 1e-4, 2000)
    assert proximal.advance(delta, 1e-8, 2000)
    exact = start.solve(delta)
    np.testing.assert_allclose(proximal.z, exact.z, atol=1e-6 * scale)
    hybrid = Hybrid(system).solve(delta)
    assert hybrid.status == "ok"
    assert hybrid.residual <= delta
    assert np.abs(hybrid.z).sum() == pytest.approx(np.abs(exact.z).sum(), rel=1e-6)


def test_stalled_proximal_steps_hand_back_to_the_homotopy():
    design, values, gradients, _ = problem(9, 3, 75, 75, noise=0.1, sparsity=150)
    solution = Hybrid(design.system(values, gradients)).solve(1e-3)
    assert solution.status == "infeasible"
    expected = np.linalg.lstsq(*stacked(design, values, gradients))[0]
    np.testing.assert_allclose(solution.z, expected, atol=1e-9)


def test_a_wrong_answer_is_not_certified():
    design, values, gradients, _ = problem(**SHAPES["wide"])
    system = design.system(values, gradients)
    matrix = system.operator.dense()
    least_l2 = np.linalg.lstsq(matrix, system.rows)[0]
    assert certify(system, 0, least_l2, [system.rows]).status == "not converged"
    early = Homotopy(system)
    early.advance(1.0)
    assert certify(system, 0.5, early.z, [system.rows - matrix @ early.z]).status == "not converged"


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-12, 0), (1e12, 0), (1, 1e7)])
def test_exact_recovery_at_the_papers_size_and_any_scale(scale, offset):
    design, values, gradients, coef = problem(25, 3, 20, 20, sparsity=50)
    fit = fit_l1(design, scale * values + offset, scale * gradients, 0)
    coef[0] += offset
    assert fit.status == "ok"
    np.testing.assert_allclose(fit.coef / scale, coef, atol=1e-7)


def test_zero_solves_zero_data_and_a_loose_bound():
    design, values, gradients, _ = problem(**SHAPES["wide with gradients"])
    size = np.linalg.norm(stacked(design, values, gradients)[1])
    loose = [fit_l1(design, values, gradients, share * size) for share in (1 - 1e-15, 1e9)]
    for fit in (fit_l1(design, 0 * values, 0 * gradients), *loose):
        assert fit.status == "ok"
        assert not fit.coef.any()


@pytest.mark.parametrize("shape", ["tall", "wide with gradients", "equal inputs", "square"])
def test_least_squares_matches_the_pseudoinverse(shape):
    design, values, gradients, _ = problem(**SHAPES[shape], noise=0.1)
    matrix, rows = stacked(design, values, gradients)
    fit = fit_least_squares(design, values, gradients)
    expected = np.linalg.pinv(matrix, 1e-12) @ rows
    np.testing.assert_allclose(fit.coef, design.weights * expected, atol=1e-8)

    held = design.folds == 0
    training = ~np.append(held, np.broadcast_to(held[:, None], design.known.shape)[design.known])
    without = np.linalg.pinv(matrix[training], 1e-12) @ rows[training]
    np.testing.assert_allclose(fit.held_out[held], matrix[: len(held)][held] @ without, atol=1e-7)
