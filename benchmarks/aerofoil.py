"""Learning curves of an aerofoil's lift and drag, with and without adjoint gradients.

    python benchmarks/aerofoil.py --aerofoil naca0012.csv [--figure docs/aerofoil.png]

The table is Trent Lukaczyk's SU2 runs of a NACA 0012, from Paul Constantine's collection
(github.com/paulcon/as-data-sets). The runs and the cache are those of accuracy.py.
"""

import itertools
import warnings
from functools import partial
from pathlib import Path

import pandas as pd
from accuracy import run_ours, run_peer
from matplotlib.figure import Figure
from measuring import cached, geometric_mean, parser_for, problems_of, show
from problems import Aerofoil
from threadpoolctl import threadpool_limits

from gradpce.campaign.figures import style

CREDIT = "Data: Trent Lukaczyk's SU2 runs, from Paul Constantine's as-data-sets"
# Each tool's label, line and colour.
CURVES = {
    "default": ("default fit, with gradients", "o-", style.colour(100)),
    "l1": ("l1, with gradients", "s--", style.colour(100)),
    "gpytorch+": ("GPyTorch's kriging, with gradients", "^:", style.GREY),
    "values": ("default fit, without gradients", "o-", style.colour(0)),
}


def measure(problems, options):
    for name, problem in problems.items():
        plain = Aerofoil(problem.formula, gradients=False).prepare(name, options)
        tools = {
            "default": partial(run_ours, "default", problem),
            "l1": partial(run_ours, "l1", problem),
            "gpytorch+": partial(run_peer, "gpytorch+", problem),
            "values": partial(run_ours, "default", plain),
        }
        for tool, runs, draw in itertools.product(tools, problem.sizes, range(options.draws)):
            folder = problem.folder / ("" if tool == "gpytorch+" else options.label)
            row = cached(folder / f"{tool}-{runs}-{draw}.json", partial(tools[tool], runs, draw))
            yield {"output": name, "tool": tool, "runs": runs} | row


def draw(errors, path):
    with style.theme():
        figure = Figure(figsize=(style.WIDTH, 3.3), layout="constrained")
        for axes, output in zip(figure.subplots(1, 2, sharey=True), ["lift", "drag"], strict=True):
            part = errors.loc[output]
            for tool, (label, line, colour) in CURVES.items():
                axes.plot(part[tool], line, color=colour, label=label)
            axes.set(title=output.capitalize(), xlabel="Runs", xscale="log", yscale="log")
            axes.set_xticks(part.index, part.index)
            axes.set_yticks(ticks := [0.1, 0.15, 0.2, 0.3, 0.5, 0.8], ticks)
            axes.minorticks_off()
        figure.axes[0].set_ylabel("RMS error / standard deviation")
        figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2)
        figure.supxlabel(CREDIT, fontsize=7, color=style.GREY)
        figure.savefig(path, dpi=110)


def main():
    parser = parser_for(__doc__, draws=3)
    parser.add_argument("--figure", type=Path)
    parser.set_defaults(problems=["lift", "drag"])
    options = parser.parse_args()
    if options.aerofoil is None:
        parser.error("--aerofoil must name the table")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        rows = pd.DataFrame(measure(problems_of(options), options))
    errors = rows.pivot_table("error", ["output", "runs"], "tool", geometric_mean, sort=False)
    show("Error over the standard deviation, in geometric mean", errors.reset_index(), ".3f")
    ours = rows[rows.tool.isin(["default", "values"])].assign(honesty=rows.stated / rows.error)
    honesty = ours.pivot_table("honesty", ["output", "runs"], "tool", "median")
    show("The stated error over the true one, in the median", honesty.reset_index(), ".2f")
    if options.figure:
        draw(errors, options.figure)


if __name__ == "__main__":
    main()
