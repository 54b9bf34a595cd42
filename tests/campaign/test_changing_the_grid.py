"""What a changed config computes, on the real elliptic model."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from campaigns import ELLIPTIC, MANUFACTURED, Counts, campaign, run, table

from gradpce import SparsePCE
from gradpce.campaign.planning import grid, sources
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.seeds import draw_points, seed_for
from gradpce.campaign.steps.recovering import recover_coefficients
from gradpce.campaign.store.parquet import read_parquet, write_parquet
from gradpce.errors import InputError
from gradpce.models.elliptic import Elliptic

# Two replications of 20, the reference, its validation, and the points that measure ν.
FIRST_SOLVES = 2 * 20 + 40 + 20 + 102


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    directory = tmp_path_factory.mktemp("finished")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(directory)
        assert run(campaign(ELLIPTIC)) == Counts(jobs=4, solves=FIRST_SOLVES, recoveries=8)
    return directory / "results"


@pytest.fixture
def before(finished, workdir):
    shutil.copytree(finished, "results")
    return table("recoveries")


def assert_kept(before):
    both = before.merge(table("recoveries"), on=list(before.columns.drop(ERRORS)))
    assert len(both) == len(before)
    for column in ERRORS:
        np.testing.assert_allclose(both[f"{column}_x"], both[f"{column}_y"], rtol=1e-10)


ERRORS = ["rrmse", "rrmse_centered", "mean_error", "validation_error"]


@pytest.mark.parametrize(
    ("changes", "counts"),
    [
        ({}, Counts(0, 0, 0)),
        ({"batch": 1}, Counts(0, 0, 0)),
        ({"replications": 3}, Counts(2, 20, 4)),
        ({"budgets": [10, 14, 20]}, Counts(1, 0, 4)),
        ({"budgets": [10, 20, 30]}, Counts(2, 2 * 10, 4)),
        ({"enhancements": [0, 50, 100]}, Counts(1, 0, 4)),
        ({"meshes": [8, 4]}, Counts(2, 2 * 20 + 102, 8)),
        ({"methods": ["l1", "least_squares"]}, Counts(1, 0, 8)),
        ({"noise": {"std": [0, 0.1], "applies_to": "gradients"}}, Counts(1, 0, 4)),
    ],
)
def test_only_what_is_new_is_computed(before, changes, counts):
    assert run(campaign(ELLIPTIC, **changes)) == counts
    assert len(table("recoveries")) == len(before) + counts.recoveries
    assert_kept(before)


def test_the_recovery_settings_solve_no_pde(before):
    assert run(campaign(ELLIPTIC, delta=1e-3)) == Counts(1, 0, 8)
    assert (table("recoveries").delta == 1e-3).all()


def test_another_experiment_shares_the_rows(before):
    config = campaign(ELLIPTIC)
    config["experiments"]["two"] = ELLIPTIC | {"budgets": [20], "replications": 1}
    assert run(config) == Counts(0, 0, 0)
    assert table("recoveries").experiment.value_counts().to_dict() == {"one": 8, "two": 2}


def test_a_changed_model_is_solved_anew_and_the_old_results_stay(before):
    changed = campaign(ELLIPTIC, model=ELLIPTIC["model"] | {"log_std": 1.0})
    assert run(changed) == Counts(4, FIRST_SOLVES, 8)
    assert not np.isclose(table("recoveries").rrmse, before.rrmse).any()
    assert run(campaign(ELLIPTIC)) == Counts(0, 0, 0)
    pd.testing.assert_frame_equal(table("recoveries"), before)


def test_new_code_keeps_the_samples_only_if_it_gives_the_same_numbers(before, monkeypatch):
    old = Plan(campaign(ELLIPTIC)).grid.code_digests()["elliptic"]
    monkeypatch.setattr(sources, "code_digest", lambda code: "refactored")
    assert run(campaign(ELLIPTIC)) == Counts(0, 0, 0)

    # As if the old code had been wrong in the seventh digit.
    for path in Path("results").glob("*/store/samples/*/*.parquet"):
        rows, about = read_parquet(path, "")
        values = pa.array(rows["value"].to_numpy() * (1 + 1e-7))
        write_parquet(path, rows.drop_columns("value").append_column("value", values), about)
    monkeypatch.setattr(sources, "code_digest", lambda code: "mended")
    assert run(campaign(ELLIPTIC) | {"pinned_code": {"elliptic": old}}) == Counts(0, 0, 0)
    assert run(campaign(ELLIPTIC)) == Counts(4, FIRST_SOLVES, 8)


def test_a_job_stores_nothing_from_code_edited_while_it_waited(workdir, monkeypatch):
    (job,) = Plan(campaign(MANUFACTURED)).jobs["recover"].values()
    monkeypatch.setattr(grid, "method_code", lambda name: "edited")
    with pytest.raises(InputError, match="edited after the campaign started"):
        recover_coefficients(job)
    assert not Path("results").exists()


def test_without_receipts_nothing_is_computed_again(before):
    shutil.rmtree("results/test/jobs")
    assert run(campaign(ELLIPTIC)) == Counts(4, 0, 0)


def test_slices_batches_and_order_give_the_same_numbers(before):
    shutil.rmtree("results")
    config = campaign(ELLIPTIC, batch=1)
    first = run(config | {"only_budget": 10, "only_enhancement": 100, "only_replications": 1})
    assert (first.solves, first.recoveries) == (5 + 40 + 20 + 102, 1)
    summary = table("summary")
    assert summary[["replications", "replications_planned"]].to_numpy().tolist() == [[1, 2]]
    rest = run(config, reverse=True)
    assert (first.solves + rest.solves, rest.recoveries) == (FIRST_SOLVES, 7)
    assert_kept(before)


def test_tables_from_an_unfinished_campaign(before):
    shutil.rmtree("results/test/store/references")
    assert run(campaign(ELLIPTIC, replications=5) | {"unfinished": True}) == Counts(0, 0, 0)
    summary = table("summary")
    assert (summary.replications == 2).all()
    assert summary[["rrmse_mean", "probability"]].isna().all(axis=None)
    assert "2 of 5 replications" in Path("results/test/answers.txt").read_text()


def test_tables_from_a_campaign_that_has_not_begun(workdir):
    run(campaign(ELLIPTIC) | {"unfinished": True})
    assert table("summary").empty
    assert "rrmse" in table("recoveries")


def test_a_row_agrees_with_the_same_steps_by_hand(before):
    model = Elliptic(8, dimension=3)

    def fit(stream, block, count, gradients, **settings):
        points = draw_points(seed_for(3, "elliptic", stream, block), count, 3)
        values, derivatives = map(
            np.array, zip(*map(model.value_and_gradient, points), strict=True)
        )
        pce = SparsePCE(degree=2, **settings)
        return pce.fit(points, values, derivatives if gradients else None).coef_

    run(campaign(ELLIPTIC, delta=1e-4))
    reference = fit("reference", 0, 40, False, method="least_squares")
    error = np.linalg.norm(fit("replication", 1, 10, True, method="l1", delta=1e-4) - reference)
    row = table("recoveries").query("enhancement == 100 and budget == 20 and replication == 1")
    assert row.rrmse.item() == pytest.approx(error / np.linalg.norm(reference), rel=1e-6)
    assert row.rrmse_centered.item() == pytest.approx(error / np.linalg.norm(reference[1:]), 1e-6)
    stored = table("coefficients").query("enhancement == 0 and budget == 10")
    np.testing.assert_allclose(stored.reference, reference, rtol=1e-8)
    assert list(stored.label[:6]) == ["1", "x1", "x2", "x3", "x1^2", "x1*x2"]


def test_a_coarse_mesh_is_compared_at_the_same_points(before):
    run(campaign(ELLIPTIC, meshes=[8, 4]))
    coarse, fine = Elliptic(4, dimension=3), Elliptic(8, dimension=3)
    points = np.vstack(
        [draw_points(seed_for(3, "elliptic", "replication", r), 20, 3) for r in (0, 1)]
    )
    expected = np.mean([abs(coarse.value(xi) / fine.value(xi) - 1) for xi in points])
    errors = table("solves").set_index("mesh").value_error
    assert errors["4x4"] == pytest.approx(expected)
    assert np.isnan(errors["8x8"])
