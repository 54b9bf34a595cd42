"""Runs on which a fit can be confidently wrong. Truths are closed forms or new points."""

import itertools
import tracemalloc

import numpy as np
import pytest
from scipy import stats

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import HERMITE, LEGENDRE
from gradpce.models.manufactured import Manufactured
from gradpce.recovery.bayes import fit_auto
from gradpce.recovery.bayes.observations import merge_repeats
from gradpce.recovery.bayes.sparse import find_polynomial
from gradpce.recovery.intervals import intervals_of
from gradpce.recovery.l1.design import Design
from gradpce.recovery.l1.fitting import fit_l1
from gradpce.recovery.posterior import coupled

ROOT3 = 3**0.5


def uniform(count, dimension, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (count, dimension))


def grid(levels):
    return np.array(list(itertools.product(levels, repeat=3)))


def fitted(function, x, with_gradients=True):
    """Fit a function of inputs uniform on ±1, and return the fit and its relative true error."""
    dimension, steps = x.shape[1], 1e-30j * np.eye(x.shape[1])
    gradients = np.column_stack([function(*(x + step).T).imag * 1e30 / ROOT3 for step in steps])
    gradients = gradients if with_gradients else None
    fit = fit_auto([LEGENDRE] * dimension, ROOT3 * x, function(*x.T), gradients)
    return fit, np.sqrt(np.mean(errors(fit, function) ** 2)) / function(*fresh(fit).T).std()


def fresh(fit):
    return uniform(1000, fit.basis.dimension, seed=1000)


def errors(fit, function):
    return fit.basis.evaluate(ROOT3 * fresh(fit), fit.coef) - function(*fresh(fit).T)


def two_bumps(x, y):
    hill = np.exp(-8 * ((x + 0.5) ** 2 + (y + 0.4) ** 2))
    return hill - 0.6 * np.exp(-12 * ((x - 0.3) ** 2 + (y - 0.4) ** 2))


def product_peak(*x):
    return 1 / np.prod(1 + 6.25 * np.array(x) ** 2, axis=0)


def test_a_peak_with_many_runs_is_followed():
    fit, error = fitted(product_peak, uniform(300, 4))
    assert error < 0.01
    assert not np.isnan(fit.held_out).any()


def test_an_interaction_hidden_among_forty_inputs_is_found():
    def function(*x):
        return np.exp(0.4 / np.arange(1, 41) @ np.array(x)) + np.sin(1.5 + x[0] * x[1])

    x = uniform(60, 40)
    fit, error = fitted(function, x)
    assert error < min(0.01, 2 * fit.cv_rmse / function(*x.T).std())
    assert fit.cv_rmse >= np.std(function(*x.T) - fit.basis.evaluate(ROOT3 * x, fit.coef))
    assert fit.details["n_held_out"] == 60


@pytest.mark.parametrize("seed", range(2))
def test_a_lone_interaction_among_nearly_linear_inputs_is_kept(seed):
    """It holds a fifth of the variance, and nothing of lower degree hints at it."""

    def function(*x):
        smooth = sum(one / k + 0.3 * (one / k) ** 2 for k, one in enumerate(x, 1))
        return smooth + 1.5 * np.sin(2 * x[7] * x[13]) * x[21]

    assert fitted(function, uniform(40, 25, seed))[1] < 0.02


def test_a_peak_that_fits_all_the_runs_is_not_trusted_in_the_corners():
    def function(*x):
        return 1 / (1 + 3 * sum((one - 0.1 * k) ** 2 for k, one in enumerate(x)))

    fits = [fitted(function, uniform(15, 5, seed)) for seed in range(3)]
    spread = function(*uniform(1000, 5).T).std()
    assert np.median([error * spread / fit.cv_rmse for fit, error in fits]) < 2


def test_ten_times_the_runs_do_no_worse():
    w, v = np.random.default_rng(0).normal(0, 0.15, (2, 20))

    def function(*x):
        return np.exp(w @ np.array(x)) + np.sin(v @ np.array(x))

    few, many = (fitted(function, uniform(count, 20))[1] for count in (60, 600))
    assert many < 1.1 * few  # both may be as close as the largest expansion can come


def test_bumps_are_followed_as_by_kriging_and_the_error_bars_hold():
    fits, found = zip(*(fitted(two_bumps, uniform(25, 2, seed)) for seed in range(5)), strict=True)
    # GPyTorch's kriging, as benchmarks/accuracy_kriging.py sets it up, errs by 0.064 on these runs.
    assert stats.gmean(found) < 1.1 * 0.064
    held = [abs(errors(f, two_bumps)) < 1.96 * f.posterior.std(ROOT3 * fresh(f)) for f in fits]
    assert 0.9 < np.mean(held) < 1


