"""When the rounds stop, is the target met, and how much more than necessary did they spend?

    python benchmarks/rounds.py [--half set_aside] [--nu 2]

The target only ends the rounds. So each problem is run once for each draw, to the end of its
budget, and every target is then tried on that history. A trial is one history and one target.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from measuring import cached, parser_for, problems_of, show
from threadpoolctl import threadpool_limits

from gradpce.adaptive import Round, Study, advance
from gradpce.basis.joint import Joint
from gradpce.data import Runs
from gradpce.questions.accuracy import Error

TARGETS = [0.3, 0.2, 0.14, 0.1, 0.07, 0.05, 0.03, 0.02, 0.014, 0.01, 0.005, 0.002, 0.001]
NEVER = 1e-300


def simulated(problem, request, *keys):
    values, gradients = problem.simulate(request.points, *keys)
    runs = Runs.of(request.points, values, gradients if request.gradients else None)
    return runs, request.gradients * len(runs)


def history_of(study, fine, coarse=None):
    """Run the rounds to the end of the budget, and add the true error to each row."""
    rounds, rows, step = [], [], advance(study, [])
    while step.status is None:
        keys = study.seed, len(rounds)
        cheap = simulated(coarse, step.coarse, *keys) if step.coarse else ()
        rounds.append(Round(*simulated(fine, step.fine, *keys), *cheap))
        step = advance(study, rounds, previous=step.progress)
        error = fine.error(step.surrogate.predict(fine.fresh[0]))
        rows.append(step.history[-1] | {"true": error, "warnings": step.surrogate.warnings_})
    return rows


def least_budget(history, target):
    """The cost at which the true error first reaches the target, interpolated between rounds."""
    costs, errors = np.log([(row["cost"], row["true"] + NEVER) for row in history]).T
    if not (reached := errors <= np.log(target)).any():
        return np.inf
    k = reached.argmax()
    between = [k, max(k - 1, 0)]
    return np.exp(np.interp(np.log(target), errors[between], costs[between]))


def trials(study, history):
    for target in TARGETS:
        ends = (row for k, row in enumerate(history, 1) if not Error(target).left_open(history[:k]))
        end, least = next(ends, None), least_budget(history, target)
        # Only a target that half the budget reaches leaves room to see how much more is spent.
        spent = (end["cost"] if end else np.inf) / least if 2 * least <= study.max_budget else None
        yield {
            "true over target": end["true"] / target if end else None,
            "spent": spent,
            "spent if hard": spent if history[0]["true"] > target else None,
        }


def summary(part):
    met, spent, hard = (part[column].dropna() for column in part)
    return {
        "said to be met": len(met),
        "within 1.5 times": (met <= 1.5).mean(),
        "worst": met.max(),
        "reachable": len(spent),
        "median cost over the least": spent.quantile(interpolation="higher"),
        "not by the first round": len(hard),
        "their median": hard.quantile(interpolation="higher"),
    }


def main():
    parser = parser_for(__doc__, draws=2)
    parser.add_argument("--nu", type=float, default=2)
    parser.add_argument("--budget", type=float, default=100)
    options, rows = parser.parse_args(), []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for name, problem in problems_of(options).items():
            # A table has no runs at the points that the rounds choose.
            for draw in range(options.draws * (problem.kind not in ("aerofoil", "table"))):
                inputs, settings = Joint.of(problem.inputs), (options.nu, NEVER, options.budget)
                study = Study(inputs, *settings, seed=draw, gradients=problem.gradients)
                file = f"{options.label}/rounds-{options.nu:g}-{options.budget:g}-{draw}.json"
                history = cached(problem.folder / file, partial(history_of, study, problem))
                rows += [{"problem": name} | trial for trial in trials(study, history)]
    rows = pd.DataFrame(rows).set_index("problem").astype(float)
    table = {name: summary(part) for name, part in [*rows.groupby(level=0), ("all", rows)]}
    show("Trials of the stopping rule", pd.DataFrame(table).T, ".3g")


if __name__ == "__main__":
    main()
