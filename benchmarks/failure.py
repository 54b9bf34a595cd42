"""What does a probability of failure cost, and does its interval hold?

    python benchmarks/failure.py [--half set_aside] [--no-gradients] [--peer]

A trial is one campaign with the default tolerance. "Enough" is the cost from which on the estimate
stays within 20% of the truth, which compares methods whatever their rules for stopping.
An interval holds if it comes within two standard errors of the truth, which is itself sampled.
"""

import resource
import time
import warnings
from functools import partial

import failure_kriging
import failure_problems
import numpy as np
import pandas as pd
from measuring import cached, geometric_mean, parser_for, show
from sklearn.base import clone
from threadpoolctl import threadpool_limits

from gradpce.adaptive import Round, Study, advance
from gradpce.basis.joint import Joint
from gradpce.data import Runs
from gradpce.questions.failure import Failure
from gradpce.statistics.reliability.conditions import Condition


def campaign(study, simulate):
    """Run the rounds to their end. `simulate` gives values (N, m) and gradients (N, m, d)."""
    rounds, step = [], advance(study, [])
    while step.status is None:
        points, asked = step.fine.points, step.fine.gradients
        values, gradients = simulate(points)
        rounds.append(
            Round(Runs.of(points, values, gradients if asked else None), asked * len(points))
        )
        step = advance(study, rounds, previous=step.progress)
    return step


def trial(problem, seed, budget, gradients):
    inputs, question = Joint.of(problem.inputs), Failure([Condition("y", 1, problem.limit)])
    settings = {"gradients": gradients, "outputs": ["y"], "questions": [question]}
    start, asked = time.process_time(), []

    def simulate(x):
        asked.append(x)
        return problem.values(x)[:, None], problem.derivatives(x)[:, None]

    step = campaign(Study(inputs, 2, None, budget, seed, **settings), simulate)
    found = {"status": step.status, "history": step.history, "seconds": time.process_time() - start}
    x = np.vstack(asked)
    runs = x, problem.values(x), problem.derivatives(x) if gradients else None
    return found | {"choosing": choosing_over_fitting(step.surrogate, question, *runs)}


def choosing_over_fitting(pce, question, points, values, slopes):
    """The time to find the probability and choose 8 runs, over that of a fit to the same runs."""
    start = time.process_time()
    clone(pce).fit(points, values, slopes, progress=lambda _: None)
    fitted = time.process_time()
    question.answer(pce._fitted()).pick(8, points, np.random.default_rng(0))
    return (time.process_time() - fitted) / (fitted - start)


def enough(history, truth, budget):
    """Counts twice the budget if the last estimate is still off."""
    off = [abs((row.get("probability") or 0) / truth - 1) > 0.2 for row in history]
    return 2 * budget if off[-1] else history[len(off) - [*off[::-1], True].index(True)]["cost"]


def main():
    parser = parser_for(__doc__, draws=3)
    parser.add_argument("--budget", type=int, default=100)
    parser.add_argument("--no-gradients", action="store_true")
    parser.add_argument("--peer", action="store_true", help="run active kriging too")
    parser.add_argument("--rounds", action="store_true", help="show every round")
    options, rows = parser.parse_args(), []
    problems, budget = getattr(failure_problems, options.half.upper()), options.budget
    for name in options.problems or problems:
        problem = problems[name].prepare(f"failure-{name}", options)
        truth, error = problem.probability()
        for seed in range(options.draws):
            file = f"{options.label}/{budget}-{options.no_gradients}-{seed}.json"
            run = partial(trial, problem, seed, budget, not options.no_gradients)
            found = cached(problem.folder / file, run)
            ratios = np.array(
                [
                    [row.get(f"probability{end}", np.nan) / truth for end in ("", "_low", "_high")]
                    for row in found["history"]
                ]
            )
            if options.rounds:
                print(name, *("{:.2f}[{:.2f},{:.3g}]".format(*one) for one in ratios), flush=True)
            (ratio, low, high), met = ratios[-1], found["status"] == "met"
            row = {"problem": name, "inputs": len(problem.inputs), "truth": truth, "met": met}
            row |= {"cost": found["history"][-1]["cost"], "within 20%": abs(ratio - 1) <= 0.2}
            row |= {
                "interval holds": low - 2 * error / truth <= 1 <= high + 2 * error / truth,
                "met, 3 times off": met > (1 / 3 < ratio < 3),
            }
            row |= {"enough": enough(found["history"], truth, budget), "seconds": found["seconds"]}
            row["choosing over fitting"] = found["choosing"]
            if options.peer:
                run = partial(failure_kriging.history_of, problem, seed, 2 * budget)
                history = cached(problem.folder / f"kriging-{2 * budget}-{seed}.json", run)
                row["enough for kriging"] = enough(history, truth, budget)
            rows.append(row)
    table = pd.DataFrame(rows).set_index("problem").astype(float)
    show("Means over the draws", table.groupby(level=0, sort=False).mean(), ".3g")
    overall = table.mean().to_frame("mean").assign(median=table.median())
    show("All trials", overall[2:], ".3g")
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    if options.peer:
        ratio = geometric_mean(table["enough"] / table["enough for kriging"])
        print(f"\nOur cost over kriging's, in geometric mean: {ratio:.2f}")


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        main()
