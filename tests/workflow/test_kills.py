"""One campaign, killed twenty times on its way, against one that was left alone."""

import contextlib
import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter

import pandas as pd
import psutil
from black_box import DRAW, PLOT, RECOVER, SOLVE, TABLES, Campaign, assert_same_results
from processes import is_running, wait_until

PLAN = "planning"
GRID = {"replications": 12, "batch": 12, "enhancements": [0, 100], "budgets": [10, 14]}
# How many kills each stage gets. The moment within the stage is drawn from a seed.
KILLS = {PLAN: 2, DRAW: 2, SOLVE: 7, RECOVER: 4, TABLES: 3, PLOT: 2}


def stage_of(run):
    return run.rules[-1] if run.rules else PLAN


def await_moment(campaign, run, stage, rng):
    """Return at a random point of the stage: in a job's start-up, or after some of its work."""
    progress = {
        PLAN: lambda: int("Building DAG" in run.output),
        DRAW: lambda: len(list(campaign.results.glob("points/*"))),
        SOLVE: lambda: len(campaign.calls()),
        RECOVER: lambda: len(campaign.files("recoveries")),
        # Temporary files count, so the kill tends to land in the middle of a write.
        TABLES: lambda: len(list(campaign.results.glob("*.parquet*"))),
        PLOT: lambda: len(list(campaign.results.glob("figures/*"))),
    }[stage]
    steps = rng.randint(1, 12) if stage == SOLVE else 1
    start_up, delay = rng.random() < 0.3, rng.random()
    order = list(KILLS)
    wait_until(lambda: order.index(stage_of(run)) >= order.index(stage) and run.output, 300)
    goal = 1 if stage == PLAN else progress() + steps
    if not start_up:
        wait_until(lambda: progress() >= goal or stage_of(run) != stage, 300)
    time.sleep(delay * (0.3 if start_up else 0.01))


def kill(run, reach):
    """SIGKILL Snakemake alone, its process group, or every process, as a power cut would."""
    family = psutil.Process(run.process.pid).children(recursive=True)
    (os.kill if reach == "snakemake" else os.killpg)(run.process.pid, signal.SIGKILL)
    for process in family if reach == "all" else []:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    run.process.join()
    assert run.process.exitcode == -signal.SIGKILL, run.output
    return family


def stored_points(campaign):
    return {tuple(x) for path in campaign.files("samples") for x in pd.read_parquet(path).point}


def test_twenty_kills_lose_nothing_and_change_nothing(tmp_path):
    campaign = Campaign(tmp_path / "killed", **GRID)
    campaign.trouble("import time; time.sleep(0.01)")
    rng = random.Random(2016)
    landed, processes, safe = Counter(), [], []
    for stage, count in KILLS.items():
        for number in range(1, count + 1):
            run = campaign.start()
            await_moment(campaign, run, stage, rng)
            alone = number == count and stage in (SOLVE, RECOVER)
            processes += kill(run, "snakemake" if alone else rng.choice(["group", "all"]))
            landed[stage_of(run)] += 1
            safe.append((stored_points(campaign), len(campaign.calls())))
    assert landed.total() == 20
    assert set(landed) == set(KILLS), landed

    command = [sys.executable, "-m", "snakemake", "--profile", "profiles/laptop"]
    subprocess.run(command, cwd=campaign.directory, check=True)
    wait_until(lambda: not any(is_running(process.pid) for process in processes))

    calm = Campaign(tmp_path / "calm", **GRID)
    calm.run("tables", "--cores", "1")
    assert_same_results(campaign.results, calm.results)
    assert len(campaign.stored("samples")) == len(calm.calls()) == 12 * 14 + 10
    (png,), (pdf,) = (campaign.results.glob(f"figures/*.{end}") for end in ("png", "pdf"))
    assert b"IEND" in png.read_bytes()[-8:]
    assert b"%%EOF" in pdf.read_bytes()[-8:]

    calls = campaign.calls()
    for points, made in safe:
        assert points.isdisjoint(call[:2] for call in calls[made:])
    # A kill can come between a function's return and its row's write, once in each of two jobs.
    assert len(calls) - len(calm.calls()) <= 2 * landed[SOLVE]
