"""The error of rounds with a coarse and a fine mesh, over that of the fine mesh at the same cost.

    python benchmarks/rounds_coarse.py [--problems case_ii case_iii useless] [--runs 10 20 30]

Every run has its gradient, and the fine mesh alone gets the same sequence of points. `useless` is
Case II with a coarse model whose inputs are in reverse order.
"""

import warnings
from functools import partial

import pandas as pd
from measuring import cached, geometric_mean, parser_for, show
from problems import Simulation
from problems_development import N, channel, elliptic
from rounds import NEVER, history_of
from threadpoolctl import threadpool_limits

from gradpce import SparsePCE
from gradpce.adaptive import Study, next_points
from gradpce.basis.joint import Joint


class Reversed(Simulation):
    def simulate(self, points, *keys):
        values, gradients = super().simulate(points[:, ::-1])
        return values, gradients[:, ::-1]


def meshes(model, dimension, fine, coarse, kind=Simulation):
    inputs = N * dimension
    return Simulation(partial(model, fine), inputs, ()), kind(partial(model, coarse), inputs, ())


# The fine problem's name, the two problems, and a coarse run's cost as in config/paper.yaml.
CASES = {
    "case_ii": ("case_ii_256", *meshes(elliptic, 30, 256, 16), 1 / 11),
    "case_iii": ("case_iii_120", *meshes(channel, 20, (120, 5), (40, 2)), 1 / 3),
    "useless": ("case_ii_256", *meshes(elliptic, 30, 256, 16, Reversed), 1 / 11),
}


def together(fine, coarse, cost, runs, draw):
    study = Study(Joint.of(fine.inputs), 1, NEVER, runs, draw, transform=None, coarse_cost=cost)
    return history_of(study, fine, coarse)


def alone(fine, runs, draw):
    points = next_points(Joint.of(fine.inputs), runs, seed=draw)
    pce = SparsePCE(fine.inputs).fit(points, *fine.simulate(points), progress=False)
    return fine.error(pce.predict(fine.fresh[0]))


def measure(options):
    for case in options.problems or CASES:
        name, fine, coarse, cost = CASES[case]
        folder = fine.prepare(name, options).folder / options.label
        for runs in options.runs:
            for draw in range(options.draws):
                both = partial(together, fine, coarse, cost, runs, draw)
                last = cached(folder / f"{case}-{runs}-{draw}.json", both)[-1]
                one = cached(folder / f"alone-{runs}-{draw}.json", partial(alone, fine, runs, draw))
                yield {
                    "case": case,
                    "budget": runs,
                    "fine runs": last["runs"],
                    "coarse runs": last["coarse_runs"],
                    "fine alone": one,
                    "together": last["true"],
                    "ratio": last["true"] / one,
                    "stated over true": last["error"] / last["true"],
                }


def main():
    parser = parser_for(__doc__, draws=3)
    parser.add_argument("--runs", type=int, nargs="+", default=[10, 20, 30], help="the budgets")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        rows = pd.DataFrame(measure(parser.parse_args()))
    table = rows.groupby(["case", "budget"], sort=False).agg(geometric_mean).reset_index()
    show("Geometric means over the draws", table, ".3g")


if __name__ == "__main__":
    main()
