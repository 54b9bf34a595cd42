"""A tiny campaign in a directory of its own, run by Snakemake and observed from outside."""

import multiprocessing
import os
import re
import shutil
import sys
import threading
from collections import Counter
from pathlib import Path

import pandas as pd
import yaml

# Most of a short run is Snakemake importing its libraries, so each run is forked from a process
# that has them loaded. gradpce is not among them, and the jobs start as they always do.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(
    ["pandas", "pytest", "scipy.stats", "snakemake.cli", "snakemake.workflow", "yaml"]
)

# The model lists each call that it finishes, which counts solves without trusting the store.
MODEL = """
import math, os, runpy

def response(x, gradient):
    if os.path.exists("trouble.py"):
        runpy.run_path("trouble.py", {"x": x})
    value = math.exp(0.5 * x[0] - 0.3 * x[1])
    with open("calls.txt", "a") as calls:
        print(*x.tolist(), gradient, file=calls)
    return value, [0.5 * value, -0.3 * value]
"""
EXPERIMENT = {
    "model": {
        "kind": "function",
        "name": "response",
        "function": "model.py:response",
        "inputs": {
            "a": {"distribution": "uniform", "low": -1, "high": 1},
            "b": {"distribution": "normal", "mean": 0, "std": 1},
        },
    },
    "nu": 2,
    "methods": ["l1"],
    "degree": 3,
    "enhancements": [0],
    "budgets": [12],
    "replications": 3,
    "validation": 10,
}
DRAW, SOLVE, RECOVER = "draw_points", "solve_samples", "recover_coefficients"
TABLES, PLOT = "build_tables", "plot_learning_curves"


def _snakemake(arguments, directory, package, output):
    os.setsid()
    os.chdir(directory)
    os.dup2(output.fileno(), 1)
    os.dup2(output.fileno(), 2)
    if package:
        sys.path.insert(0, package)
        os.environ["PYTHONPATH"] = package
    from snakemake.cli import main

    sys.argv = ["snakemake", *arguments]
    main()


class Run:
    """One start of Snakemake, in a process group of its own."""

    def __init__(self, arguments, directory, package):
        self.output = ""
        ours, theirs = FORKS.Pipe(duplex=False)
        self.process = FORKS.Process(
            target=_snakemake, args=(arguments, directory, package, theirs)
        )
        self.process.start()
        theirs.close()
        self._reader = threading.Thread(target=self._read, args=(ours,), daemon=True)
        self._reader.start()

    def _read(self, pipe):
        with pipe:
            while chunk := os.read(pipe.fileno(), 1 << 16):
                self.output += chunk.decode(errors="replace")

    def finish(self, succeeds=True):
        """Wait for Snakemake and for all its jobs."""
        self.process.join(600)
        self._reader.join(60)
        assert self.process.exitcode is not None, self.output
        assert succeeds is None or (self.process.exitcode == 0) == succeeds, self.output
        return self

    @property
    def rules(self):
        """The rules of the jobs started so far, in order, without those that only name files."""
        return re.findall(r"^(?:local)?rule (\w+):\n(?:    .*\n)*?    log:", self.output, re.M)

    @property
    def jobs(self):
        """How many jobs of each rule started. Drawing points costs nothing, and is left out."""
        return Counter(rule for rule in self.rules if rule != DRAW)


class Campaign:
    """What `gradpce init` writes, with a model of two inputs in the experiment `study`."""

    def __init__(self, directory, **changes):
        from gradpce.campaign.scaffold import create

        self.directory = Path(directory)
        self.results = self.directory / "results/tiny"
        self.experiments = {"study": EXPERIMENT | changes}
        self._package = None
        create(directory, study=True)
        (self.directory / "model.py").write_text(MODEL)

    def change(self, **changes):
        self.experiments["study"] = self.experiments["study"] | changes

    def copy_to(self, directory):
        other = Campaign(directory)
        other.experiments = dict(self.experiments)
        shutil.copytree(self.directory, directory, dirs_exist_ok=True)
        return other

    def editable_package(self):
        """Switch to a copy of gradpce's code, and return where it is."""
        from gradpce.campaign.scaffold import workflow_root

        root, copy = workflow_root(), self.directory / "checkout"
        for folder in ("src/gradpce", "workflow"):
            shutil.copytree(root / folder, copy / folder)
        shutil.copy2(root / "Snakefile", copy)
        self._package = str(copy / "src")
        return copy / "src/gradpce"

    def start(self, *arguments):
        path = self.directory / "config.yaml"
        text = yaml.safe_dump({"name": "tiny", "seed": 7, "experiments": self.experiments})
        if path.read_text() != text:
            path.write_text(text)
        return Run(["--profile", "profiles/laptop", *arguments], self.directory, self._package)

    def run(self, *arguments, succeeds=True):
        return self.start(*arguments).finish(succeeds)

    def trouble(self, code):
        """Have the model run `code`, which sees `x`, before each call. No key depends on it."""
        (self.directory / "trouble.py").write_text(code)

    def calls(self):
        """The point, and whether the gradient was wanted, of every finished call."""
        path = self.directory / "calls.txt"
        lines = map(str.split, path.read_text().split("\n")[:-1] if path.exists() else [])
        return [(float(a), float(b), gradient == "True") for a, b, gradient in lines]

    def table(self, name):
        return pd.read_parquet(self.results / f"{name}.parquet")

    def files(self, kind):
        return sorted(self.results.glob(f"store/{kind}/*/*.parquet"))

    def stored(self, kind):
        """Every row of `samples` or `recoveries` in the store, as text, timings included."""
        return [
            f"{path.parent.name} {row}"
            for path in self.files(kind)
            for row in pd.read_parquet(path).map(_exactly).to_dict("records")
        ]


def _exactly(cell):
    return cell.tolist() if hasattr(cell, "tolist") else cell


def assert_same_results(ours, theirs):
    """Two results directories hold the same points exactly, and the same tables but for timings."""
    assert _points(ours) == _points(theirs) != set()
    names = sorted(path.name for path in ours.glob("*.parquet"))
    assert names == sorted(path.name for path in theirs.glob("*.parquet"))
    assert len(pd.read_parquet(ours / "recoveries.parquet")) > 0
    for name in names:
        one, other = (
            pd.read_parquet(folder / name).filter(regex="^(?!.*seconds|nu_measured|n_solves)")
            for folder in (ours, theirs)
        )
        pd.testing.assert_frame_equal(one, other, rtol=1e-6, atol=1e-10, obj=name)


def _points(results):
    return {
        (path.parent.name, row.stream, row.block, row.position, *row.point)
        for path in results.glob("store/samples/*/*.parquet")
        for row in pd.read_parquet(path).itertuples()
    }
