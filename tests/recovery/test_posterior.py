"""The error bars of an expansion, against a closed form."""

import io

import numpy as np
import pytest

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import HERMITE
from gradpce.recovery.intervals import intervals_of
from gradpce.recovery.posterior import Posterior, coupled

POINTS = np.linspace(-3, 3, 5000)[:, None]


def line(unit):
    """A line whose intercept and slope err independently by 3 and 2, with noise of 4."""
    deviations = unit * np.array([[3.0, 3, -3, -3], [2, -2, 2, -2]])
    return Posterior(Basis.hermite(1, 1), unit * np.array([1.0, 5]), deviations, 4 * unit)


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_std_is_the_closed_form_before_and_after_saving(unit):
    file = io.BytesIO()
    np.savez(file, **line(unit).to_arrays())
    file.seek(0)
    loaded = Posterior.from_arrays(np.load(file, allow_pickle=False), line(1).basis.families)
    for one in line(unit), loaded:
        assert one.std(POINTS) / unit == pytest.approx(np.sqrt(25 + 4 * POINTS[:, 0] ** 2))
        assert one.draws[:, 1] / unit == pytest.approx([4, 3])


def test_arrays_that_do_not_belong_together_are_refused():
    arrays = line(1).to_arrays() | {"coef": np.zeros(3)}
    with pytest.raises(ValueError, match="do not fit"):
        Posterior.from_arrays(arrays, line(1).basis.families)


def test_intervals_match_first_order_error_propagation():
    basis = Basis([HERMITE] * 2, [[0, 0], [1, 0], [0, 1], [1, 1]])
    coef = np.array([7.0, 6.0, 0.0, 8.0])
    deviations = 0.02 * np.random.default_rng(0).standard_normal((4, 50_000))
    intervals = intervals_of(Posterior(basis, coef, deviations, 0.0))
    reach = 1.96 * 0.01 * np.array([-1, 1])
    assert intervals.mean - 7 == pytest.approx(2 * reach, rel=0.03)
    assert intervals.variance - 100 == pytest.approx(4 * 2 * 5 * reach, rel=0.03)
    assert intervals.sobol_first[0].mean() == pytest.approx(9 / 25)
    assert intervals.sobol_total[1].mean() == pytest.approx(16 / 25)
    assert intervals.sobol_first[1, 0] == 0


def gaussian(variances, noise=0.0, count=2000):
    """Independent errors of the first few Hermite coefficients."""
    normal = np.random.default_rng(0).standard_normal((len(variances), count))
    basis = Basis.hermite(1, len(variances) - 1)
    return Posterior(basis, np.zeros(basis.size), np.sqrt(variances)[:, None] * normal, noise)


def test_the_error_is_the_mean_square_of_the_error_bars():
    nodes, weights = HERMITE.quadrature(10)
    one = gaussian([1, 2, 3], noise=2)
    assert one.error**2 == pytest.approx(weights @ one.std(nodes[:, None]) ** 2)


@pytest.mark.parametrize("gradients", [False, True])
def test_conditioning_agrees_with_the_gaussian_formula(gradients):
    variances, new = 0.7 ** np.arange(8), np.array([[-1.0], [0.5]])
    one = gaussian(variances, noise=0.3)
    rows = np.vstack([one.basis.values(new), *[one.basis.gradients(new)[:, 0]] * gradients])
    noise = np.diag([0.09, 0.09, 0, 0][: len(rows)])
    cross = rows * variances
    left = np.diag(variances) - cross.T @ np.linalg.solve(cross @ rows.T + noise, cross)
    values = one.basis.values(POINTS[::500])
    expected = np.sqrt(np.sum(values @ left * values, axis=1) + 0.09)
    assert one.conditioned(new, gradients).std(POINTS[::500]) == pytest.approx(expected, rel=0.08)


def test_more_runs_than_draws_leave_what_they_cannot_see():
    normal = np.random.default_rng(0).standard_normal((301, 100))
    one = Posterior(Basis.hermite(300, 1), np.zeros(301), normal, 0.0)
    points = np.random.default_rng(1).standard_normal((400, 300)) * (np.arange(300) < 200)
    unseen = one.conditioned(points).deviations[201:]
    assert np.mean(unseen**2) == pytest.approx(1, rel=0.1)


@pytest.mark.parametrize("correlation", [None, -0.9, 0.5])
def test_coupled_draws_have_the_correlation_of_the_residuals(correlation):
    residuals = None
    if correlation:
        covariance = [[1, 5 * correlation], [5 * correlation, 25]]
        residuals = np.random.default_rng(1).multivariate_normal([0, 0], covariance, 3000)
    before = [gaussian([1, 2, 3]), gaussian([4, 7, 13])]
    after = coupled(before, residuals)
    found = np.corrcoef([one.errors(np.array([[0.7]]))[0] for one in after])[0, 1]
    assert found == pytest.approx(correlation or 0, abs=0.08)
    assert [one.error for one in after] == pytest.approx([one.error for one in before])
