"""Run by `run.sh` inside the test cluster. Its name keeps plain pytest from collecting it.

The campaigns spend most of their time waiting on a queue, so they are all started at once.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from processes import wait_until

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
UNIT = {"distribution": "uniform", "low": 1, "high": 2}
# All that differs from the shipped profiles: these jobs take seconds.
POLLING = {"slurm-init-seconds-before-status-checks": 1, "seconds-between-status-checks": 1}
BAR = {"kind": "firedrake", "name": "bar", "mesh": "bar.py:square", "function": "bar.py:heat"}
BAR |= {"inputs": dict.fromkeys(["k", "edge", "length"], UNIT)}
ELLIPTIC = {"model": {"kind": "elliptic", "dimension": 3}, "meshes": ["4x4"], "nu": 2, "degree": 1}
ELLIPTIC |= {"reference": {"mesh": "4x4", "samples": 10}, "methods": ["least_squares"]}
ELLIPTIC |= {"enhancements": [100], "budgets": [10], "replications": 2, "validation": 4}


def toy(function, batch=None, **keys):
    model = {"kind": "function", "name": "toy", "function": f"toys.py:{function}"}
    goal = {"model": model | {"inputs": {"x": UNIT}} | keys, "max_budget": 5, "batch": batch}
    return {"surrogates": {"y": goal}}


class Campaign:
    def __init__(self, folder, config, profile="slurm", options=(), queue=None, targets=None):
        self.folder, self.results = folder, folder / "results/campaign"
        (folder / "site").mkdir(parents=True)
        for name in "bar.py", "toys.py":
            shutil.copy(HERE / name, folder)
        (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        settings = yaml.safe_load((ROOT / "profiles" / profile / "config.yaml").read_text())
        settings |= POLLING
        if queue:
            settings["default-resources"]["slurm_partition"] = queue
        (folder / "site/config.yaml").write_text(yaml.safe_dump(settings))
        command = ["gradpce", "run", "config.yaml"]
        if targets:
            command = ["snakemake", *targets, "--snakefile", ROOT / "Snakefile"]
        environment = os.environ | (self.stand_in() if profile in ("pbs", "lsf") else {})
        with open(folder / "console.txt", "w") as console:
            self.process = subprocess.Popen(
                [sys.executable, "-m", *command, "--profile", "site", *options],
                cwd=folder,
                env=environment,
                stdout=console,
                stderr=console,
            )

    def stand_in(self):
        state = self.folder / "stand-in"
        (parameters := state / "lsbatch/test/configdir/lsb.params").parent.mkdir(parents=True)
        parameters.write_text("DEFAULT_QUEUE = normal\n")
        for name in "qsub", "qstat", "bsub", "bjobs", "bkill", "badmin", "lsclusters":
            (state / name).symlink_to(HERE / "stand_in.sh")
        return {"STAND_IN": str(state), "PATH": f"{state}:{os.environ['PATH']}"}

    @property
    def console(self):
        return (self.folder / "console.txt").read_text()

    def ended(self, status=0):
        assert self.process.wait(900) == status, self.console
        assert "Traceback" not in self.console
        return self

    def jobs(self):
        columns = "%i|%T|%k|%m|%l|%C|%D|%Z"
        listing = subprocess.check_output(["squeue", "-t", "all", "-o", columns], text=True)
        jobs = pd.read_csv(StringIO(listing), sep="|", index_col="JOBID", dtype={"MIN_MEMORY": str})
        return jobs[str(self.folder) == jobs.WORK_DIR].sort_index()

    def runs(self):
        return pd.read_parquet(self.results / "surrogates/y/runs.parquet")


@pytest.fixture(scope="module")
def campaigns(request, tmp_path_factory):
    # Never submit to a cluster that the machine really has.
    assert "gradpce-slurm" in (shutil.which("sbatch") or ""), "start this with tests/slurm/run.sh"
    bar = BAR | {"mpi_ranks": 2, "launcher": "srun --mpi=pmix", "timeout": 60}
    ranks = toy("plain", 5, mpi_ranks=2, threads=3, mem_mb=2000, timeout=600)
    paper = {"experiments": {"elliptic": ELLIPTIC}}
    plans = {
        "default": (toy("meeting", threads=16, mem_mb=60000, timeout=3600), "slurm", ["--cores=2"]),
        "mpi": ({"surrogates": {"y": {"model": bar, "nu": 2, "max_budget": 10, "batch": 10}}},
                "slurm", [], "narrow"),
        "killed": (toy("overrunning", 5, timeout=600),),
        "refused": (toy("plain", mem_mb=200000),),
        "held": (toy("plain", 5), "slurm", [], "short"),
        "pbs": (ranks, "pbs"),
        "lsf": (ranks, "lsf"),
        "paper": (paper, "slurm", ["--slurm-status-command=squeue"], None, ["tables"]),
        "laptop": (paper, "laptop", ["--cores=1"], None, ["tables"]),
    }  # fmt: skip
    wanted = {name for item in request.session.items for name in item.fixturenames}
    folder = tmp_path_factory.mktemp("campaigns")
    started = {name: Campaign(folder / name, *plans[name]) for name in plans if name in wanted}
    yield started
    for campaign in started.values():
        campaign.process.kill()
        campaign.process.wait()


def fixture_of(name):
    return pytest.fixture(name=name)(lambda campaigns: campaigns[name])


default, mpi, killed, refused, held, pbs, lsf, paper, laptop = map(
    fixture_of, ["default", "mpi", "killed", "refused", "held", "pbs", "lsf", "paper", "laptop"]
)


def test_a_job_that_can_never_start_is_named_and_sigterm_cancels_it(held):
    wait_until(lambda: "cannot start" in held.console or held.process.poll() is not None, 600)
    held.process.send_signal(signal.SIGTERM)
    *_, warning, last = held.ended(128 + signal.SIGTERM).console.splitlines()
    assert re.search("PartitionTimeLimit.*the model's `timeout`", warning)
    assert last == "Stopped by SIGTERM. 0 runs are kept. Run the same command to go on."
    assert held.jobs().STATE.tolist() == ["CANCELLED"]


def test_by_default_each_run_is_a_job_with_the_model_s_resources(default):
    jobs = default.ended().jobs()
    assert len(jobs) == len(default.runs()) == 5
    asked = jobs[["STATE", "CPUS", "MIN_MEMORY", "TIME_LIMIT"]].drop_duplicates()
    assert asked.to_numpy().tolist() == [["COMPLETED", 16, "60400M", "1:10:00"]]


def test_by_default_runs_overlap_in_time_on_both_nodes(default):
    runs = [json.loads(path.read_text()) for path in default.ended().folder.glob("run-*.json")]
    one, two = ([run for run in runs if run["node"] == node] for node in ("node1", "node2"))
    assert any(a["began"] < b["ended"] and b["began"] < a["ended"] for a in one for b in two)


def test_an_mpi_job_spans_both_nodes_and_gives_the_closed_form(mpi):
    assert (mpi.ended().folder / "ranks.txt").read_text() == "node1 node2"
    runs = mpi.runs()
    k, edge, length = runs.k, runs.edge, runs.length
    np.testing.assert_allclose(runs.y, edge * length + length**3 / (12 * k), rtol=1e-8)
    slopes = runs["dy/dlength"].dropna()
    assert len(slopes) > 0
    np.testing.assert_allclose(slopes, (edge + length**2 / (4 * k))[slopes.index], rtol=1e-8)


def test_the_gradient_s_check_has_time_in_the_job_and_reaches_the_console(mpi):
    assert re.search("bar.*gradient agrees", mpi.ended().console)
    minutes = int(mpi.jobs().TIME_LIMIT.iloc[0].split(":")[0])
    assert minutes >= 10 + 15 + 1


def test_a_kill_is_explained_and_the_retry_goes_on_with_more(killed):
    assert re.search("ended a job: TIMEOUT.*60 minutes.*model's `timeout`", killed.ended().console)
    first, second = killed.jobs().itertuples()
    assert (first.STATE, second.STATE) == ("TIMEOUT", "COMPLETED")
    assert (first.MIN_MEMORY, second.MIN_MEMORY) == ("1400M", "2800M")
    calls = (killed.folder / "calls.txt").read_text().split()
    assert (len(calls), len(set(calls)), len(killed.runs())) == (6, 5, 5)


def test_a_refusal_is_explained_once(refused):
    (line,) = [line for line in refused.ended(1).console.splitlines() if "job" in line]
    assert re.search("refused.*Memory specification.*200400 MB.*model's `mem_mb`", line)


def test_the_paper_s_models_give_the_tables_of_a_local_run(paper, laptop):
    rules = paper.ended().jobs().COMMENT.str.extract("rule_(.*)_wildcards")[0]
    assert set(rules) == {"solve_samples", "recover_coefficients", "fit_reference"}
    ours, theirs = (
        pd.read_parquet(one.results / "recoveries.parquet").filter(regex="^(?!.*seconds)")
        for one in (paper, laptop.ended())
    )
    assert ours.status.tolist() == ["ok", "ok"]
    pd.testing.assert_frame_equal(ours, theirs, rtol=1e-6)


def test_pbs_is_asked_for_the_model_s_resources_and_its_reasons_are_shown(pbs):
    assert re.search("PBS: job killed: mem.*model's `mem_mb`", pbs.ended().console)
    assert re.search("refused a job: qsub: Job violates queue.*`threads`", pbs.console)
    first = (pbs.folder / "stand-in/submitted").read_text().splitlines()[0]
    assert "-l select=1:ncpus=6:mpiprocs=2:mem=2400mb -l walltime=60:00" in first
    assert len(pbs.runs()) == 5


def test_lsf_is_asked_for_the_model_s_resources_and_its_reasons_are_shown(lsf):
    """Its plugin ends the campaign at a refusal."""
    assert re.search("TERM_MEMLIMIT.*model's `mem_mb`", lsf.ended(1).console)
    assert re.search("refused a job: RUNLIMIT.*model's `timeout`", lsf.console)
    first = (lsf.folder / "stand-in/submitted").read_text().splitlines()[0]
    assert "-q normal -W 60 -n 6 -R rusage[mem=400.0] -R span[hosts=1]" in first
