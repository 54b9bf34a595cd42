import math
import warnings

import numpy as np
import pandas as pd
import pytest
from polynomial_surrogates import points, surrogate
from scipy import integrate, special, stats

from gradpce import SparsePCE
from gradpce.errors import GradpceWarning, InputError

NORMAL = stats.norm()
RARE = {"distribution": "discrete", "levels": [0, 1], "weights": [99_999, 1]}
BETA = NORMAL.isf(1e-6)


def total(X):
    return X.sum(axis=1)


# The inputs, the output, its degree, the limit, and the probability above it.
CASES = {
    "plane": ([NORMAL] * 30, total, 1, BETA * 30**0.5, 1e-6),
    "two sides": ([NORMAL] * 6, lambda X: X.x0**2, 2, BETA**2, 2e-6),
    "sphere": ([NORMAL] * 8, lambda X: total(X**2), 2, stats.chi2(8).isf(1e-6), 1e-6),
    "corner": ([stats.uniform()] * 4, total, 1, 3.93, 0.07**4 / math.factorial(4)),
    "gamma": ([stats.gamma(2)] * 3, total, 1, stats.gamma(6).isf(1e-6), 1e-6),
    "saddle": (
        [NORMAL] * 2,
        lambda X: X.x0 * X.x1,
        2,
        11,
        integrate.quad(special.k0, 11, 60)[0] / np.pi,
    ),
    "counts": ([stats.binom(8, 0.2)] * 2, total, 1, 11, stats.binom(16, 0.2).sf(11)),
}


@pytest.mark.parametrize("name", CASES)
def test_one_in_a_million_has_its_closed_form_and_a_warning(name):
    inputs, function, degree, limit, truth = CASES[name]
    with pytest.warns(GradpceWarning, match=f"being above {limit:g} .* no run has seen"):
        estimate, low, high = surrogate(inputs, function, degree, 90).probability(above=limit)
    assert estimate == pytest.approx(truth, rel=0.05)
    assert 0.9 * truth < low < estimate < high < 1.1 * truth or name == "counts"


def test_a_rare_level_is_found_although_no_slope_leads_to_it():
    X = pd.DataFrame({"broken": np.arange(20) % 2, "load": np.linspace(-2, 2, 20)})
    with warnings.catch_warnings(action="ignore"):
        pce = SparsePCE({"broken": RARE, "load": NORMAL}, method="least_squares", degree=1)
        estimate = pce.fit(X, 20 * X.broken + X.load).probability(above=5)[0]
    assert estimate == pytest.approx(1e-5 + NORMAL.sf(5), rel=0.05)


@pytest.mark.filterwarnings("ignore:the probability .* no run has seen")
@pytest.mark.parametrize("sign", [1, -1])
def test_a_logarithm_and_a_copula_are_allowed_for(sign):
    inputs = [stats.lognorm(0.3), stats.lognorm(0.4)]
    arguments = {"correlation": {(0, 1): 0.5}, "transform": "log"}
    pce = surrogate(inputs, lambda X: sign * X.x0 / X.x1, 1, **arguments)
    covariance = np.log1p(0.5 * np.sqrt(np.expm1(0.09) * np.expm1(0.16)))
    limit = sign * stats.lognorm(np.sqrt(0.25 - 2 * covariance)).ppf(1e-5)
    inward, outward = ("below", "above")[::sign]
    assert pce.probability(**{inward: limit})[0] == pytest.approx(1e-5, rel=0.02)
    assert 1 - pce.probability(**{outward: limit})[0] == pytest.approx(1e-5, rel=0.02)
    assert pce.probability(**{inward: 0}) == (0, 0, 0)
    assert pce.probability(**{outward: -sign * np.inf}) == (1, 1, 1)


def test_the_interval_holds_the_truth_and_narrows_with_more_runs():
    def function(X):
        return X.x0 + 0.5 * np.sqrt(0.2 + X.x1**2)

    truth = integrate.quad(
        lambda b: NORMAL.pdf(b) * NORMAL.sf(1.2 - (0.2 + b**2) ** 0.5 / 2), -8, 8
    )
    widths = []
    for size in (9, 80):
        X = points([NORMAL] * 2, size)
        _, low, high = SparsePCE([NORMAL] * 2).fit(X, function(X)).probability(above=1.2)
        assert low < truth[0] < high
        widths.append(high - low)
    assert widths[1] < widths[0] / 2


def test_the_interval_of_an_exact_surrogate_counts_the_error_of_the_integral():
    X = points([NORMAL], 20)
    _, low, high = SparsePCE([NORMAL]).fit(X, X.x0).probability(above=1)
    assert 0.99 * NORMAL.sf(1) < low < NORMAL.sf(1) < high < 1.01 * NORMAL.sf(1)


def test_a_limit_out_of_reach_is_not_called_impossible():
    with pytest.warns(GradpceWarning, match="no run has seen"):
        assert surrogate([stats.uniform()] * 2, total, 1).probability(above=2.5) == (0, 0, 1e-10)


def test_a_second_region_that_no_run_has_seen_is_noticed():
    X = pd.DataFrame({"x": np.linspace(-1, 4.5, 30)})
    with warnings.catch_warnings(action="ignore"):
        pce = SparsePCE({"x": NORMAL}, method="least_squares", degree=2).fit(X, (X.x - 0.5) ** 2)
    with pytest.warns(GradpceWarning, match="no run has seen"):
        estimate = pce.probability(above=3.5**2)[0]
    assert estimate == pytest.approx(NORMAL.sf(3) + NORMAL.sf(4), rel=0.02)


def test_each_output_may_have_its_own_limit():
    pce = surrogate([NORMAL] * 2, lambda X: pd.DataFrame({"p": X.x0, "q": 2 * X.x1}), 1)
    estimates = pce.probability(below={"q": 2, "p": -1})[0]
    np.testing.assert_allclose(estimates, NORMAL.cdf([-1, 1]), rtol=3e-3)
    assert pce.probability(above=0, output="q")[0] == pytest.approx(0.5, rel=3e-3)
    for arguments in ({}, {"above": 1, "below": 2}):
        with pytest.raises(InputError, match="either above= or below="):
            pce.probability(**arguments)
    for limit in ("high", np.nan, [1, 2, 3], {"p": 1}):
        with pytest.raises(InputError, match="above must be a number, or one for each"):
            pce.probability(above=limit)


def test_a_fit_that_does_not_know_its_error_gives_no_interval():
    X = points([NORMAL], 20)
    pce = SparsePCE([NORMAL], delta=0, degree=1).fit(X, X.x0)
    with pytest.warns(GradpceWarning, match="has no interval"):
        found = pce.probability(above=0.5)
    np.testing.assert_allclose(found, [NORMAL.sf(0.5), np.nan, np.nan], rtol=3e-3)
