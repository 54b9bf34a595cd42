"""How often the intervals hold the truth under a logarithm or a copula, and for probabilities.

    python benchmarks/answers.py [--draws 6] [--runs 40] [--keep FOLDER]

Each problem has four inputs, and is fitted to random runs with gradients. The truths come from the
formula itself at two million quasi-random points, by none of the surrogate's code.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

from gradpce import SparsePCE, load

DIMENSION = 4
CHAIN = 0.5 ** abs(np.subtract.outer(range(DIMENSION), range(DIMENSION)))
ALONE = np.eye(DIMENSION)
PROBABILITIES = [1e-1, 1e-3, 1e-6]


def softplus(x):
    return np.log(1 + np.exp(x))


# The formula, whether the inputs are normal or else uniform, their scores' correlations, transform.
PROBLEMS = {
    "ridge": (
        lambda a, b, c, d: softplus(a + b / 2) + np.sin(c) * d / 3 + d / 2,
        True,
        ALONE,
        None,
    ),
    "copula": (lambda a, b, c, d: a + np.sqrt(1 + b**2 + c**2 / 2) + np.sin(d), True, CHAIN, None),
    "bounded": (lambda a, b, c, d: np.sin(2 * a + b * c) + 1 / (2 + c * d) + d, False, CHAIN, None),
    "sum": (lambda a, b, c, d: np.exp(a / 2 + d / 4) + np.exp(b / 2 - c / 3), True, ALONE, "log"),
    "peak": (lambda a, b, c, d: (0.5 + (a - b / 2) ** 2 + c**2 + d / 4) ** -2, False, ALONE, "log"),
    "both": (lambda a, b, c, d: softplus(a - b + 1) * np.exp(c / 3) + d**2 / 9, True, CHAIN, "log"),
}


def values_at(scores, normal):
    return scores if normal else 2 * special.ndtr(scores) - 1


def truths(formula, normal, correlation):
    """The moments and indices by name, and the limit that is passed with each probability."""
    unit = stats.qmc.Sobol(2 * DIMENSION, seed=1).random(2**20) + 2.0**-31
    a, b = np.split(special.ndtri(unit), 2, axis=1)
    root, precision = np.linalg.cholesky(correlation).T, np.linalg.inv(correlation)
    lengths, a, b = (a**2).sum(axis=1), a @ root, b @ root

    def at(scores):
        return formula(*values_at(scores, normal).T)

    y, other, first, total = at(a), at(b), [], []
    for k in range(DIMENSION):
        shared = at(b + np.outer(a[:, k] - b[:, k], correlation[k]))
        first.append(np.mean((y - y.mean()) * (shared - other)) / y.var())
        alone = at(b + np.outer((a - b) @ precision[k] / precision[k, k], ALONE[k]))
        total.append(np.mean((alone - other) ** 2) / 2 / y.var())
    found = {"mean": y.mean(), "variance": y.var(), "sobol_first": first, "sobol_total": total}
    found |= {"skewness": stats.skew(y), "kurtosis": stats.kurtosis(y, fisher=False)}
    # Points of twice the spread reach the far tail.
    order = np.argsort(-(wide := at(2 * a)))
    above = np.cumsum(2**DIMENSION * np.exp(-1.5 * lengths[order])) / len(wide)
    return found, np.interp(PROBABILITIES, above, wide[order])


def fitted(formula, normal, correlation, transform, runs, seed):
    scores = np.random.default_rng(seed).multivariate_normal(np.zeros(DIMENSION), correlation, runs)
    X = values_at(scores, normal)
    G = np.column_stack([formula(*(X + 1e-20j * step).T).imag * 1e20 for step in ALONE])
    inputs = [stats.norm() if normal else stats.uniform(-1, 2)] * DIMENSION
    pearson = correlation if normal else 6 / np.pi * np.arcsin(correlation / 2)
    pce = SparsePCE(inputs, correlation=pearson, transform=transform)
    return pce.fit(X, formula(*X.T), G, progress=False)


def trials(pce, found, limits):
    for name, truth in found.items():
        start, (low, high) = time.process_time(), getattr(pce, f"{name}_interval_").T
        yield (
            name,
            np.mean((low <= truth) & (truth <= high)),
            np.max((high - low) / np.max(np.abs(truth))),
            False,
            time.process_time() - start,
        )
    for truth, limit in zip(PROBABILITIES, limits, strict=True):
        start = time.process_time()
        with warnings.catch_warnings(record=True, action="always") as caught:
            _, low, high = pce.probability(above=limit)
        yield (
            f"probability {truth:g}",
            low <= truth <= high,
            (high - low) / truth,
            bool(caught),
            time.process_time() - start,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=6)
    parser.add_argument("--runs", type=int, default=40)
    parser.add_argument("--keep", type=Path, help="a folder in which fits are kept and reused")
    options, rows = parser.parse_args(), []
    warnings.simplefilter("ignore")
    for problem, (*model, transform) in PROBLEMS.items():
        found, limits = truths(*model)
        for seed in range(options.draws):
            path = options.keep and options.keep / f"{problem}-{options.runs}-{seed}.pce"
            if path and path.exists():
                pce = load(path)
            else:
                pce = fitted(*model, transform, options.runs, seed)
                if path:
                    pce.save(path, with_runs=True)
            rows += [(problem, pce.cv_error_, *trial) for trial in trials(pce, found, limits)]
    columns = ["problem", "cv_error", "result", "held", "width", "warned", "seconds"]
    table = pd.DataFrame(rows, columns=columns).astype({"held": float})
    summary = {"held": "mean", "width": "median", "warned": "mean", "seconds": "median"}
    print(table.groupby("result", sort=False).agg(summary).round(3))
    print(table.groupby("problem", sort=False).cv_error.median())
    for column, statistic in [("held", "mean"), ("width", "median")]:
        print(
            column, table.pivot_table(column, "result", "problem", statistic, sort=False).round(3)
        )


if __name__ == "__main__":
    main()
