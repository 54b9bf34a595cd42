"""The default fit against the best of GPyTorch, SMT and OpenTURNS, and how far to trust it.

    python benchmarks/accuracy.py --tools peers default auto [--tables FOLDER] [--half set_aside]

The tools named are run where the cache lacks them; the report also uses the peers already there.
`default` is SparsePCE(inputs), and `auto` adds transform="auto". A gradient is taken to cost one
run, so where a problem has gradients, a peer that cannot use them gets twice the runs.

To compare with another version, run `--tools default --label NAME` with that version on PYTHONPATH,
and then pass `--against NAME` here.
"""

import inspect
import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
from accuracy_peers import PEERS, standardized
from measuring import cached, geometric_mean, parser_for, problems_of, show
from threadpoolctl import threadpool_limits

from gradpce import SparsePCE
from gradpce.errors import GradpceWarning

OURS = {"default": {}, "auto": {"transform": "auto"}, "l1": {"method": "l1"}}
STATISTICS = ["mean", "variance", "sobol_first", "sobol_total"]
# Smaller errors count as this, so that one exact fit does not decide a geometric mean.
FLOOR = 1e-5


def run_peer(tool, problem, size, draw):
    enhanced = tool.endswith("+")
    points, values, gradients = problem.runs(size * (1 + (problem.gradients > enhanced)), draw)
    bounded, points, slopes = standardized(problem.inputs, points)
    start = time.process_time()
    predict = PEERS[tool](bounded, points, values, gradients / slopes if enhanced else None)
    seconds = time.process_time() - start
    fresh = standardized(problem.inputs, problem.fresh[0])[1]
    return {"error": problem.error(predict(fresh)), "seconds": seconds} if predict else {}


def run_ours(tool, problem, size, draw):
    points, values, gradients = problem.runs(size, draw)
    pce = SparsePCE(problem.inputs, **OURS[tool])
    with warnings.catch_warnings(record=True, action="always") as caught:
        start = time.process_time()
        pce.fit(points, values, gradients if problem.gradients else None, progress=lambda _: None)
        row = {"seconds": time.process_time() - start, "stated": pce.cv_error_}
    row["warnings"] = [str(w.message) for w in caught if issubclass(w.category, GradpceWarning)]
    row["transform"] = getattr(pce, "transform_", None)
    fresh, truth = problem.fresh
    predicted = pce.predict(fresh)
    row["error"] = problem.error(predicted)
    if tool == "l1":
        return row
    if "return_std" in inspect.signature(pce.predict).parameters:
        mean, std = pce.predict(fresh[:1000], return_std=True)
        row["predictions"] = np.mean(abs(mean - truth[:1000]) <= 1.96 * std)
    truths = problem.truths(pce, predicted)
    for name, (value, standard_error) in truths.items():
        low, high = getattr(pce, f"{name}_interval_").T
        held = (low <= value) & (value <= high)
        # The reference cannot judge an interval narrower than its own error. Inputs that hardly
        # matter would swamp the count.
        judged = high - low > 8 * standard_error
        judged |= abs(value - np.clip(value, low, high)) > 8 * standard_error + 1e-9 * abs(value)
        if name.startswith("sobol"):
            judged &= truths["sobol_total"][0] > 0.01
        row[name] = float(np.mean(held[judged])) if judged.any() else np.nan
    return row


def measure(problems, options):
    """Return a row for each problem, size, draw and tool that was run now or is in the cache."""
    wanted = set(options.tools) | set(PEERS if "peers" in options.tools else ())
    files = {tool: tool for tool in PEERS}
    files |= {tool: f"{options.label}/{tool}" for tool in OURS if tool in wanted}
    if options.against:
        files["other"] = f"{options.against}/default"
    for name, problem in problems.items():
        kind = "real" if problem.real else "formula"
        sizes = problem.sizes[:1] if options.smallest else problem.sizes
        cases = [(n, draw) for n in sizes for draw in range(1 if problem.grid else options.draws)]
        tenfold = (10 * sizes[0], 0)
        extra = [tenfold] if options.tenfold and not problem.grid and tenfold not in cases else []
        for tool, file in files.items():
            if tool.endswith("+") and not problem.gradients:
                continue
            for size, draw in cases + extra * (tool == "default"):
                run = partial(run_peer if tool in PEERS else run_ours, tool, problem, size, draw)
                path = problem.folder / f"{file}-{size}-{draw}.json"
                if row := cached(path, run if tool in wanted else None):
                    keys = {"problem": name, "kind": kind, "runs": size, "draw": draw}
                    yield keys | {"tool": tool, "scored": (size, draw) in cases} | row


