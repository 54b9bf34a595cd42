"""The default method from end to end, judged on fresh points."""

import numpy as np
import pytest

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import HERMITE, LEGENDRE, jacobi, laguerre
from gradpce.models.manufactured import Manufactured
from gradpce.recovery.bayes import fit_auto
from gradpce.recovery.intervals import intervals_of
from gradpce.recovery.l1.design import Design
from gradpce.recovery.l1.fitting import fit_l1

SLOPE = np.array([0.4, 0.2, 0.1, 0.05])
NORMAL = [HERMITE] * 4


def smooth(x):
    return np.exp(x @ SLOPE)


def quadratic(x):
    return 1 + x.sum(axis=1) + 2 * x[:, 0] * x[:, -1]


def normal_points(count, dimension=4, seed=0):
    return np.random.default_rng(seed).standard_normal((count, dimension))


def sample(function, points):
    """Return the points with their values and, by a complex step, their gradients."""
    steps = 1e-30j * np.eye(points.shape[1])
    gradients = np.column_stack([function(points + step).imag * 1e30 for step in steps])
    return points, function(points), gradients


def error(fit, function):
    points = normal_points(2000, fit.basis.dimension, seed=1000)
    values = function(points)
    return np.sqrt(np.mean((fit.basis.evaluate(points, fit.coef) - values) ** 2)) / values.std()


@pytest.fixture(scope="module")
def data():
    return sample(smooth, normal_points(20))


@pytest.fixture(scope="module")
def plain(data):
    return fit_auto(NORMAL, *data[:2], None)


@pytest.fixture(scope="module")
def enhanced(data):
    return fit_auto(NORMAL, *data)


def test_gradients_pay_and_beat_the_papers_method(data, plain, enhanced):
    design = Design(Basis.hermite(4, 5), data[0], np.ones((20, 4), bool))
    assert error(enhanced, smooth) < error(plain, smooth) / 10
    assert error(enhanced, smooth) < error(fit_l1(design, *data[1:]), smooth) / 2
    assert enhanced.details["gradient_weight"] == 1
    assert not enhanced.basis.indices[0].any()


@pytest.mark.parametrize(
    "spoil",
    [np.negative, np.zeros_like, lambda g: 1e3 * g, lambda g: normal_points(20, seed=5)],
    ids=["sign", "zero", "units", "noise"],
)
def test_bad_gradients_do_no_harm(data, plain, spoil):
    fit = fit_auto(NORMAL, *data[:2], spoil(data[2]))
    assert error(fit, smooth) < 1.05 * error(plain, smooth)
    assert fit.details["gradient_weight"] < 0.5


def test_scattered_derivatives_still_help(data, plain):
    gradients = np.where(normal_points(20, seed=1) > 0, data[2], np.nan)
    assert error(fit_auto(NORMAL, *data[:2], gradients), smooth) < error(plain, smooth) / 2


def test_order_and_repeats_change_nothing(data, enhanced):
    rows = np.random.default_rng(0).permutation(40) % 20
    shares = []
    fit = fit_auto(NORMAL, *(part[rows] for part in data), progress=shares.append)
    np.testing.assert_array_equal(fit.coef, enhanced.coef)
    np.testing.assert_array_equal(fit.held_out, enhanced.held_out[rows])
    assert fit.cv_rmse == pytest.approx(enhanced.cv_rmse)
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.parametrize(("offset", "scale"), [(0, 1e-9), (1e11, 1e8)])
def test_units_of_the_output_change_nothing(data, plain, offset, scale):
    fit = fit_auto(NORMAL, data[0], offset + scale * data[1], None)
    rescaled = error(fit, lambda x: offset + scale * smooth(x))
    assert rescaled == pytest.approx(error(plain, smooth), rel=1e-3)
    assert fit.cv_rmse / scale == pytest.approx(plain.cv_rmse, rel=1e-3)


def test_degree_and_max_terms_are_limits(data):
    fit = fit_auto(NORMAL, *data, degree=3, max_terms=20)
    assert set(map(tuple, fit.basis.indices)) <= set(map(tuple, Basis.hermite(4, 3, 20).indices))
    assert error(fit, smooth) < 0.1
    assert fit_auto(NORMAL, *data, degree=0).coef == pytest.approx([data[1].mean()])


@pytest.mark.parametrize(("count", "with_gradients"), [(14, False), (5, True), (1200, False)])
def test_a_polynomial_is_recovered_to_round_off(count, with_gradients):
    points, values, gradients = sample(quadratic, normal_points(count))
    families = [HERMITE, LEGENDRE, jacobi(2, 3), laguerre(2)]
    fit = fit_auto(families, points, values, gradients if with_gradients else None, degree=4)
    assert error(fit, quadratic) < 1e-12
    assert fit.basis.size == 6


def test_redundant_derivatives_do_not_pass_for_proof():
    # Four gradients give 36 equations, but only 30 independent ones, for a quadratic's 45 terms.
    basis = Basis.hermite(8, 2)
    coef, points = np.random.default_rng(1).standard_normal(basis.size), normal_points(4, 8)
    data = basis.evaluate(points, coef), basis.evaluate_gradient(points, coef)
    assert fit_auto(basis.families, points, *data, degree=2).cv_rmse > 0.1


