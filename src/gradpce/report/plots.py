"""The plots of a surrogate, each a figure for a PNG file or for the page."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from gradpce.basis.joint import Joint
from gradpce.phrases import counted
from gradpce.report.series import Series
from gradpce.report.summary import Summary, ranked, results_of
from gradpce.report.wording import EXACT, TRANSFORMS, percent, shortened
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.quality import root_mean_square, standard_deviation

BLUE, ORANGE, RED = "#0072b2", "#e69f00", "#d55e00"
# Okabe and Ito's colours, which the colour-blind tell apart.
_COLOURS = [BLUE, ORANGE, "#009e73", "#cc79a7", "#56b4e9", RED]
_STYLE: dict[Any, Any] = {
    # A column called "cost $ per $" is a name, not a formula.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.limits": (-4, 6),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "legend.frameon": False,
    "font.size": 10,
    # The browser sets the text, and has fonts for names in any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "gradpce",
}
_MOST_BARS = 20
_MOST_MARKS = 2000
_HIGHEST_COLOURED_DEGREE = 5


@contextmanager
def styled() -> Iterator[None]:
    """Figures are made and saved within this."""
    with warnings.catch_warnings(action="ignore"), matplotlib.rc_context(_STYLE):
        yield


def distribution(expansion: Expansion, output: int, summary: Summary) -> Figure:
    """A histogram of the output, with its mean, its middle 90%, the runs and any limits."""
    axes = new_axes(7, 3)
    values = results_of(expansion, [output]).sample(2**16, output=0)
    low, high = np.quantile(values, [0.001, 0.999])
    if not high > low:
        low, high = low - summary["std"], high + summary["std"]
    counts, edges = np.histogram(values, np.linspace(low, high, 61))
    bottom, _, top = summary["quantiles"].values()
    axes.axvspan(bottom, top, color="0.93", label="90% of outcomes")
    axes.stairs(100 * counts / len(values), edges, fill=True, color=BLUE, alpha=0.8)
    axes.axvline(summary["mean"], color="0.15", linewidth=1, label="mean")
    if (observed := expansion.qualities[output].observed) is not None:
        runs = observed[:_MOST_MARKS]
        axes.plot(runs, np.zeros_like(runs), "|", color=ORANGE, markersize=14, label="runs")
    for k, event in enumerate(summary["probabilities"]):
        limit = event.get("above", event.get("below"))
        if 2 * low - high < limit < 2 * high - low:
            axes.axvline(limit, color=RED, linestyle="--", label="" if k else "limit")
    axes.set(xlabel=shortened(summary["output"]), ylabel="share of outcomes, %")
    return with_legend(axes, 4)


def parity(single: Expansion, summary: Summary) -> Figure:
    """Predictions against the runs' values. The worst run is named, if it stands out."""
    axes, name = new_axes(6, 4.4), shortened(summary["output"])
    values, predicted = np.asarray(single.qualities[0].observed), single.qualities[0].held_out
    if predicted is None:
        predicted = single.evaluate(np.asarray(single.points))[:, 0]
        title = "Fitted values: not a test, since the fit saw them"
    else:
        count = counted(int(np.isfinite(predicted).sum()), "held-out run")
        error = root_mean_square(predicted - values) / (standard_deviation(values) or np.inf)
        title = f"{count}: error {percent(error)} of the standard deviation"
    ends = [np.nanmin([values, predicted]), np.nanmax([values, predicted])]
    axes.plot(ends, ends, color="0.6", linewidth=1, zorder=0)
    size, many = 20 if len(values) < 300 else 7, len(values) > _MOST_MARKS
    axes.scatter(values, predicted, s=size, color=BLUE, alpha=0.7, lw=0, rasterized=many)
    errors = np.nan_to_num(abs(predicted - values))
    if errors.max() > 0.05 * np.ptp(values) > 0:
        worst = int(errors.argmax())
        on_left = values[worst] < np.mean(ends)
        axes.annotate(
            single.runs.names.rows([worst]) if single.runs else "",
            (values[worst], predicted[worst]),
            xytext=(5 if on_left else -5, 0),
            textcoords="offset points",
            ha="left" if on_left else "right",
            va="center",
            fontsize=8,
        )
    axes.set(title=title, xlabel=f"{name}, simulated", ylabel=f"{name}, predicted")
    return _figure(axes)


