"""Run by `run.sh` inside the test cluster. Its name keeps plain pytest from collecting it."""

import os
import shutil
import subprocess
from collections import Counter
from io import StringIO
from pathlib import Path

import pandas as pd
import pytest
from black_box import assert_same_results

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
# This cluster has no accounting for sacct to read, and its jobs take seconds.
SITE = [
    "--slurm-status-command=squeue",
    "--slurm-init-seconds-before-status-checks=1",
    "--seconds-between-status-checks=1",
]


def snakemake(profile, directory, ranks, *options):
    config = (HERE / "config.yaml").read_text().replace("mpi_ranks: 2", f"mpi_ranks: {ranks}")
    (directory / "config.yaml").write_text(config)
    shutil.copy(HERE / "bar.py", directory)
    command = ["snakemake", "tables", "surrogates", f"--profile=profiles/{profile}"]
    command += [f"--directory={directory}", *options, "--configfile", directory / "config.yaml"]
    return subprocess.Popen(command, cwd=ROOT)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    # Never submit to a cluster that the machine really has.
    assert "gradpce-slurm" in (shutil.which("sbatch") or ""), "start this with tests/slurm/run.sh"
    laptop, cluster, shims = map(tmp_path_factory.mktemp, ["laptop", "cluster", "shims"])
    (shims / "srun").write_text(
        f'#!/bin/sh\n! mkdir {shims}/failed || exit 1\nexec {shutil.which("srun")} "$@"\n'
    )
    (shims / "srun").chmod(0o755)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", str(shims), prepend=os.pathsep)
        # The local run fills the time in which Snakemake waits on the queue.
        runs = [snakemake("slurm", cluster, 2, *SITE), snakemake("laptop", laptop, 1, "--cores=1")]
    assert [run.wait(1500) for run in runs] == [0, 0]
    return cluster / "results/cluster", laptop / "results/cluster"


@pytest.fixture(scope="module")
def jobs(results):
    listing = subprocess.check_output(["squeue", "-t", "all", "-o", "%i|%T|%k|%m|%l|%C"], text=True)
    jobs = pd.read_csv(StringIO(listing), sep="|", index_col="JOBID").sort_index()
    jobs["megabytes"] = [float(m[:-1]) * {"M": 1, "G": 1024}[m[-1]] for m in jobs.MIN_MEMORY]
    jobs["seconds"] = pd.to_timedelta([f"0:{t}"[-8:] for t in jobs.TIME_LIMIT]).total_seconds()
    return jobs


def test_the_tables_equal_those_of_a_local_run(results):
    assert_same_results(*results)
    recoveries = pd.read_parquet(results[0] / "recoveries.parquet")
    assert Counter(recoveries.model) == {"elliptic": 4, "channel": 4, "bar": 1}
    assert (recoveries.status == "ok").all()
    assert (recoveries.rrmse < 1).all()


def test_every_solve_and_fit_went_through_sbatch(jobs):
    rules = jobs.query("STATE == 'COMPLETED'").COMMENT.str.extract("rule_(.*)_wildcards")[0]
    counts = Counter(rules)
    assert counts.pop("run_round") >= 1
    assert counts == {"solve_samples": 6, "recover_coefficients": 3, "fit_reference": 2}


def test_two_ranks_get_their_cores_and_memory_and_give_the_serial_numbers(results, jobs):
    started = [[path.name for path in folder.parents[1].glob("ranks-*")] for folder in results]
    assert started == [["ranks-2"], ["ranks-1"]]
    on_ranks = jobs.COMMENT.str.contains("solve_samples_wildcards_bar|run_round")
    assert jobs.CPUS.tolist() == (1 + on_ranks).tolist()
    assert jobs.megabytes[on_ranks].min() == 2000
    for table in "runs/bar.parquet", "surrogates/heat/runs.parquet":
        parallel, serial = (pd.read_parquet(folder / table) for folder in results)
        assert serial.filter(like="/dlength").notna().any(axis=None)
        pd.testing.assert_frame_equal(parallel, serial, rtol=1e-9, atol=1e-12)


def test_a_failed_job_is_retried_with_more_memory_and_time(jobs):
    """The srun above fails the first job that calls it. One with MPI ranks does not."""
    (failed,) = jobs.query("STATE == 'FAILED'").COMMENT
    first, second = jobs.groupby("COMMENT").get_group(failed).itertuples()
    assert (first.STATE, second.STATE) == ("FAILED", "COMPLETED")
    assert second.megabytes > 1.5 * first.megabytes
    assert second.seconds > 1.5 * first.seconds
