"""The default method's parts, each against dense linear algebra or a closed form."""

import numpy as np
import pytest
from scipy import stats

from gradpce.basis.basis import Basis
from gradpce.basis.indices import total_degree
from gradpce.basis.polynomials import HERMITE, LEGENDRE, laguerre
from gradpce.recovery.bayes.gaussian import ByRows, ByTerms
from gradpce.recovery.bayes.observations import Equations, Observations, merge_repeats
from gradpce.recovery.bayes.prior import INITIAL_SHARES, SCALES, Cavity, Mixture, Prior, Traits
from gradpce.recovery.bayes.terms import Limits
from gradpce.recovery.bayes.trends import Trends, fit_amplitudes

FAMILIES = (HERMITE, LEGENDRE, laguerre(2))
FORMS = [ByRows, ByTerms]


@pytest.fixture
def runs():
    """Runs with scattered and wholly missing derivatives. The last two are held out together."""
    rng = np.random.default_rng(0)
    points, gradients = rng.uniform(-1, 1, (2, 9, 3))
    gradients[rng.random((9, 3)) < 0.3] = np.nan
    gradients[:, 1] = np.nan
    return Observations(
        FAMILIES, points, rng.standard_normal(9), gradients, np.arange(9).clip(max=7)
    )


@pytest.fixture
def system(runs):
    """Equations, their dense matrix, and a prior."""
    rng, basis, points = np.random.default_rng(0), Basis.total(FAMILIES, 3), runs.points
    derivatives = basis.gradients(points).transpose(1, 0, 2)[runs.known.T]
    matrix = np.vstack([basis.values(points), derivatives])
    return Equations(basis, runs), matrix, rng.uniform(0.1, 2, basis.size), rng.uniform(0.1, 1, 4)


def test_blocks_are_the_stacked_matrix(system):
    equations, matrix, x, _ = system
    y = equations.data
    assert pytest.approx(matrix) == equations.dense().T
    assert equations.times(x) == pytest.approx(matrix @ x)
    assert equations.transpose_times(y) == pytest.approx(y @ matrix)
    assert equations.transpose_times(y, 2) == pytest.approx(y @ matrix**2)


@pytest.mark.parametrize("form", FORMS)
def test_posterior_matches_dense_algebra(system, form):
    equations, matrix, variances, noise = system
    weighted = matrix.T / noise[equations.group]
    covariance = np.linalg.inv(weighted @ matrix + np.diag(1 / variances))
    posterior = form(equations, variances, noise)

    mean = posterior.solve(equations.data[:, None])[0][:, 0]
    assert mean == pytest.approx(covariance @ weighted @ equations.data)
    taken, left = posterior.freedom()
    assert taken == pytest.approx(np.diag(covariance @ weighted @ matrix))
    leverage = np.diag(matrix @ covariance @ weighted)
    exact = np.bincount(equations.group, 1 - leverage)
    assert [left[0], left.sum()] == pytest.approx([exact[0], exact.sum()])
    sizes = np.sqrt(np.append(variances, noise[equations.group]))[:, None]
    normal = sizes * np.random.default_rng(1).standard_normal((len(sizes), 20_000))
    draws = posterior.deviations(*np.split(normal, [len(variances)]))[0]
    assert draws.var(axis=1) == pytest.approx(covariance.diagonal(), rel=0.05)


@pytest.mark.parametrize("form", FORMS)
def test_leave_one_out_is_a_refit_without_the_value_and_its_gradient(runs, system, form):
    equations, matrix, variances, noise = system
    samples, data = np.array([1, 4, 7, 8]), equations.data
    posterior, held = form(equations, variances, noise), np.isin(np.arange(9), samples)
    weighted = posterior.solve(data[:, None])[1][:, 0]
    result = np.array(posterior.leave_out(held, weighted))[:, :4]
    kernel = matrix * variances @ matrix.T + np.diag(noise[equations.group])
    for sample, error, variance in zip(samples, *result, strict=True):
        rest = runs.clusters[runs.rows.sample] != runs.clusters[sample]
        weights = np.linalg.solve(kernel[np.ix_(rest, rest)], kernel[rest, sample])
        assert error == pytest.approx(data[sample] - weights @ data[rest])
        assert variance == pytest.approx(kernel[sample, sample] - weights @ kernel[rest, sample])