@pytest.mark.parametrize("noise", [0, 1e-5])
def test_sparse_coefficients_without_a_pattern_are_recovered(noise):
    basis, rng = Basis.hermite(25, 3), np.random.default_rng(0)
    coef = np.zeros(basis.size)
    coef[rng.choice(basis.size, 30, replace=False)] = rng.standard_normal(30)
    points = normal_points(11, 25)
    values = basis.evaluate(points, coef) + noise * rng.standard_normal(11)
    gradients = basis.evaluate_gradient(points, coef) + noise * rng.standard_normal((11, 25))
    fit = fit_auto(basis.families, points, values, gradients, degree=3)
    assert error(fit, lambda x: basis.evaluate(x, coef)) < 1e-12 + noise


def test_the_basis_grows_to_degree_six_in_sixty_inputs():
    def function(x):
        return x[:, 9] ** 6 / 50 + (x[:, 3] * x[:, 40]) ** 2 * x[:, 50] + x[:, :20].sum(axis=1)

    fit = fit_auto([HERMITE] * 60, *sample(function, normal_points(30, 60)))
    assert error(fit, function) < 1e-3


def test_the_error_estimate_and_the_intervals_are_honest():
    mean, variance = np.exp(SLOPE @ SLOPE / 2), np.exp(SLOPE @ SLOPE) * np.expm1(SLOPE @ SLOPE)
    first = np.expm1(SLOPE**2) / np.expm1(SLOPE @ SLOPE)
    ratios, covered, widths = [], [], []
    for seed in range(10):
        points = normal_points(40, seed=seed)
        values = smooth(points) + 0.02 * normal_points(40, 1, seed=100 + seed)[:, 0]
        fit = fit_auto(NORMAL, points, values, None)
        ratios.append(fit.cv_rmse / np.hypot(0.02, error(fit, smooth) * np.sqrt(variance)))
        found = intervals_of(fit.posterior)
        bounds = np.vstack([found.mean, found.variance, found.sobol_first])
        truth = np.hstack([mean, variance, first])
        covered.append((bounds[:, 0] <= truth) & (truth <= bounds[:, 1]))
        widths.append(np.ptp(found.mean))
    assert 1 / 1.5 < np.median(ratios) < 1.5
    assert np.mean(covered) > 0.85
    assert np.median(widths) < 2 * 1.96 * np.sqrt(variance / 40) / 4  # a quarter of Monte Carlo's


def test_a_constant_has_no_variance():
    fit = fit_auto(NORMAL, normal_points(7), np.full(7, 0.1), np.zeros((7, 4)))
    assert list(fit.coef) == [0.1]
    assert fit.cv_rmse == 0
    assert not intervals_of(fit.posterior).variance.any()


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_fewest_runs_are_interpolated(count):
    points, values, gradients = sample(smooth, normal_points(count))
    fit = fit_auto(NORMAL, points, values, gradients)
    assert fit.basis.evaluate(points, fit.coef) == pytest.approx(values, abs=0.05)
    assert np.isnan(fit.cv_rmse) == (count == 1)


def test_points_far_from_their_distribution_do_not_overflow():
    points = 1e6 + 1e5 * normal_points(30, 2)
    fit = fit_auto([HERMITE] * 2, points, np.sin(points[:, 0] / 1e5), None)
    assert np.isfinite([*fit.coef, fit.cv_rmse]).all()


def test_a_polynomial_with_no_constant_is_recovered_where_basis_pursuit_barely_succeeds():
    """At these points, one more nonzero term is too many for basis pursuit."""
    rng = np.random.default_rng([5, 8])
    model = Manufactured(sparsity=50, seed=rng)
    points, fresh = np.split(rng.standard_normal((155, 25)), [55])
    gradients = model.gradients(points)
    gradients[11:] = np.nan
    fit = fit_auto([HERMITE] * 25, points, model.values(points), gradients, degree=3)
    np.testing.assert_allclose(fit.basis.evaluate(fresh, fit.coef), model.values(fresh), atol=1e-8)


def test_a_candidate_that_explodes_beyond_the_runs_does_not_end_the_fit():
    points = normal_points(160, 8, seed=3)
    fit = fit_auto([HERMITE] * 8, points, np.sum(points**6, axis=1), None)
    # The sixth moment of a standard normal variable is 15.
    assert fit.coef[0] == pytest.approx(8 * 15, rel=1e-6)


def test_a_candidate_that_breaks_down_drops_out():
    x = np.random.default_rng(0).uniform(-1, 1, (12, 3))
    gradients = np.column_stack([1e-5 * np.cos(1e4 * x[:, 0]), np.zeros((12, 2))])
    fit = fit_auto([LEGENDRE] * 3, x, 1e-9 * np.sin(1e4 * x[:, 0]), gradients)
    assert 3e-10 < fit.cv_rmse < np.inf


def test_a_few_terms_among_twenty_inputs_are_mostly_found_from_fifty_values():
    basis, found = Basis.hermite(20, 3), []
    for seed in range(4):
        rng, coef = np.random.default_rng(seed), np.zeros(basis.size)
        coef[rng.choice(basis.size, 3, replace=False)] = 1.0
        points = rng.standard_normal((50, 20))
        fit = fit_auto(basis.families, points, basis.evaluate(points, coef), None, degree=3)
        found.append(error(fit, lambda x, coef=coef: basis.evaluate(x, coef)) < 1e-10)
    assert sum(found) >= 3
