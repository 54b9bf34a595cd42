"""The error of the default fit on each choice of points, over that on random points.

    python benchmarks/rounds_points.py [--half set_aside] [--designs gaps hypercube]

`gaps` is what the rounds use. `hypercube` is a Latin hypercube optimized as a whole, which cannot
be continued. Each formula runs at its smallest size.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from measuring import cached, parser_for, problems_of, show
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from gradpce import SparsePCE
from gradpce.adaptive.points import next_points
from gradpce.basis.joint import Joint


def fitted(problem, points, draw):
    values, gradients = problem.simulate(points, draw)
    gradients = gradients if problem.gradients else None
    return SparsePCE(problem.inputs).fit(points, values, gradients, progress=False)


def random(problem, count, draw):
    return problem.runs(count, draw)[0]


def gaps(problem, count, draw):
    return next_points(Joint.of(problem.inputs), count, seed=draw)


def hypercube(problem, count, draw):
    sampler = qmc.LatinHypercube(len(problem.inputs), optimization="random-cd", seed=draw)
    return problem.at(sampler.random(count))


DESIGNS = {design.__name__: design for design in (random, gaps, hypercube)}


def score(design, problem, draw):
    pce = fitted(problem, DESIGNS[design](problem, problem.sizes[0], draw), draw)
    return problem.error(pce.predict(problem.fresh[0]))


def main():
    parser = parser_for(__doc__, draws=4)
    parser.add_argument("--designs", nargs="+", choices=DESIGNS, default=list(DESIGNS)[1:])
    options, rows = parser.parse_args(), []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name, problem in problems_of(options).items():
            for draw in range(options.draws * (problem.kind == "formula" and not problem.grid)):
                errors = {
                    design: cached(
                        problem.folder / f"{options.label}/points-{design}-{draw}.json",
                        partial(score, design, problem, draw),
                    )
                    for design in ["random", *options.designs]
                }
                rows.append({"problem": name} | errors)
    logs = np.log(pd.DataFrame(rows).set_index("problem"))
    logs = logs[options.designs].sub(logs.random, axis=0)
    by_problem = logs.groupby("problem", sort=False)
    table = np.exp(by_problem.mean())
    table.loc["all"] = np.exp(logs.mean())
    table.loc["standard error of a problem"] = np.sqrt((by_problem.sem() ** 2).mean())
    table.loc["standard error of all"] = table.iloc[-1] / np.sqrt(by_problem.ngroups)
    show("Error over that of random points, in geometric mean", table, ".2f")


if __name__ == "__main__":
    main()
