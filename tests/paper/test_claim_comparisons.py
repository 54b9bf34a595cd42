import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gradpce.paper.claims import comparisons

BUDGETS = [20, 40, 80, 160]


def frame(values, budgets=BUDGETS):
    return pd.DataFrame(np.asarray(values, dtype=float), columns=budgets)


def test_pairing_removes_what_the_curves_share():
    errors = frame(np.random.default_rng(0).lognormal(0, 1, (20, 4)))
    for statistic in ("mean", "std"):
        shuffled = (1.01 * errors).sample(frac=1, random_state=0)
        overall, each = comparisons.ratios([shuffled], [errors], statistic)
        assert overall == pytest.approx((1.01, 1.01, 1.01, 20))
        assert list(each) == BUDGETS


@pytest.mark.parametrize("statistic", ["mean", "std"])
def test_interval_agrees_with_scipy(statistic):
    above, below = np.random.default_rng(1).lognormal(0, 0.5, (2, 60))
    reduce = getattr(np, statistic)
    expected = stats.bootstrap(
        (above, below),
        lambda a, b, axis: reduce(a, axis) / reduce(b, axis),
        paired=True,
        method="percentile",
        random_state=0,
    ).confidence_interval
    found, _ = comparisons.ratios([frame(above, [80])], [frame(below, [80])], statistic)
    assert found.value == pytest.approx(reduce(above) / reduce(below))
    assert (found.low, found.high) == pytest.approx(expected, rel=0.04)


def test_a_failed_fit_removes_its_pair_only():
    above, below = frame(np.full((8, 4), 2.0)), frame(np.ones((8, 4)))
    above.iloc[0, 0], below.iloc[0, 0] = np.nan, 1000.0
    overall, each = comparisons.ratios([above], [below])
    assert overall.value == pytest.approx(2)
    assert [estimate.n for estimate in each.values()] == [7, 8, 8, 8]


def test_even_odds_are_interpolated_and_never_extrapolated():
    successes = frame([[0, 0, 1, 1]] * 6)
    assert comparisons.even_odds_budget(successes).value == pytest.approx(math.sqrt(40 * 80))
    never, always = (comparisons.even_odds_budget(successes * 0 + each) for each in (0, 1))
    assert math.isnan(never.value)
    assert (never.low, never.high, always.low, always.high) == (160, math.inf, 0, 20)


def test_saving_at_equal_error_on_power_laws():
    standard = frame([1 / np.array(BUDGETS)] * 6)
    assert comparisons.saving_at_equal_error(standard, standard / 3).value == pytest.approx(3)
    beyond = comparisons.saving_at_equal_error(standard, standard / 30)
    assert math.isnan(beyond.value)
    assert (beyond.low, beyond.high) == (8, math.inf)


def test_break_even_noise_on_a_power_law():
    standard = frame(np.full((6, 4), 0.2))
    noisy = {noise: standard * 0 + noise for noise in (1.0, 0.01, 0.1)}
    assert comparisons.break_even_noise(standard, noisy).value == pytest.approx(0.2)


def test_few_replications_give_no_interval():
    overall, _ = comparisons.ratios([frame([[2] * 4] * 4)], [frame([[1] * 4] * 4)])
    assert overall.value == pytest.approx(2)
    assert math.isnan(overall.low)
