"""A grid that grows and changes, with the jobs and the solves of each step counted."""

import pytest
from black_box import PLOT, RECOVER, SOLVE, TABLES, Campaign, assert_same_results

MANUFACTURED = {
    "model": {"kind": "manufactured", "dimension": 3, "degree": 2, "sparsity": 2},
    "nu": 2,
    "budgets": [12],
    "replications": 1,
}


@pytest.fixture(scope="module")
def begun(tmp_path_factory):
    """Three replications of twelve runs, and ten runs to score on."""
    campaign = Campaign(tmp_path_factory.mktemp("begun"))
    assert campaign.run().jobs == {SOLVE: 2, RECOVER: 1, TABLES: 1, PLOT: 1}
    assert len(campaign.calls()) == 3 * 12 + 10
    return campaign


@pytest.fixture
def campaign(begun, tmp_path):
    return begun.copy_to(tmp_path)


def work_of(campaign, *arguments):
    """The jobs, solves and recoveries that a run adds. It must leave every stored row as it is."""
    calls, samples = campaign.calls(), campaign.stored("samples")
    recoveries = campaign.stored("recoveries")
    jobs = campaign.run(*arguments).jobs
    assert set(samples) <= set(campaign.stored("samples"))
    assert set(recoveries) <= set(campaign.stored("recoveries"))
    added = len(campaign.stored("recoveries")) - len(recoveries)
    return jobs, len(campaign.calls()) - len(calls), added


def test_a_second_run_does_nothing_whatever_the_batch(campaign):
    assert work_of(campaign) == ({}, 0, 0)
    campaign.change(batch=1)
    assert work_of(campaign, "recoveries") == ({}, 0, 0)


def test_a_change_to_a_plot_redraws_only(campaign):
    (figure,) = campaign.results.glob("figures/*.png")
    before = figure.read_bytes()
    with open(campaign.editable_package() / "campaign/figures/render.py", "a") as code:
        code.write("\ndef render(name, tables, paths):\n")
        code.write("    for path in paths: open(path, 'w').write('redrawn')\n")
    assert work_of(campaign) == ({PLOT: 1}, 0, 0)
    assert before != figure.read_bytes() == b"redrawn"


def test_a_grid_grown_step_by_step_computes_only_what_is_new_and_equals_one_run_whole(
    campaign, tmp_path_factory
):
    old = campaign.table("recoveries")
    campaign.change(replications=4, budgets=[12, 16])
    assert work_of(campaign, "recoveries") == ({SOLVE: 1, RECOVER: 1}, 4 * 16 - 3 * 12, 4 * 2 - 3)
    campaign.change(enhancements=[0, 100], methods=["l1", "least_squares"])
    assert work_of(campaign, "tables") == ({SOLVE: 1, RECOVER: 2, TABLES: 1}, 4 * 8, 4 * 2 * 3)
    assert len(set(campaign.calls())) == len(campaign.calls())
    grown = campaign.table("recoveries")
    kept = grown.query("method == 'l1' and enhancement == 0 and budget == 12 and replication < 3")
    assert kept.reset_index(drop=True).equals(old)

    # In another order and other batches, on one core.
    whole = Campaign(tmp_path_factory.mktemp("whole"), **campaign.experiments["study"])
    whole.change(solve_batch=2)
    assert whole.run("tables", "--cores", "1").jobs == {SOLVE: 3, RECOVER: 2, TABLES: 1}
    assert_same_results(campaign.results, whole.results)


def test_a_slice_is_asked_for_by_name_and_tables_say_how_much_they_hold(campaign):
    campaign.change(replications=9, enhancements=[0, 100], budgets=[12, 16])
    campaign.experiments["other"] = MANUFACTURED
    only = ["only=study", "only_enhancement=0", "only_budget=12", "only_replications=5"]
    assert work_of(campaign, "recoveries", "--config", *only) == ({SOLVE: 1, RECOVER: 1}, 24, 2)
    assert work_of(campaign, "--config", "unfinished=true") == ({TABLES: 1, PLOT: 1}, 0, 0)
    held = campaign.table("summary").query("replications > 0")
    columns = ["experiment", "enhancement", "budget", "replications", "replications_planned"]
    assert held[columns].to_numpy().tolist() == [["study", 0, 12, 5, 9]]
    assert "5 of 9 replications" in (campaign.results / "answers.txt").read_text()


def test_an_edited_model_gets_new_samples_and_undoing_the_edit_brings_back_the_old(campaign):
    old, model = campaign.table("recoveries"), campaign.directory / "model.py"
    source = model.read_text()
    model.write_text(source.replace("0.5", "0.6"))
    assert work_of(campaign, "tables", "--config", "unfinished=true") == ({TABLES: 1}, 0, 0)
    assert campaign.table("recoveries").empty
    assert work_of(campaign, "solves") == ({SOLVE: 2}, 3 * 12 + 10, 0)
    model.write_text(source)
    assert work_of(campaign, "tables") == ({TABLES: 1}, 0, 0)
    assert campaign.table("recoveries").equals(old)
