"""What a campaign costs beside its simulations.

overhead  CPU time of `gradpce run` on the example of `gradpce init`, whose runs are instant, over
          that of one `gradpce fit --report` on its runs. With --runs, it spends that many runs.
busy      The share of the time that 8 slots are busy. A run sleeps for 0.5 to 4 s, or in one case
          of 20 for 15 s, and itself notes when it began and ended.
store     The time to open a store of 1,000,000 runs and to look runs up, and the memory.
cheap     CPU time of 72,000 solves of the paper's Case II on 4 x 4 cells, and their files.
"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

GRADPCE = [sys.executable, "-m", "gradpce"]
SLOTS = 8
SLEEPER = """
import random, time
from model import deflection

def sleeper(x):
    began, chance = time.time(), random.Random(x.tobytes())
    time.sleep(15 if chance.random() < 0.05 else chance.uniform(0.5, 4))
    with open("times.txt", "a") as times:
        print(began, time.time(), file=times)
    return deflection(x, False)
"""
CHEAP = {
    "model": {"kind": "elliptic"},
    "meshes": 4,
    "reference": {"mesh": 4, "samples": 40},
    "validation": 2,
    "nu": 2,
    "methods": "l1",
    "degree": 1,
    "budgets": 160,
    "replications": 450,
    "solve_batch": 150,
}


def cpu_seconds(*command):
    """Of the command and all that it starts."""
    before = os.times()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    after = os.times()
    return sum(after[2:4]) - sum(before[2:4])


def example(**changes):
    subprocess.run([*GRADPCE, "init", "."], check=True, stdout=subprocess.DEVNULL)
    config = yaml.safe_load(Path("config.yaml").read_text())
    goal = config["surrogates"]["deflection"]
    goal |= changes | {"model": goal["model"] | changes.get("model", {})}
    Path("config.yaml").write_text(yaml.safe_dump(config))


def overhead(options):
    import pandas as pd

    changes = (
        {"nu": None, "target_error": 1e-12, "max_budget": options.runs} if options.runs else {}
    )
    example(**changes, **{"round_size": options.round_size} if options.round_size else {})
    folder = Path("results/cantilever/surrogates/deflection")
    arguments = ["--inputs", "inputs.yaml", "--output", "deflection", "--report", "fit.html"]
    seconds = []
    for _ in range(options.repeats):
        shutil.rmtree("results", ignore_errors=True)
        seconds.append(cpu_seconds(*GRADPCE, "run", "config.yaml", "--cores", "2"))
        seconds.append(cpu_seconds(*GRADPCE, "fit", folder / "runs.parquet", *arguments))
    campaign, fit = min(seconds[::2]), min(seconds[1::2])
    history = pd.read_parquet(folder / "history.parquet")
    print(
        f"{history.runs.iloc[-1]} runs in {len(history)} rounds: {campaign:.1f} s, one fit "
        f"{fit:.1f} s, ratio {campaign / fit:.2f}"
    )


def busy(options):
    Path("sleeper.py").write_text(SLEEPER)
    model, size = {"function": "sleeper.py:sleeper"}, options.round_size or 32
    example(
        model=model, nu=None, target_error=1e-12, max_budget=options.runs or 256, round_size=size
    )
    began = time.time()
    cpu_seconds(*GRADPCE, "run", "config.yaml", "--cores", str(SLOTS))
    whole, times = time.time() - began, np.loadtxt("times.txt")
    work, span = np.diff(times).sum() / SLOTS, np.ptp(times)
    print(
        f"{len(times)} runs, {(np.diff(times) > 10).sum()} of them stragglers: the slots were "
        f"{work / span:.0%} busy from the first run to the last ({span:.0f} s), and "
        f"{work / whole:.0%} of the whole command ({whole:.0f} s)"
    )


def store(options):
    import pyarrow as pa

    from gradpce.campaign.store.parquet import write_parquet
    from gradpce.campaign.store.runs import FORMAT, SCHEMA, Store, keys_of

    def points_of(file):
        return np.random.default_rng(file).random((1000, 30))

    folder, files = Path("store/samples/model"), range((options.runs or 10**6) // 1000)
    for file in files:
        points, keys = points_of(file), keys_of(points_of(file))
        lists = pa.FixedSizeListArray.from_arrays(points.ravel(), 30)
        columns = {name: pa.nulls(1000) for name in SCHEMA.names}
        columns |= dict.fromkeys(["key", "started", "seed", "inputs"], keys)
        columns |= dict.fromkeys(["value", "wall_seconds"], points.sum(axis=1))
        columns |= {"point": lists, "gradient": lists, "stream": ["replication"] * 1000}
        write_parquet(
            folder / f"{file}.parquet", pa.table(columns).cast(SCHEMA), {"format": FORMAT}
        )

    def timed(what, work):
        began = time.process_time()
        work()
        print(f"{what}: {time.process_time() - began:.3g} s")

    def look_up(points):
        found = [rows[0]["value"] for rows in runs.at(keys_of(points))]
        np.testing.assert_array_equal(found, points.sum(axis=1))

    runs, scattered = Store(folder), np.array([points_of(file)[0] for file in files[::10]])
    timed(f"open {1000 * len(files):,} runs of 30 inputs, with gradients", runs.index)
    timed("look up one", lambda: look_up(points_of(1)[:1]))
    timed(f"look up {len(scattered)}, each in another file", lambda: look_up(scattered))
    timed("look up all, 1,000 at a time", lambda: [look_up(points_of(file)) for file in files])
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


def cheap(options):
    from gradpce.campaign.scaffold import workflow_root

    experiment = CHEAP | ({"replications": options.runs // 160} if options.runs else {})
    Path("config.yaml").write_text(yaml.safe_dump({"experiments": {"cheap": experiment}}))
    snakemake = [sys.executable, "-m", "snakemake", "-s", workflow_root() / "Snakefile"]
    seconds = cpu_seconds(*snakemake, "solves", "--cores", "1", "--quiet", "all")
    files = list(Path("results").glob("*/store/samples/*/*.parquet"))
    print(f"{160 * experiment['replications']:,} solves: {seconds:.1f} s, {len(files)} files")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (overhead, busy, store, cheap)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=parts)
    parser.add_argument("--runs", type=int)
    parser.add_argument("--round-size", type=int)
    parser.add_argument("--repeats", type=int, default=3, help="of overhead; the least time counts")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        parts[options.part](options)