def test_prior_learns_decay_and_anisotropy():
    basis = Basis.hermite(4, 6)
    truth = np.exp(-basis.indices[1:] @ [0.5, 1.0, 2.0, 3.0])
    squares = truth * np.random.default_rng(0).chisquare(1, len(truth))
    prior, traits = Prior.initial(np.full((1, 4), np.nan)), Traits(basis)
    for _ in range(20):
        prior = prior.updated(traits, squares, np.ones(len(truth)))
    assert np.std(np.log(prior.variances(traits) / truth)) < 0.7  # the truth spans e¹⁷


def test_stand_ins_give_the_mixtures_posterior_mean():
    estimate, precision = np.array([0.01, 0.3, -0.8, 30.0]), np.full(4, 16.0)
    mixture = Mixture(Cavity(estimate, precision, np.full(4, 0.5)), np.ones(4), INITIAL_SHARES)
    mean, variance = mixture.stand_ins()
    variances, shares = np.append(SCALES, 0.1)[:, None], np.append(INITIAL_SHARES, 1 / 5)[:, None]
    total = variances + 1 / precision
    odds = shares * stats.norm.pdf(estimate, scale=np.sqrt(total))
    expected = estimate * np.average(variances / total, axis=0, weights=odds)
    found = (mean / variance + precision * estimate) / (1 / variance + precision)
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("degree", [2, 3, 4])
def test_a_trend_is_the_top_of_a_power_of_the_linear_part(degree):
    basis, slope = Basis.total(FAMILIES, degree), np.array([0.5, -0.3, 0.2])
    points = np.random.default_rng(0).uniform(-1, 2, (200, 3))
    power = np.linalg.lstsq(basis.values(points), (points @ slope) ** degree, rcond=None)[0]
    linear = np.zeros(basis.size)
    linear[1:4] = slope
    shape = Trends(basis).shapes(linear)[:, degree - 2] * np.prod(np.arange(1, degree + 1))
    assert shape == pytest.approx(power * (basis.indices.sum(axis=1) == degree), abs=1e-9)


def test_a_trend_that_the_data_hardly_show_is_shrunk():
    amplitudes, _ = fit_amplitudes(1e4 * np.eye(2), np.array([2000.0, 20.0]))
    assert amplitudes[0] == pytest.approx(0.2, rel=0.01)
    assert amplitudes[1] < 0.002 * 2 / 3


@pytest.mark.parametrize("max_terms", [1, 3, 5, 15, 16, 27, 35, 1000])
def test_limits_allow_exactly_the_first_terms(max_terms):
    allowed = Limits(4, 3, max_terms).allows(total_degree(4, 4))
    assert list(np.flatnonzero(allowed)) == list(range(min(max_terms, 35)))


def test_neighbours_are_new_and_within_the_limits():
    indices = np.array([[0, 0], [1, 0], [2, 1]], dtype=np.int16)
    new = Limits(2, 4).neighbours(indices, indices[1:])
    assert sorted(map(tuple, new)) == [(1, 1), (2, 0), (2, 2), (3, 0), (3, 1)]


def test_repeats_are_averaged_entry_by_entry():
    points = np.array([[1.0, 0.0], [0.0, 0.0], [1.0, -0.0]])
    gradients = np.array([[1.0, np.nan], [np.nan, 5.0], [3.0, 7.0]])
    runs, run = merge_repeats(FAMILIES[:2], points, np.array([1.0, 9.0, 2.0]), gradients)
    assert list(runs.values[run]) == [1.5, 9, 1.5]
    np.testing.assert_array_equal(runs.gradients, [[np.nan, 5], [2, 7]])
