"""What the accuracy benchmarks share: their options, and a cache with one file for each result."""

import argparse
import hashlib
import importlib
import json
import os
from pathlib import Path

import numpy as np

import gradpce


def parser_for(docstring, draws):
    parser = argparse.ArgumentParser(
        description=docstring, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--cache", type=Path, default=Path("results/benchmarks"), help="where results are kept")
    add("--half", choices=["development", "set_aside"], default="development")
    add("--problems", nargs="+", help="only these problems")
    add("--draws", type=int, default=draws, help="independent sets of runs")
    add("--tables", type=Path, help="the folder of the real tables, or else they are left out")
    add("--aerofoil", type=Path, help="naca0012.csv, if it is not in that folder")
    add("--label", default=source_digest(), help="names gradpce's results; by default its source")
    return parser


def problems_of(options):
    """Return the chosen problems by name. The other half is not even imported."""
    problems = importlib.import_module(f"problems_{options.half}").PROBLEMS
    prepared = {
        name: problems[name].prepare(name, options) for name in options.problems or problems
    }
    return {name: problem for name, problem in prepared.items() if problem}


def source_digest():
    files = sorted(Path(gradpce.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:8]


def cached(path, compute=None):
    """Return the result at `path`. If there is none, `compute` makes it, or else it is None."""
    if not path.exists():
        if compute is None:
            return None
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_text(json.dumps(compute()))
        partial.replace(path)
    return json.loads(path.read_text())


def geometric_mean(x):
    return np.exp(np.log(x).mean())


def show(title, table, digits=".2g"):
    print(f"\n{title}\n\n{table.to_markdown(floatfmt=digits)}")