def coefficients(single: Expansion, summary: Summary) -> Figure:
    """The largest terms of one output by name, beside the decay of all of them."""
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    name = shortened(summary["output"])
    name = f"the {TRANSFORMS[summary['transform']]} of {name}" if summary["transform"] else name
    figure.suptitle(f"Coefficients of {name}, without the constant", fontsize=11)
    if not (terms := summary["terms"]):
        return _constant(figure.add_subplot())
    named, axes = figure.subplots(1, 2)
    named.barh(range(len(terms)), [term["coefficient"] for term in terms], color=BLUE)
    named.set_yticks(range(len(terms)), [shortened(term["label"], 40) for term in terms])
    named.axvline(0, color="0.15", linewidth=0.8)
    named.invert_yaxis()
    named.locator_params(axis="x", nbins=4)
    named.set_xlabel("coefficient")

    coef = single.coef[0]
    degrees = np.minimum(single.basis.indices.sum(axis=1), _HIGHEST_COLOURED_DEGREE)
    used = (coef != 0) & (degrees > 0)
    order = np.argsort(-abs(coef[used]))
    sizes, degrees = abs(coef[used])[order], degrees[used][order]
    for degree in np.unique(degrees):
        at = np.flatnonzero(degrees == degree)
        label = f"degree {degree}" + (" and up" if degree == _HIGHEST_COLOURED_DEGREE else "")
        colour = matplotlib.colormaps["viridis"]((degree - 1) / (_HIGHEST_COLOURED_DEGREE - 0.6))
        axes.scatter(at + 1, sizes[at], s=18, color=colour, label=label, lw=0)
    axes.set(yscale="log", xlabel="rank", ylabel="magnitude")
    if len(sizes) > 200:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    else:
        axes.locator_params(axis="x", integer=True)
    label_plainly(axes, "{x:.0e}")
    return with_legend(axes, _HIGHEST_COLOURED_DEGREE)


def sobol(summary: Summary, most: int = _MOST_BARS) -> Figure:
    """The first-order and total indices of the leading inputs, with their intervals."""
    names, intervals = ranked(summary)[:most], summary["intervals"]
    axes, count = new_axes(7, 1.7 + 0.3 * len(names)), len(summary["sobol_total"])
    shown = f": the largest {len(names)} of {count}" if len(names) < count else ""
    axes.set_title(f"Sobol indices of {shortened(summary['output'])}{shown}")
    if not summary["variance"] > 0:
        return _constant(axes)
    rows = np.arange(len(names))
    for kind, label, colour, shift in [
        ("sobol_first", "first order", BLUE, -0.2),
        ("sobol_total", "total", ORANGE, 0.2),
    ]:
        axes.barh(rows + shift, [summary[kind][n] for n in names], 0.4, color=colour, label=label)
        if intervals:
            low, high = np.transpose([intervals[kind][name] for name in names])
            legend = f"{intervals['level']:.0%} interval" if shift > 0 else ""
            axes.hlines(rows + shift, low, high, color="0.15", linewidth=1, label=legend)
    axes.set_yticks(rows, list(map(shortened, names)))
    axes.invert_yaxis()
    axes.set(xlabel="share of the variance", xlim=(0, None))
    return with_legend(axes, 3)