def report_accuracy(rows, ours):
    by = ["kind", "problem", "runs"]
    # A draw that the cache lacks for some tool would compare the tools on different runs.
    tools = rows.groupby([*by, "draw"]).tool.transform("size")
    rows = rows[tools == tools.groupby([rows.problem, rows.runs]).transform("max")]
    errors = rows.assign(error=rows.error.clip(FLOOR))
    errors = errors.pivot_table("error", by, "tool", geometric_mean, sort=False)
    show("Error over the standard deviation, in geometric mean", errors.droplevel(0).reset_index())
    peers = [tool for tool in PEERS if tool in errors]
    if "other" in errors:
        ratios = errors[ours].div(errors.other, axis=0).groupby("kind").agg(geometric_mean)
        show("Error over the other version's", ratios, ".3g")
    if not (peers and ours):
        return
    ratios = errors[ours].div(errors[peers].min(axis=1), axis=0).dropna()
    ratios = ratios.groupby(by[:2], sort=False).agg(geometric_mean)
    show("Error over the best peer's at each size", ratios.droplevel(0), ".3g")
    halves = ratios.groupby("kind").agg(geometric_mean)
    halves.loc["both, at equal weight"] = halves.agg(geometric_mean)
    show("The same, by kind", halves, ".3g")
    show("On the worst problem", ratios.groupby("kind").max(), ".3g")


def report_trust(rows):
    rows = rows.reindex(columns=rows.columns.union([*STATISTICS, "predictions"]))
    under, warned = ~(rows.error <= np.maximum(2 * rows.stated, 1e-8)), rows.warnings.map(bool)
    rows = rows.assign(
        falsely_sure=under & ~warned,
        over_twice=under,
        warned=warned,
        intervals=rows[STATISTICS].mean(axis=1),
        honesty=rows.stated / rows.error,
    )
    shares = ["falsely_sure", "over_twice", "warned", "intervals", "predictions"]
    how = dict.fromkeys(shares, "mean") | {"honesty": "median", "seconds": "median"}
    for tool, part in rows.groupby("tool", sort=False):
        table = part.groupby("problem", sort=False).agg(how)
        table.loc["all"] = part.agg(how)
        show(f"{tool}: {len(part)} fits; honesty is the stated error over the true", table, ".2f")
        print("\nIntervals that hold:", part[STATISTICS].mean().round(2).to_dict())


def report_time(rows):
    seconds = rows.pivot_table("seconds", ["problem", "runs", "draw"], "tool", sort=False)
    show("CPU seconds for a fit", seconds.agg(["median", "max"]), ".2f")
    if "other" in seconds:
        ratios = seconds[[tool for tool in OURS if tool in seconds]].div(seconds.other, axis=0)
        show("Time over the other version's", ratios.agg([geometric_mean, "median", "max"]), ".2f")
    if "default" in seconds:
        times = seconds.default.groupby(["problem", "runs"], sort=False).median()
        growth = {
            name: {"runs": n, "seconds": t, "tenfold over that": times[name, 10 * n] / t}
            for (name, n), t in times.items()
            if (name, 10 * n) in times
        }
        if growth:
            show("Time for ten times the runs", pd.DataFrame(growth).T, ".3g")


def main():
    parser = parser_for(__doc__, draws=2)
    add = parser.add_argument
    add("--tools", nargs="*", choices=["peers", *PEERS, *OURS], default=["default", "auto"])
    add("--against", help="the label of another version's results")
    add("--smallest", action="store_true", help="only each problem's smallest size")
    add("--tenfold", action="store_true", help="also time one fit of ten times that size")
    options = parser.parse_args()
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        # Compiling and importing are no part of a fit's time.
        if set(options.tools) & set(OURS):
            points = np.random.default_rng(0).normal(size=(12, 2))
            SparsePCE().fit(points, np.sin(points).sum(axis=1), gradients=np.cos(points))
        rows = pd.DataFrame(measure(problems_of(options), options))
    scored, ours = rows[rows.scored], [t for t in [*OURS, "other"] if t in set(rows.tool)]
    report_accuracy(scored, ours)
    if ours:
        report_trust(scored[scored.tool.isin(ours)])
    report_time(rows)


if __name__ == "__main__":
    main()