def test_error_bars_grow_away_from_the_runs():
    x = uniform(30, 2) * [0.5, 1] - [0.5, 0]
    fit, _ = fitted(lambda a, b: np.sin(3 * a + b) + a * b**2 / (2 + a), x, with_gradients=False)
    among, beside, far = fit.posterior.std(ROOT3 * np.array([[-0.5, 0], [0.3, 0], [0.9, 0]]))
    assert 2 * among < beside < far


@pytest.mark.parametrize("with_gradients", [False, True])
def test_three_levels_cannot_tell_and_the_intervals_allow_for_it(with_gradients):
    def ishigami(*x):
        a, b, c = np.pi * np.array(x)
        return np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2

    fit, _ = fitted(ishigami, grid(np.polynomial.legendre.leggauss(3)[0]), with_gradients)
    assert ("few levels", (1,)) in [(one.kind, one.inputs) for one in fit.diagnostics]
    assert intervals_of(fit.posterior).mean[0] < 3.5 < intervals_of(fit.posterior).mean[1]


def test_a_grid_with_levels_to_spare_raises_no_doubt():
    fit, error = fitted(lambda a, b, c: a + b * b + a * c, grid(np.linspace(-1, 1, 5)), False)
    assert max(error, fit.cv_rmse) < 1e-12
    assert not fit.diagnostics


def test_intervals_hold_where_a_skewed_input_reaches_beyond_the_runs():
    law, held = stats.gumbel_r(1013, 558), []
    for seed in range(10):
        score, u = (
            np.random.default_rng(seed).standard_normal(80),
            ROOT3 * uniform(80, 1, seed + 10),
        )
        x = law.isf(stats.norm.sf(score))
        gradients = np.column_stack([stats.norm.pdf(score) / law.pdf(x), np.full(80, 100.0)])
        points = np.column_stack([score, u])
        fit = fit_auto([HERMITE, LEGENDRE], points, x + 100 * u[:, 0], gradients)
        held.append(
            intervals_of(fit.posterior).variance[0]
            < law.var() + 1e4
            < intervals_of(fit.posterior).variance[1]
        )
    assert sum(held) >= 9


def test_a_candidate_that_explodes_beyond_the_runs_gets_no_weight():
    law, rng = stats.t(2), np.random.default_rng(1)
    x, u = law.rvs(80, random_state=rng), rng.uniform(-1, 1, 80)
    points = np.column_stack([stats.norm.ppf(law.cdf(x)), ROOT3 * u])
    fit = fit_auto([HERMITE, LEGENDRE], points, np.log1p(x**2) + u, None)
    first, second = (law.expect(lambda x, n=n: np.log1p(x**2) ** n) for n in (1, 2))
    assert fit.coef[1:] @ fit.coef[1:] == pytest.approx(second - first**2 + 1 / 3, rel=0.5)


def test_tiny_terms_of_high_degree_do_not_rule_the_tails():
    def sag(x):
        return np.exp(0.15 * x[:, 0]) * (1 + 0.03 * x[:, 1]) ** 3 / (1 + 0.05 * x[:, 2])

    nodes, weights = HERMITE.quadrature(60)
    line = np.column_stack([0 * nodes, 0 * nodes, nodes])
    for seed in range(2):
        x = np.random.default_rng(seed).standard_normal((10, 3))
        gradients = np.column_stack([sag(x + 1e-30j * step).imag * 1e30 for step in np.eye(3)])
        fit = fit_auto([HERMITE] * 3, x, sag(x), gradients)
        fourth = weights @ (fit.basis.evaluate(line, fit.coef) - 1) ** 4
        assert fourth == pytest.approx(weights @ (sag(line) - 1) ** 4, rel=0.1)


@pytest.mark.parametrize("digits", [5, 9])
def test_a_line_written_to_few_digits_has_two_terms(digits):
    points = np.random.default_rng(0).standard_normal((57, 4))
    values = [float(f"{value:.{digits}g}") for value in 3.3 + 2.1 * points[:, 1]]
    assert fit_auto([HERMITE] * 4, points, values, None).coef == pytest.approx([3.3, 2.1], 1e-4)


