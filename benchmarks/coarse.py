"""What a coarse surrogate is worth to a few fine runs, from a good one to a useless one.

python benchmarks/coarse.py [kind ...] [--draws N]

The fine model has 6 uniform inputs, and the coarse one gets 80 runs without gradients. Each line
has the error with the coarse surrogate over that without it, and the true error over the stated.
"""

import argparse
import warnings

import numpy as np
from scipy import stats

from gradpce import SparsePCE

INPUTS = [stats.uniform(-1, 2)] * 6
SLOPES = 1 / np.arange(1, 7)


def fine(x):
    return np.sin(x @ SLOPES + 0.5) + 0.4 * x[:, 1] * x[:, 2] + 0.3 * x[:, 3] ** 2


COARSE = {
    "close": lambda x: fine(x) + 0.1 + 0.03 * x[:, 0] ** 2,
    "scaled": lambda x: 0.5 * fine(x) + 0.3 * x[:, 0],
    "misleading": lambda x: 0.5 * x @ SLOPES + 0.5 * np.cos(3 * x[:, 4]) + x[:, 4] * x[:, 5],
    "unrelated": lambda x: np.exp(x[:, 5]) * np.cos(2 * x[:, 2]),
    "noise": lambda x: np.sin(1e4 * x @ SLOPES),
}


def runs(n, with_gradients, rng):
    x = rng.uniform(-1, 1, (n, len(INPUTS)))
    steps = 1e-30j * np.eye(len(INPUTS))
    gradients = np.column_stack([1e30 * fine(x + step).imag for step in steps])
    return x, fine(x), gradients if with_gradients else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(COARSE))
    parser.add_argument("--draws", type=int, default=6)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    fresh, truth, _ = runs(5000, False, rng)

    def errors_of(x, y, gradients=None, coarse=None):
        pce = SparsePCE(INPUTS).fit(x, y, gradients, coarse=coarse, progress=False)
        error = np.sqrt(np.mean((pce.predict(fresh) - truth) ** 2)) / truth.std()
        return error, error / pce.cv_error_

    x = rng.uniform(-1, 1, (80, len(INPUTS)))
    cheap = {
        kind: SparsePCE(INPUTS).fit(x, COARSE[kind](x), progress=False) for kind in arguments.kinds
    }
    for n, with_gradients in (5, True), (6, False), (20, False):
        draws = [runs(n, with_gradients, rng) for _ in range(arguments.draws)]
        alone = np.array([errors_of(*one)[0] for one in draws])
        for kind, coarse in cheap.items():
            errors, surprises = np.transpose([errors_of(*one, coarse) for one in draws])
            ratios = errors / alone
            print(
                f"{n:2} runs {'with gradients' if with_gradients else '':14} {kind:11}"
                f" error over alone {stats.gmean(ratios):.2f}, worst {ratios.max():.2f}"
                f"  true over stated {stats.gmean(surprises):.2f}, worst {surprises.max():.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
