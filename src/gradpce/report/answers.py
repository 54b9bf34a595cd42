"""The figures and tables that go with the answer to each question."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gradpce.questions.calibration import Calibrated
from gradpce.questions.design import Optimum
from gradpce.questions.failure import Reliability
from gradpce.questions.question import Answer, Row
from gradpce.report.plots import BLUE, ORANGE, RED, label_plainly, new_axes, with_legend
from gradpce.report.wording import shortened
from gradpce.statistics.reliability.subset_simulation import SMALLEST

_MOST_PANELS, _MOST_PAIRS, _MOST_ROWS = 9, 3, 40
# A pair of inputs is shown if knowing one leaves less than this share of the other's variance.
_LEFT = 0.85

# A caption, and either a figure or the rows of a table, of which the first has the titles.
Exhibit = tuple[str, Figure | list[list[Any]]]


def exhibits(answer: Answer, history: Sequence[Row]) -> Iterator[Exhibit]:
    """The evidence for an answer, in the order of the page."""
    if isinstance(answer, Optimum):
        yield "The design.", [["input", "value"], *map(list, answer.design.items())]
        if len(answer.trade_off) > 1:
            yield "The best objective for each probability allowed.", _trade_off(answer)
        if answer.reliability:
            yield from exhibits(answer.reliability, history)
    if isinstance(answer, Reliability):
        if rows := [row for row in history if (row.get("probability_high") or np.nan) > 0]:
            yield "The probability and its 95% interval after each round.", _by_round(rows)
        if answer.state.at_runs is not None:
            caption = "The runs against each limit. Of a series, it is the worst step of each run."
            yield caption, _against_limits(answer)
        if point := answer.likeliest_point:
            drivers = [
                [name, point[name], f"{share:.1%}"] for name, share in answer.drivers.items()
            ]
            titles = ["input", "at the likeliest failure", "importance"]
            yield "What drives failure.", [titles, *drivers[:12]]
    if isinstance(answer, Calibrated):
        yield "Prior against posterior, the best informed inputs first.", _marginals(answer)
        if pairs := _pairs(answer):
            yield "Pairs of inputs that the data tie to each other.", pairs
        yield "Predictions less measurements, with 95% of the posterior.", _misfits(answer)
        summary = answer.summary()[answer.key]
        for key, title, caption in [
            ("inputs", "input", "The posterior."),
            ("predictions", "output", "Outputs that were not measured."),
        ]:
            if found := [[name, *one.values()] for name, one in summary[key].items()]:
                titles = [title, "mean", "standard deviation", "2.5%", "97.5%"]
                yield caption, [titles, *found[:_MOST_ROWS]]


def _by_round(rows: Sequence[Row]) -> Figure:
    keys = "cost", "probability", "probability_low", "probability_high"
    costs, *probabilities = np.array([[row[key] for row in rows] for key in keys])
    # An interval that reaches down to 0 runs off the plot.
    estimate, low, high = np.maximum(probabilities, SMALLEST / 10)
    axes = new_axes(7, 3.2)
    axes.vlines(costs, low, high, color=BLUE, linewidth=6, alpha=0.3, label="95% interval")
    axes.plot(costs, estimate, "o-", color=BLUE, label="estimate")
    axes.set(yscale="log", xlabel="cost so far, in runs without gradients", ylabel="probability")
    axes.set_ylim(max(low.min(), estimate[-1] / 1000) / 1.3, high.max() * 1.3)
    label_plainly(axes, "{x:.3g}")
    return with_legend(axes, 2)


def _against_limits(answer: Reliability) -> Figure:
    margins = [one for one in answer.state.margins if one.part.runs][:_MOST_PANELS]
    figure, panels = _panels(len(margins), 2, 2.6)
    for axes, margin in zip(panels, margins, strict=True):
        assert margin.part.runs is not None
        name, side, limit = margin.condition
        values = side * (side * margin.part.runs.values).max(axis=1)
        colours = np.where(side * (values - limit) > 0, RED, BLUE)
        axes.scatter(1 + np.arange(len(values)), values, c=colours, s=18, lw=0)
        axes.axhline(limit, color=RED, linestyle="--", linewidth=1)
        axes.set(title=shortened(str(margin.condition)), xlabel="run", ylabel=shortened(name))
    return figure


def _trade_off(answer: Optimum) -> Figure:
    axes, rows = new_axes(7, 3), answer.trade_off
    allowed, values = ([row[key] for row in rows] for key in ("max_probability", "objective"))
    axes.plot(allowed, values, "o-", color=BLUE, label="best design")
    if answer.best.feasible:
        own = answer.question.max_probability or 1, answer.best.objective[0]
        axes.plot(*own, "o", color=ORANGE, markersize=10, label="as asked")
    axes.set(xscale="log", xlabel="probability of failure allowed", ylabel=shortened(answer.output))
    axes.set_xticks(allowed, [f"{one:g}" for one in allowed])
    axes.minorticks_off()
    return with_legend(axes, 2)


def _marginals(answer: Calibrated) -> Figure:
    names, space = list(answer.narrowing)[:_MOST_PANELS], answer.space
    u = np.random.default_rng(0).standard_normal((20_000, space.dimension))
    prior, (figure, panels) = space.joint.decode(space.points(u)), _panels(len(names), 3, 2.2)
    for axes, name in zip(panels, names, strict=True):
        both = prior[name], answer.draws[name]
        for draws, colour, label in zip(both, ("0.7", BLUE), ("prior", "posterior"), strict=True):
            if space.joint.differentiable[space.joint.names.index(name)]:
                low, high = np.quantile(draws, [0.002, 0.998])
                counts, edges = np.histogram(draws, 40, (low, high))
                axes.stairs(
                    counts / counts.max(), edges, fill=True, color=colour, alpha=0.8, label=label
                )
            else:
                levels, counts = np.unique(draws, return_counts=True)
                width = 0.8 if label == "prior" else 0.4
                axes.bar(levels.astype(str), counts / len(draws), width, color=colour, label=label)
        axes.set(xlabel=shortened(name), yticks=[])
        axes.locator_params(axis="x", nbins=4)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _pairs(answer: Calibrated) -> Figure | None:
    """A cubic in one input's score measures what it tells of the other's, so arcs count too."""
    joint, scores = answer.space.joint, answer.space.scores(answer.chain[0][::4])
    informed = [joint.names.index(name) for name in list(answer.narrowing)[:15]]
    smooth = [k for k in informed if joint.differentiable[k]]
    left: dict[tuple[int, int], float] = {}
    for j, k in itertools.permutations(smooth, 2):
        cubic = np.polynomial.Polynomial.fit(scores[:, j], scores[:, k], 3)
        share = np.var(scores[:, k] - cubic(scores[:, j])) / scores[:, k].var()
        left[min(j, k), max(j, k)] = min(share, left.get((min(j, k), max(j, k)), 1))
    if not (pairs := [one for one in sorted(left, key=left.__getitem__) if left[one] < _LEFT]):
        return None
    figure, panels = _panels(len(pairs[:_MOST_PAIRS]), 3, 2.8)
    for axes, pair in zip(panels, pairs, strict=False):
        first, second = (joint.names[k] for k in pair)
        x, y = answer.draws[first][::4], answer.draws[second][::4]
        axes.scatter(x, y, s=5, color=BLUE, alpha=0.4, lw=0, rasterized=True)
        axes.set(xlabel=shortened(first), ylabel=shortened(second))
        axes.locator_params(nbins=4)
    return figure


def _misfits(answer: Calibrated) -> Figure:
    data, axes = answer.data, new_axes(7, 3.2)
    low, middle, high = np.quantile(
        (answer.matched - data.values) / data.stds, [0.025, 0.5, 0.975], 0
    )
    places = np.arange(len(middle))
    axes.axhspan(-2, 2, color="0.92", label="the measurement, within 2 standard deviations")
    axes.errorbar(
        places, middle, [middle - low, high - middle], fmt="o", color=BLUE, label="predicted"
    )
    shown = places[:: 1 + len(places) // 10]
    axes.set_xticks(shown, [shortened(data.labels[k]) for k in shown], rotation=30, ha="right")
    axes.set(ylabel="standard deviations", xlim=(-0.5, len(places) - 0.5))
    return with_legend(axes, 2)


def _panels(count: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(min(7.5, 4.5 * columns), height * rows + 0.3), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]