def test_a_constant_derivative_does_not_prove_an_interpolant_exact():
    x = uniform(3, 2)
    gradients = np.column_stack([np.sign(x[:, 0]), np.ones(3)])
    runs = merge_repeats((LEGENDRE,) * 2, x, abs(x[:, 0]) + x[:, 1], gradients)[0]
    # Six powers meet any 3 values and 3 slopes, and one more term meets the other 3 rows.
    terms = Basis(runs.families, [[0, 0], [0, 1], *([n, 0] for n in range(1, 6))])
    assert find_polynomial(terms, np.arange(7), runs, 1e-9, 0.1) is None


@pytest.mark.parametrize("blur", [1e-9, 1e-3])
def test_near_copies_do_not_vouch_for_each_other(blur):
    x = np.vstack([uniform(15, 3) * (1 - blur * copy) for copy in range(3)])
    values = np.random.default_rng(1).standard_normal(15)[np.arange(45) % 15]
    runs, run = merge_repeats((LEGENDRE,) * 3, x, values, None)
    assert list(runs.clusters[run]) == 3 * list(runs.clusters[run[:15]])
    assert fit_auto(runs.families, ROOT3 * x, values, None).cv_rmse > 0.7 * values.std()


def test_thirty_thousand_runs_need_under_a_gigabyte():
    x = uniform(30_000, 2)
    tracemalloc.start()
    try:
        fit, error = fitted(lambda a, b: np.exp(a / 2) * b, x, with_gradients=False)
        assert tracemalloc.get_traced_memory()[1] < 1e9
    finally:
        tracemalloc.stop()
    assert error < 1e-5
    assert fit.details["n_held_out"] == len(x)


def test_where_basis_pursuit_fails_the_fit_is_no_worse():
    rng = np.random.default_rng([5, 0])
    model, basis = Manufactured(sparsity=50, seed=rng), Basis.hermite(25, 3)
    points, others = np.split(rng.standard_normal((511, 25)), [11])
    data, truth = (model.values(points), model.gradients(points)), model.values(others)
    l1 = fit_l1(Design(basis, points, np.ones(points.shape, bool)), *data, delta=0).coef
    fit = fit_auto(basis.families, points, *data, degree=3)
    ours = np.linalg.norm(fit.basis.evaluate(others, fit.coef) - truth)
    assert (
        0.1 * np.linalg.norm(truth)
        < ours
        < 1.01 * np.linalg.norm(basis.evaluate(others, l1) - truth)
    )


def test_runs_crowded_at_a_limit_narrow_the_bars_there_and_not_the_stated_error():
    def delay(x):
        return 1 / (np.exp(0.9 * x[:, 0] - 0.3 * x[:, 1]) + 0.5 * np.exp(0.4 * x[:, 2] * x[:, 0]))

    pool, rng = np.random.default_rng(0).standard_normal((20_000, 3)), np.random.default_rng(1)
    near = pool[np.argsort(abs(delay(pool) - np.quantile(delay(pool), 0.1)))[:200]]
    honesty, narrowing, held = [], [], []
    for _ in range(5):
        x = np.vstack([rng.standard_normal((25, 3)), rng.permutation(near[:100])[:40]])
        before, after = (fit_auto([HERMITE] * 3, x[:n], delay(x[:n]), None) for n in (25, 65))
        missed = after.basis.evaluate(pool, after.coef) - delay(pool)
        honesty.append(after.cv_rmse / np.sqrt(np.mean(missed**2)))
        old, new = (fit.posterior.std(near[100:]) for fit in (before, after))
        narrowing.append(np.median(new / old))
        held.append(abs(after.basis.evaluate(near[100:], after.coef) - delay(near[100:])) < 2 * new)
    assert 0.5 < stats.gmean(honesty) < 2
    assert stats.gmean(narrowing) < 0.5
    assert np.mean(held) > 0.85


def test_outputs_that_err_together_have_draws_that_do():
    x = uniform(30, 3)
    values = np.exp(x[:, 0]) * np.sin(3 * x[:, 1] + x[:, 2])
    outputs = [values, x[:, 2] - values]
    fits = [fit_auto([LEGENDRE] * 3, ROOT3 * x, y, None) for y in outputs]
    residuals = np.column_stack([y - fit.held_out for y, fit in zip(outputs, fits, strict=True)])
    for given, low, high in [(residuals, -1, -0.2), (None, -0.15, 0.15)]:
        joint = coupled([fit.posterior for fit in fits], given)
        errors = [one.errors(ROOT3 * uniform(100, 3, seed=1)).ravel() for one in joint]
        assert low < np.corrcoef(errors)[0, 1] < high