def effects(expansion: Expansion, output: int, inputs: Sequence[str]) -> Figure:
    """The output's mean as each of `inputs` is held at one value after another."""
    joint, results = expansion.joint, results_of(expansion, [output])
    n_rows = -(-len(inputs) // 3)
    n_columns = -(-len(inputs) // n_rows)
    figure = Figure(figsize=(1.6 + 2.2 * max(n_columns, 2), 2.4 * n_rows), layout="constrained")
    grid = figure.subplots(n_rows, n_columns, sharey=True, squeeze=False)
    for axes in grid.flat[len(inputs) :]:
        axes.set_axis_off()
    for axes, name in zip(grid.flat, inputs, strict=False):
        k = joint.names.index(name)
        effect, words = results.main_effect(name, output=0), joint.words[k]
        x = np.arange(len(effect)) if words else effect["value"].to_numpy(float)
        mean, band = effect["mean"], effect[["low", "high"]].to_numpy()
        if joint.differentiable[k]:
            axes.fill_between(x, *band.T, color=BLUE, alpha=0.25, lw=0)
            axes.plot(x, mean, color=BLUE)
        else:
            axes.vlines(x, *band.T, color=BLUE, alpha=0.25, linewidth=5)
            axes.plot(x, mean, "o", color=BLUE, markersize=4)
        if words:
            labels = [shortened(word, 16) for word in effect["value"]]
            slant = {"rotation": 40, "ha": "right"} if len("".join(labels)) > 18 else {}
            axes.set_xticks(x, labels, **slant)
            axes.margins(x=0.15)
        else:
            axes.locator_params(axis="x", nbins=4, integer=not joint.differentiable[k])
        axes.set_xlabel(shortened(name, 24))
    figure.supylabel(f"mean of {shortened(expansion.output_names[output], 20)}", fontsize=10)
    return figure


def along(series: Series, joint: Joint) -> Figure:
    """The mean with its band, the Sobol indices and the error, along a series."""
    # Under correlation the two kinds of index answer different questions.
    kinds = {"first-order": series.first} if joint.correlated else {}
    kinds["total"] = series.total
    heights = [2.6, *[2.0] * len(kinds), 1.2]
    figure = Figure(figsize=(8, sum(heights) + 0.6), layout="constrained")
    top, *middle, bottom = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    x, name = series.along, shortened(series.name)
    top.fill_between(x, *series.band.T, color=BLUE, alpha=0.25, lw=0, label="90% of outcomes")
    top.plot(x, series.mean, color=BLUE, label="mean")
    top.set_ylabel(name)
    top.legend(loc="upper left", bbox_to_anchor=(1, 1))

    # An input may decide one stretch of the series and matter nowhere else.
    peaks = np.nan_to_num([series.first, series.total]).max(axis=(0, 1))
    leading = [k for k in np.argsort(-peaks)[: len(_COLOURS)] if peaks[k] >= 0.01]
    for axes, (kind, indices) in zip(middle, kinds.items(), strict=True):
        axes.set_prop_cycle(color=_COLOURS)
        lines = [axes.plot(x, indices[:, k])[0] for k in leading]
        axes.set(ylabel=f"{kind} Sobol index", ylim=(-0.02, 1.05))
        labels = [shortened(joint.names[k], 18) for k in leading]
        axes.legend(lines, labels, loc="upper left", bbox_to_anchor=(1, 1))

    bottom.plot(x, 100 * series.errors[series.shown], color="0.15", linewidth=1)
    bottom.set(xlabel=shortened(series.axis, 60), xscale=series.scale)
    if series.scale == "log":
        bottom.xaxis.set(major_formatter="{x:g}", minor_formatter="")
    else:
        bottom.ticklabel_format(axis="x", scilimits=(-2, 5))
    bottom.set(ylabel="error, %", ylim=(0, None))
    figure.align_ylabels()
    return figure


def rounds(history: Sequence[dict[str, Any]], target: float | None) -> Figure:
    """The error after each round against the cost so far."""
    axes = new_axes(7, 3.2)
    for key, label, style, colour in [
        ("error", "error after the round", "o-", BLUE),
        ("tested_error", "previous surrogate on the round's new runs", "x", ORANGE),
    ]:
        errors = np.array([row.get(key) for row in history], dtype=float)
        costs = [row["cost"] for row in history]
        axes.plot(costs, 100 * np.maximum(errors, EXACT), style, color=colour, label=label)
    if target:
        axes.axhline(100 * target, color="0.15", linestyle="--", linewidth=1, label="target")
    axes.set(yscale="log", xlabel="cost so far, in runs without gradients", ylabel="error, %")
    label_plainly(axes, "{x:g}")
    return with_legend(axes, 3)


def new_axes(width: float, height: float) -> Axes:
    return Figure(figsize=(width, height), layout="constrained").add_subplot()


def _figure(axes: Axes) -> Figure:
    return axes.figure.figure


def with_legend(axes: Axes, columns: int) -> Figure:
    axes.figure.legend(loc="outside lower center", ncols=columns)
    return _figure(axes)


def label_plainly(axes: Axes, layout: str) -> None:
    """The usual labels of a logarithmic axis are formulas, which are switched off."""
    low, high = axes.get_ylim()
    if high < 300 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.yaxis.set_major_formatter(layout)
    axes.yaxis.set_minor_formatter("{x:.2g}" if high < 5 * low else "")


def _constant(axes: Axes) -> Figure:
    axes.set_axis_off()
    axes.text(0.5, 0.5, "The surrogate is constant.", ha="center", transform=axes.transAxes)
    return _figure(axes)
