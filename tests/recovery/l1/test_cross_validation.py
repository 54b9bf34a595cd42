import numpy as np
import pytest

from gradpce.basis.basis import Basis
from gradpce.recovery.folds import assign_folds
from gradpce.recovery.l1.design import Design
from gradpce.recovery.l1.fitting import fit_l1
from gradpce.recovery.l1.homotopy import Homotopy


def noisy(d, n, noise, seed=0):
    rng = np.random.default_rng(seed)
    basis = Basis.hermite(d, 3)
    points = rng.normal(size=(n, d))
    coef = rng.normal(size=len(basis)) * (rng.permutation(len(basis)) < 6)
    values = basis.evaluate(points, coef) + noise * rng.normal(size=n)
    gradients = basis.evaluate_gradient(points, coef) + noise * rng.normal(size=(n, d))
    return Design(basis, points, np.ones((n, d), bool)), values, gradients, coef


@pytest.mark.parametrize("seed", range(10))
def test_folds_are_even_keep_repeats_together_and_ignore_order(seed):
    rng = np.random.default_rng(seed)
    points, enhanced = rng.normal(size=(23, 3)), rng.random(23) < 0.4
    folds = assign_folds(points, enhanced, 5, seed)
    assert np.ptp(np.bincount(folds, minlength=5)) <= 1
    assert np.ptp(np.bincount(folds[enhanced], minlength=5)) <= 1
    again = np.append(rng.permutation(23), rng.integers(0, 23, 9))
    np.testing.assert_array_equal(
        assign_folds(points[again], enhanced[again], 5, seed), folds[again]
    )


def test_exact_data_choose_zero():
    design, values, gradients, coef = noisy(8, 14, 0)
    fit = fit_l1(design, values, gradients)
    assert fit.delta < 1e-9
    assert fit.cv_rmse < 1e-9
    np.testing.assert_allclose(fit.coef, coef, atol=1e-9)


@pytest.mark.parametrize(("d", "n", "noise"), [(8, 20, 0.1), (8, 20, 1e-5), (14, 70, 0.1)])
def test_noisy_data_choose_about_the_noises_norm(d, n, noise):
    design, values, gradients, coef = noisy(d, n, noise)
    fit = fit_l1(design, values, gradients)
    assert 0.5 < fit.delta / (noise * np.sqrt(n * (d + 1))) < 1.5
    assert 0.6 * noise < fit.cv_rmse < 3 * noise
    assert np.linalg.norm(fit.coef - coef) < 2 * noise


def test_held_out_values_come_from_the_other_folds_at_the_scaled_bound():
    design, values, gradients, _ = noisy(8, 20, 0.1)
    fit = fit_l1(design, values, gradients)
    held = design.folds == 2
    training = Design(design.basis, design.points[~held], design.known[~held])
    path = Homotopy(training.system(values[~held], gradients[~held]))
    coef = training.weights * path.solve(fit.delta * np.sqrt(16 / 20)).z
    np.testing.assert_allclose(fit.held_out[held], design.basis.evaluate(design.points[held], coef))


def test_both_solvers_choose_the_same_bound():
    design, values, gradients, _ = noisy(3, 10, 0.3)
    ours, theirs = (fit_l1(design, values, gradients, "cv", s) for s in ("auto", "cvxpy"))
    assert ours.delta == pytest.approx(theirs.delta)
