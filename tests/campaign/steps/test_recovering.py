from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from campaigns import FUNCTION, INPUTS, MANUFACTURED, MODEL, calls, campaign, run, table

from gradpce.campaign.results.status import report
from gradpce.errors import InputError

pytestmark = pytest.mark.usefixtures("workdir")


def test_a_manufactured_expansion_is_recovered_from_enough_samples():
    run(campaign(MANUFACTURED))
    probability = table("summary").set_index(["enhancement", "budget"]).probability
    assert (probability[0, 6], probability[100, 40]) == (0, 1)


def test_noise_goes_where_it_is_asked_for():
    noisy = MANUFACTURED | {"budgets": [200], "methods": ["least_squares"], "replications": 2}
    noises = {where: {"std": [1e-3, 1e-5], "applies_to": where} for where in ("gradients", "both")}
    run({"name": "test", "experiments": {k: noisy | {"noise": v} for k, v in noises.items()}})
    errors = table("summary").set_index(["noisy", "noise"]).rrmse_mean
    assert len(errors) == 7
    assert errors["none", 0] < 1e-10
    # Least squares is linear in the noise, and each level scales the same draws.
    for where in ("values", "gradients", "both"):
        assert errors[where, 1e-3] / errors[where, 1e-5] == pytest.approx(100, rel=1e-3)
    assert errors["both", 1e-3] != errors["gradients", 1e-3]


def test_a_function_is_asked_for_gradients_only_where_the_grid_needs_them():
    run(campaign(FUNCTION))
    assert len(calls()) == len(set(calls())) == 2 * 12 + 10
    assert sum(call.endswith("True") for call in calls()) == 2 * 6
    assert table("recoveries").rrmse.max() < 1e-8


def test_a_later_percentage_runs_only_the_gradients_that_it_lacks():
    run(campaign(FUNCTION, enhancements=[0]))
    assert run(campaign(FUNCTION)).solves == 2 * 6
    assert all(call.endswith("True") for call in calls()[-12:])


def test_failed_runs_are_counted_and_tried_again_only_on_request():
    Path("broken").touch()
    run(campaign(FUNCTION))
    failures = table("failures")
    expected = sum(float(call[1:].split(",")[0]) > 2.7 for call in calls())
    assert len(failures) == table("solves").n_failed.item() == expected > 0
    assert failures.status.str.contains("diverged").all()
    assert str(Path.cwd()) not in failures.status[0]
    standard = table("summary").query("enhancement == 0")
    assert standard.failed_solves.item() == (failures.stream == "replication").sum() > 0
    assert f"{expected} of 34 simulations failed" in Path("results/test/answers.txt").read_text()

    Path("broken").unlink()
    assert run(campaign(FUNCTION)).solves == 0
    assert run(campaign(FUNCTION, model=FUNCTION["model"] | {"attempts": 2})).solves == expected
    assert table("summary").failed_solves.sum() == 0


def test_a_model_that_always_fails_stops_the_campaign_and_is_tried_again_once_mended():
    Path("model.py").write_text(MODEL.replace("x[0] > 2.7 and ", ""))
    Path("broken").touch()
    with pytest.raises(InputError, match="first 20 simulations of toy all failed.*diverged"):
        run(campaign(FUNCTION))
    Path("broken").unlink()
    run(campaign(FUNCTION))
    assert table("summary").failed_solves.sum() == 0


def test_only_an_edit_that_can_change_results_sets_samples_aside():
    config = campaign(FUNCTION)
    Path("config.yaml").write_text(repr(config))
    run(config)
    Path("model.py").write_text("# A remark.\n" + MODEL)
    assert run(config).jobs == 0
    assert "pinned_code" not in report(None, Path())
    Path("model.py").write_text(MODEL.replace("2.7", "2.8"))
    digest = report(None, Path()).rpartition("pinned_code: {toy: ")[2].rstrip("}")
    assert run(config | {"pinned_code": {"toy": digest}}).jobs == 0
    assert run(config).solves == 34


@pytest.fixture
def runs():
    rng = np.random.default_rng(0)
    a, b = rng.uniform(1, 3, 40), rng.normal(10, 2, 40)
    frame = pd.DataFrame({"a": a, "b": b, "y": np.exp(a) * b, "dy/da": np.exp(a) * b})
    frame["dy/db"] = np.exp(a)
    frame.to_csv("runs.csv", index=False)
    return frame


def from_table(**changes):
    model = {"kind": "table", "name": "runs", "path": "runs.csv", "inputs": INPUTS, "output": "y"}
    return campaign(FUNCTION, model=model, validation=None, **changes)


def test_a_table_is_scored_on_the_rows_left_out(runs):
    # Six samples determine the six terms, so they would be fitted exactly.
    run(from_table(budgets=[6], enhancements=[0], replications=3))
    errors = table("recoveries").rrmse
    assert errors.min() > 1e-3
    assert errors.nunique() == 3
    pd.concat([runs, runs]).to_csv("runs.csv", index=False)
    assert run(from_table(budgets=[6], enhancements=[0], replications=3)).recoveries == 3
    np.testing.assert_allclose(table("recoveries").rrmse, errors)


def test_a_table_must_hold_what_the_grid_asks_for(runs):
    with pytest.raises(InputError, match="budgets: 38 buys 38 runs.*has 40"):
        run(from_table(budgets=[38]))
    runs[["a", "b", "y"]].to_csv("runs.csv", index=False)
    with pytest.raises(InputError, match="no derivatives of y"):
        run(from_table())


def test_an_experiment_takes_a_coarse_model_as_a_surrogate_does():
    Path("cheap.py").write_text("def f(x): return 0.9 * (x[0] ** 2 + x[0] * x[1])")
    cheap = FUNCTION["model"] | {"name": "cheap", "function": "cheap.py:f"}
    coarse = {"model": cheap, "cost": 0.1, "runs": 2}
    changes = {"enhancements": [0], "budgets": [12], "replications": 1}
    assert run(campaign(FUNCTION, coarse=coarse, **changes)).solves == 10 + 20 + 10
    assert table("recoveries").rrmse.item() < 1e-6
    assert len(pd.read_parquet("results/test/runs/one.cheap.parquet")) == 20
