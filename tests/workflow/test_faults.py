"""Failed jobs, failed simulations, a full disk and damaged files."""

import json
import shutil

import pandas as pd
import pyarrow.parquet as pq
import pytest
from black_box import SOLVE, Campaign
from processes import wait_until

# The model's process is the child of a guard, which is the job's child.
AT_CALL = """
import pathlib, psutil
if pathlib.Path("calls.txt").read_text().count("\\n") == {call}:
    job = psutil.Process().parent().parent()
    {action}
"""
REBUILD = ("tables", "--forcerun", "build_tables")


def fails(x):
    return x[0] > -0.2


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A campaign whose model fails at most points, and which two people started at once."""
    campaign = Campaign(tmp_path_factory.mktemp("finished"), replications=6, budgets=[5, 20])
    campaign.trouble("import time; time.sleep(0.02); assert x[0] <= -0.2, 'the mesh is tangled'")
    runs = [campaign.start("solves") for _ in range(2)]
    assert [run.finish().jobs[SOLVE] for run in runs] == [2, 2]
    campaign.run("tables")
    return campaign


@pytest.fixture
def campaign(finished, tmp_path):
    return finished.copy_to(tmp_path)


def test_two_runs_at_once_share_the_work(finished):
    assert len(finished.stored("samples")) == 6 * 20 + 10
    assert len(set(finished.calls())) == len(finished.calls())


def test_failed_solves_and_recoveries_are_counted(finished):
    samples = pd.concat(map(pd.read_parquet, finished.files("samples")))
    failed = samples[samples.point.map(fails)]
    failures = finished.table("failures")
    assert len(failures) == len(failed) == len(samples) - len(finished.calls())
    assert failures.status.str.contains("the mesh is tangled").all()

    recoveries, summary = finished.table("recoveries"), finished.table("summary")
    assert summary.replications.tolist() == [6, 6]
    for point in summary.itertuples():
        bought = failed.query(f"stream == 'replication' and position < {point.budget}")
        rows = recoveries[recoveries.budget == point.budget]
        assert point.failed_solves == len(bought)
        assert point.failed_recoveries == (rows.status != "ok").sum() >= rows.rrmse.isna().sum()
    assert recoveries.rrmse.isna().any()
    assert "failed" in (finished.results / "answers.txt").read_text()


def test_a_batch_that_dies_or_fills_the_disk_keeps_what_it_finished(campaign):
    calls, rows = len(campaign.calls()), len(campaign.stored("samples"))
    campaign.change(replications=7)

    campaign.trouble(AT_CALL.format(call=calls + 5, action="job.kill(); job.wait()"))
    campaign.run("solves", succeeds=False)
    assert len(campaign.stored("samples")) == rows + 5

    # With no room for a single byte, the kernel refuses the job's writes.
    full = "job.rlimit(psutil.RLIMIT_FSIZE, (0, 0))"
    campaign.trouble(AT_CALL.format(call=calls + 9, action=full))
    output = campaign.run("solves", succeeds=False).output
    assert "is full" in output
    assert "Free some space" in output
    assert len(campaign.stored("samples")) == rows + 9

    campaign.trouble("")
    campaign.run("solves")
    assert len(campaign.stored("samples")) == rows + 20
    # Only the result that found no room is computed again.
    assert len(campaign.calls()) == calls + 20 + 1


def test_a_job_ends_when_snakemake_alone_is_killed(campaign):
    calls = len(campaign.calls())
    campaign.change(replications=7)
    campaign.trouble("import time; time.sleep(0.5)")
    run = campaign.start("solves")
    wait_until(lambda: len(campaign.calls()) > calls, 300)
    run.process.kill()
    run.finish(succeeds=False)
    assert len(campaign.calls()) < calls + 6


def test_a_truncated_file_is_named_and_the_advice_works(campaign):
    before = campaign.table("summary").drop(columns="seconds_mean")
    rows = set(campaign.stored("samples"))
    damaged = campaign.files("samples")[0]
    lost = len(pd.read_parquet(damaged))
    damaged.write_bytes(damaged.read_bytes()[:-100])
    output = campaign.run(*REBUILD, succeeds=False).output
    assert f"{damaged.relative_to(campaign.directory)} is truncated" in output
    assert "delete it and the folder results/tiny/jobs" in output

    damaged.unlink()
    shutil.rmtree(campaign.results / "jobs")
    campaign.run("tables")
    assert len(set(campaign.stored("samples")) - rows) == lost
    assert campaign.table("summary").drop(columns="seconds_mean").equals(before)


def test_a_file_of_a_newer_format_is_named_and_kept(campaign):
    newer = campaign.files("recoveries")[0]
    table = pq.read_table(newer)
    about = json.loads(table.schema.metadata[b"gradpce"]) | {"format": 99}
    pq.write_table(table.replace_schema_metadata({"gradpce": json.dumps(about)}), newer)
    content = newer.read_bytes()
    output = campaign.run(*REBUILD, succeeds=False).output
    assert f"{newer.relative_to(campaign.directory)} has format 99" in output
    assert "Upgrade gradpce" in output
    assert newer.read_bytes() == content


def test_a_misspelt_function_stops_the_campaign_before_any_job(campaign):
    model = campaign.experiments["study"]["model"]
    campaign.change(model=model | {"function": "model.py:respnose"})
    run = campaign.run(succeeds=False)
    assert "no attribute 'respnose'" in run.output
    assert not run.jobs
