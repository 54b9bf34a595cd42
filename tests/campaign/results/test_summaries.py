import numpy as np
import pandas as pd
import pytest
from campaigns import MANUFACTURED, campaign
from scipy import stats

from gradpce.campaign.config.reading import parse_config
from gradpce.campaign.results.answers import answer, in_words
from gradpce.campaign.results.columns import as_table
from gradpce.campaign.results.intervals import bootstrap, wilson
from gradpce.campaign.results.summaries import summarize


def aiming_at(target):
    return parse_config(campaign(MANUFACTURED, target_error=target)).experiments


def recoveries(gain, replications=10, scatter=0.05):
    """Errors of 4 / budget without gradients, and `gain` times that with them."""
    rng = np.random.default_rng(1)
    grid = pd.MultiIndex.from_product(
        [[0, 100], [10, 40, 160], range(replications)],
        names=["enhancement", "budget", "replication"],
    ).to_frame(index=False)
    error = 4 / grid.budget * np.where(grid.enhancement, gain, 1)
    error *= np.exp(scatter * rng.standard_normal(len(grid)))
    fixed = {"experiment": "one", "model": "toy", "method": "l1", "nu": 2, "noise": 0}
    fixed |= {"noisy": "none", "status": "ok", "success": False, "nonzeros": 3, "n_failed": 0}
    grid = grid.assign(**fixed, n_samples=0, n_gradients=0, rrmse=error / 9, rrmse_centered=error)
    return as_table("recoveries", grid)


@pytest.mark.parametrize(("successes", "trials"), [(0, 10), (3, 10), (100, 100), (1, 1)])
def test_wilson_agrees_with_scipy(successes, trials):
    share, low, high = wilson(successes, trials)
    expected = stats.binomtest(successes, trials).proportion_ci(method="wilson")
    assert (low, high) == pytest.approx(tuple(expected), abs=1e-12)
    assert low <= share <= high


def test_the_bootstrap_of_a_mean_agrees_with_its_standard_error():
    values = np.random.default_rng(0).normal(size=400)
    mean, low, high = bootstrap(lambda x: x.mean(axis=-1), values)
    assert (mean - low, high - mean) == pytest.approx([1.96 * stats.sem(values)] * 2, rel=0.12)


def test_a_summary_counts_failures_and_leaves_them_out_of_the_means():
    rows = recoveries(0.5).assign(validation_error=lambda rows: rows.replication / 10)
    rows.loc[0, ["status", "rrmse", "rrmse_centered", "nonzeros"]] = ["failed: x", *[np.nan] * 3]
    rows.loc[1, "status"] = "not converged"
    rows.loc[2, ["success", "n_failed"]] = [True, 3]
    first = summarize(rows, {"one": 20}).iloc[0]
    assert (first.replications, first.replications_planned) == (10, 20)
    assert (first.failed_recoveries, first.failed_solves, first.probability) == (2, 3, 0.1)
    assert first.rrmse_mean == pytest.approx(rows.rrmse[1:10].mean())
    assert first.validation_error_mean == pytest.approx(0.45)
    assert first.rrmse_std == pytest.approx(rows.rrmse[1:10].std())


@pytest.mark.parametrize(("gain", "worth_it"), [(0.5, "yes"), (2, "no"), (1, "unclear")])
def test_whether_gradients_pay(gain, worth_it):
    row = answer(recoveries(gain), aiming_at(0.05)).iloc[1]
    assert row.worth_it == worth_it
    assert row.error_ratio_low < gain < row.error_ratio_high < 1.1 * gain


def test_one_replication_decides_nothing():
    assert answer(recoveries(0.1, replications=1), aiming_at(0.05)).worth_it[1] == "unclear"


@pytest.mark.parametrize(
    ("target", "runs", "words"),
    [
        (0.04, [100, 25], "needs about 25 runs, a budget of 50"),
        (0.5, [10, 5], "needs at most 5 runs"),
        (0.02, [np.nan, 50], "needs a budget above 160"),
    ],
)
def test_the_runs_needed_follow_the_power_law(target, runs, words):
    rows = recoveries(0.5, scatter=0)
    tables = {name: as_table(name, []) for name in ("solves", "failures")}
    tables |= {"answers": answer(rows, aiming_at(target)), "summary": summarize(rows, {"one": 10})}
    np.testing.assert_array_equal(tables["answers"].runs_needed, runs)
    assert words in in_words(tables)


def test_an_exact_recovery_is_not_interpolated():
    rows = recoveries(1, scatter=0)
    rows.loc[rows.budget == 160, "rrmse_centered"] = 1e-15
    assert list(answer(rows, aiming_at(0.05)).budget_needed) == [160, 160]
