"""The ngspice and CalculiX examples against plain Monte Carlo of the programs themselves.

Usage: python benchmarks/programs.py {ngspice,calculix} DIRECTORY [--samples N]

The Monte Carlo runs share only the filled-in deck with the campaign: they are started and read
here. They are kept in DIRECTORY, so a second call only compares.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy import stats

from gradpce import load
from gradpce.campaign.scaffold import create
from gradpce.simulators.formats.templates import Templates

# Each example's output with limits, and the range in which it passes.
LIMITS = {"ngspice": ("gain", 9.5, 10.5), "calculix": ("stress", -np.inf, 380)}


def ngspice(run, printed):
    gain = next(line for line in printed.splitlines() if line.startswith("gain"))
    levels = np.loadtxt(run / "ac.txt", skiprows=1)[:, 1]
    return {"gain": float(gain.split()[-1])} | {f"response_{k}": y for k, y in enumerate(levels)}


def calculix(run, printed):
    rows = [line.split() for line in (run / "bracket.dat").read_text().splitlines()]
    rows = [row for row in rows if row and row[0].isdigit()]
    return {"stress": max(float(row[3]) for row in rows[1:]), "deflection": float(rows[0][2])}


def frozen(law):
    if law["distribution"] == "normal":
        return stats.norm(law["mean"], law["std"])
    return stats.uniform(law["low"], law["high"] - law["low"])


def monte_carlo(example, folder, model, inputs, count):
    rng = np.random.default_rng(0)
    points = pd.DataFrame({name: frozen(law).rvs(count, rng) for name, law in inputs.items()})
    decks = Templates({file: folder / path for file, path in model["templates"].items()}, [*inputs])
    read, rows = {"ngspice": ngspice, "calculix": calculix}[example], []
    for point in points.to_dict("records"):
        with tempfile.TemporaryDirectory() as run:
            decks.write(Path(run), point, gradient=False)
            done = subprocess.run(model["command"], cwd=run, capture_output=True, check=True)
            rows.append(point | read(Path(run), done.stdout.decode()))
    return pd.DataFrame(rows)


def compare(pce, runs, inputs, output, low, high):
    true = runs.drop(columns=list(inputs))
    fitted = pd.DataFrame(np.asarray(pce.predict(runs[list(inputs)])), columns=pce.output_names_)
    moments = pd.DataFrame({"mean": pce.mean_, "variance": pce.variance_}, pce.output_names_)
    count = len(runs)
    print(f"The surrogate has {pce.n_samples_} runs, and Monte Carlo {count:,}.")
    for name, columns in true.columns.groupby(
        true.columns.str.replace(r"_\d+$", "", regex=True)
    ).items():
        error = ((fitted[columns] - true[columns]) ** 2).mean().sum() / true[columns].var().sum()
        print(f"{name}: the error at the Monte Carlo points is {100 * np.sqrt(error):.2g}%")
        if len(columns) == 1:
            y, (mean, variance) = true[name], moments.loc[name]
            spread = 1.96 * ((y - y.mean()) ** 2).sem() / (2 * y.std())
            print(f"  mean {mean:.5g}; Monte Carlo {y.mean():.5g} ± {1.96 * y.sem():.1g}")
            print(f"  deviation {variance**0.5:.4g}; Monte Carlo {y.std():.4g} ± {spread:.1g}")
    fails = [*([f"{output} < {low}"] if np.isfinite(low) else []), f"{output} > {high}"]
    failed = ~true[output].between(low, high)
    interval = stats.binomtest(int(failed.sum()), count).proportion_ci()
    print("{}: {:.4f} ({:.4f} to {:.4f})".format(" or ".join(fails), *pce.probability(fails=fails)))
    print(f"  Monte Carlo {failed.mean():.4f} ({interval.low:.4f} to {interval.high:.4f})")
    print(f"  judged otherwise: {(failed == fitted[output].between(low, high)).sum()} of {count:,}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("example", choices=LIMITS)
    parser.add_argument("directory", type=Path)
    parser.add_argument("--samples", type=int, default=1000)
    arguments = parser.parse_args()
    example, folder = arguments.example, arguments.directory
    create(folder, example)
    ((name, surrogate),) = yaml.safe_load((folder / "config.yaml").read_text())[
        "surrogates"
    ].items()
    inputs = yaml.safe_load((folder / "inputs.yaml").read_text())
    if not (kept := folder / f"monte-carlo-{arguments.samples}.parquet").exists():
        monte_carlo(example, folder, surrogate["model"], inputs, arguments.samples).to_parquet(kept)
    subprocess.run([sys.executable, "-m", "gradpce", "run", "config.yaml"], cwd=folder, check=True)
    pce = load(folder / "results" / name / "surrogates" / name / "surrogate.pce")
    compare(pce, pd.read_parquet(kept), inputs, *LIMITS[example])


if __name__ == "__main__":
    main()
