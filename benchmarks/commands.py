"""CPU time and peak memory of `gradpce fit` and `gradpce predict`, each in a process of its own.

The fit is of 20 runs with gradients. The peers of `predict` are the scripts that a user would write
in its place, around the same surrogate: one on pandas, and one on Arrow, the fastest reader and
writer of CSV that we know. They check nothing.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

GRADPCE = [sys.executable, "-m", "gradpce"]
SIMULATE = """
import numpy as np, pandas as pd
runs = pd.read_csv("runs.csv")
weights = 0.5 / np.arange(1, runs.shape[1] + 1)
names, y = list(runs), np.exp(runs @ weights)
runs.assign(y=y, **{f"dy/d{n}": w * y for n, w in zip(names, weights)}).to_csv("runs.csv")
"""
PEERS = {
    "pandas": """
import gradpce, pandas as pd
points = pd.read_csv("points.csv", float_precision="round_trip")
points.assign(y=gradpce.load("y.pce").predict(points)).to_csv("peer.csv", index=False)
""",
    "Arrow": """
import gradpce, pyarrow.csv
points = pyarrow.csv.read_csv("points.csv")
y = gradpce.load("y.pce").predict(points.to_pandas())
pyarrow.csv.write_csv(points.append_column("y", [y]), "peer.csv")
""",
}
COMPARE = """
import numpy as np, pandas as pd
ours, peer = (pd.read_csv(name, engine="pyarrow") for name in ("ours.csv", "peer.csv"))
np.testing.assert_allclose(ours, peer, rtol=1e-12)
"""


def measure(command, repeats=1):
    """The median CPU seconds and peak MB.

    A child's peak counts what its parent held, so this script imports nothing large.
    """
    found = []
    for _ in range(repeats):
        child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
        complaint = child.stderr.read().decode()
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit(complaint)
        found.append((usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6))
    return [statistics.median(column) for column in zip(*found, strict=True)]


def gradpce(line):
    return [*GRADPCE, *line.split()]


def python(code):
    return [sys.executable, "-c", code]


def rows(dimension, n_points, repeats):
    law = "{distribution: uniform, low: -1, high: 1}"
    Path("inputs.yaml").write_text("".join(f"x{k}: {law}\n" for k in range(dimension)))
    measure(gradpce("sample --inputs inputs.yaml -n 20 -o runs.csv --force"))
    measure(gradpce(f"sample --inputs inputs.yaml -n {n_points} -o points.csv --force --seed 1"))
    measure(python(SIMULATE))
    fit = gradpce("fit runs.csv --inputs inputs.yaml --output y -o y.pce --no-plots")
    measure(fit)
    yield "gradpce fit --no-plots", measure(fit, repeats)
    imports = python("import numpy, scipy.stats, pandas")
    yield "importing NumPy, scipy.stats and pandas", measure(imports, repeats)
    predict = gradpce("predict y.pce points.csv -o ours.csv --force")
    yield f"gradpce predict, {n_points:,} rows", measure(predict, repeats)
    for name, code in PEERS.items():
        yield f"the same on {name}", measure(python(code))
        measure(python(COMPARE))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inputs", type=int, nargs="+", default=[3, 10])
    parser.add_argument("--rows", type=int, default=10**6)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    print("| inputs | command | CPU seconds | peak MB |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as directory:
        os.chdir(directory)
        for dimension in options.inputs:
            for name, (seconds, memory) in rows(dimension, options.rows, options.repeats):
                print(f"| {dimension} | {name} | {seconds:.1f} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    main()
