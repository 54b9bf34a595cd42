"""What each part of the default fit is worth: the fit without it, over the whole fit.

    python benchmarks/ablation.py --tables FOLDER [--parts trends jackknife]

It runs the development problems of up to 40 inputs, but for the PDEs. Each has its smallest size,
and the tables have two.
"""

import warnings
from contextlib import ExitStack
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from accuracy import FLOOR, STATISTICS, run_ours
from measuring import cached, geometric_mean, parser_for, problems_of, show
from threadpoolctl import threadpool_limits

from gradpce.recovery.bayes.stacking import successive_halving


def without(kind, **traits):
    def halving(candidates, *others):
        def goes(one):
            return type(one).__name__ == kind and traits.items() <= vars(one).items()

        return successive_halving([one for one in candidates if not goes(one)], *others)

    return {"fitting.successive_halving": halving}


# What each switch replaces in gradpce.recovery.bayes.
PARTS = {
    "whole": {},
    "kriging": without("Kriging", _turned=False),
    "turned kriging": without("Kriging", _turned=True),
    "single index": without("SingleIndex"),
    "learnt prior": {"prior.Prior.updated": lambda prior, *_: prior},
    "heavy tails": {"prior.SCALES": np.ones(11), "regression.SCALES": np.ones(11)},
    "slab": {"prior._SLAB_VARIANCE": 1e-40},
    "trends": {"trends._AMPLITUDE_VARIANCE": 1e-30},
    "growth": {"regression._MAX_ROUNDS": 0},
    "screening": {"screening._SUSPECTS": ()},
    "straying": {"stacking._stray": lambda members, _: np.zeros(len(members))},
    "curve's variance": {"single_index.Curve.expected_error": lambda curve: 0.0},
    "jackknife": {"calibration._JACKKNIFE": 0.0},
    "disagreement": {"calibration._DISAGREEMENT": 0.0, "calibration._ALONG": 0.0},
}


def fitted(part, problem, size, draw):
    with ExitStack() as patches:
        for name, new in PARTS[part].items():
            patches.enter_context(patch(f"gradpce.recovery.bayes.{name}", new))
        return run_ours("default", problem, size, draw)


def measure(options):
    for name, problem in problems_of(options).items():
        if problem.kind == "PDE" or len(problem.inputs) > 40:
            continue
        for size in problem.sizes[: 2 if problem.kind == "table" else 1]:
            for draw in range(options.draws):
                for part in dict.fromkeys(["whole", *options.parts]):
                    path = problem.folder / options.label / f"without {part}-{size}-{draw}.json"
                    row = cached(path, partial(fitted, part, problem, size, draw))
                    yield row | {"fit": (name, size, draw), "real": problem.real, "part": part}


def main():
    parser = parser_for(__doc__, draws=1)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        rows = pd.DataFrame(measure(parser.parse_args()))
    whole = rows[rows.part == "whole"].set_index("fit").loc[rows.fit].reset_index()
    ratio = rows.error.clip(FLOOR) / whole.error.clip(FLOOR)
    table = {
        "real": ratio[rows.real].groupby(rows.part).agg(geometric_mean),
        "formulas": ratio[~rows.real].groupby(rows.part).agg(geometric_mean),
        "worst": ratio.groupby(rows.part).max(),
        "time": (rows.seconds / whole.seconds).groupby(rows.part).agg(geometric_mean),
        "over twice": (rows.error > 2 * rows.stated).groupby(rows.part).mean(),
        "intervals": rows.filter(STATISTICS).groupby(rows.part).mean().mean(axis=1),
    }
    show(
        f"Without each part, {rows.fit.nunique()} fits",
        pd.DataFrame(table, rows.part.unique()),
        ".2f",
    )


if __name__ == "__main__":
    main()
