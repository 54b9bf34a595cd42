"""The look that all figures share: size, colours, axes, and a legend below the panels."""

import textwrap
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from string import ascii_lowercase
from typing import Any

import matplotlib.style
import numpy as np
import seaborn as sns
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, to_hex
from matplotlib.figure import Figure

WIDTH = 7.0  # inches: the text width of a journal page
GREY = "#555555"

# Okabe and Ito's colours, which stay apart under the common forms of colour blindness.
_ANCHORS = {0: "#0072B2", 10: "#56B4E9", 20: "#009E73", 50: "#CC79A7", 75: "#E69F00"}
_COLOURS = LinearSegmentedColormap.from_list(
    "enhancement", [*((share / 100, c) for share, c in _ANCHORS.items()), (1.0, "#D55E00")], N=101
)
_MARKERS = {0: "o", 20: "s", 100: "^"}


@contextmanager
def theme() -> Iterator[None]:
    """Seaborn's paper style on matplotlib's defaults, whatever the user's own settings are."""
    ours = {
        "font.sans-serif": ["DejaVu Sans"],  # It ships with matplotlib, so every machine has it.
        "pdf.fonttype": 42,  # Journals refuse Type 3 fonts.
        "axes.titlelocation": "left",
        "axes.titlesize": 9,
        "axes.labelsize": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.grid": True,
        "grid.color": "#EBEBEB",
        "xtick.labelsize": 8,
        "ytick.labelsize": 8,
        "legend.fontsize": 8,
        "legend.title_fontsize": 8,
        "legend.frameon": False,
        "legend.handlelength": 3,
    }
    with matplotlib.style.context(
        ["default", sns.axes_style("ticks"), sns.plotting_context("paper"), ours]
    ):
        yield


def colour(enhancement: float) -> str:
    """The colour of a percentage, the same in every figure of every campaign."""
    return to_hex(_COLOURS(round(enhancement)))


def line(enhancement: float, variant: int = 0) -> dict[str, Any]:
    """A curve's look: colour and marker show the percentage, dashes whatever else varies."""
    dashes = (4, 1.5) + (1, 1.5) * (variant - 2) if variant != 2 else (1, 1.5)
    return {
        "color": colour(enhancement),
        "marker": _MARKERS.get(round(enhancement), "D"),
        "markersize": 4.5 if variant < 2 else 7,  # So that curves which coincide both show.
        "markeredgecolor": colour(enhancement),
        "markeredgewidth": 0.9,
        "markerfacecolor": "none" if variant else colour(enhancement),
        "linestyle": (0, dashes) if variant else "-",
    }


def enhancement_label(enhancement: float) -> str:
    return f"{enhancement:g}% with gradients" if enhancement else "no gradients"


def literal(text: object, width: int = 70) -> str:
    """A user's text, wrapped, and safe from being read as mathematics."""
    return textwrap.fill(str(text), width, max_lines=3).replace("$", r"\$")


def panels(
    n_panels: int, n_columns: int = 2, height: float = 2.6, **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure with its panels in rows, each row `height` inches high."""
    n_columns = min(n_columns, n_panels)
    n_rows = -(-n_panels // n_columns)
    figure = Figure(figsize=(WIDTH, n_rows * height), layout="constrained")
    axes = list(figure.subplots(n_rows, n_columns, squeeze=False, **sharing).flat)
    for spare in axes[n_panels:]:
        spare.remove()
    return figure, axes[:n_panels]


def blank() -> Figure:
    figure = Figure(figsize=(WIDTH, 1))
    figure.text(0.5, 0.5, "No results yet", ha="center", va="center", color=GREY)
    return figure


def budget_axis(ax: Axes, budgets: Iterable[float]) -> None:
    """A logarithmic axis of Ñ, with ticks at the budgets themselves if they are far apart."""
    ticks = np.unique(np.array(list(budgets), dtype=float))
    ax.set(xscale="log", xlabel="Budget Ñ (equivalent simulations)")
    ax.set_xlim(ticks[0] / 1.15, ticks[-1] * 1.15)
    span = np.log(ticks[-1] / ticks[0]) + 0.2
    if (np.diff(np.log(ticks)) > span / 9).all():
        ax.xaxis.set_major_locator(ticker.FixedLocator(list(ticks)))
    else:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if span < 5 else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def error_axis(ax: Axes, label: str) -> None:
    """A logarithmic vertical axis, unless the panel has nothing positive to show."""
    ax.set_ylabel(label)
    siblings = ax.get_shared_y_axes().get_siblings(ax)
    drawn = [
        y for each in siblings for curve in each.lines for y in np.ravel(curve.get_ydata()) if y > 0
    ]
    if not drawn:
        ax.text(0.5, 0.5, "too few results", transform=ax.transAxes, ha="center", color=GREY)
        ax.set_yticks([])
        return
    ax.set_yscale("log")
    # With a handful of replications, the band of a standard deviation reaches down to 0.
    floor = min(drawn) / 5
    if ax.get_ylim()[0] < floor:
        ax.set_ylim(floor, 1.5 * max(each.dataLim.y1 for each in siblings))
    low, high = ax.get_ylim()
    if high / low < 300 and low > 1e-5:
        steps = (1, 2, 5) if high / low > 8 else (1, 1.5, 2, 3, 4, 5, 7)
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=steps))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.yaxis.set_minor_formatter(ticker.NullFormatter())


def finish(figure: Figure, note: str = "", titles: Iterable[str] = ()) -> Figure:
    """Letter the panels, and put one legend below them, where it can cover no data."""
    titled = list(zip(figure.axes, titles, strict=False))
    for number, (ax, title) in enumerate(titled):
        letter = f"({ascii_lowercase[number % 26]}) " if len(titled) > 1 else ""
        ax.set_title(letter + title)
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if not entries:
        figure.supxlabel(note, fontsize=8)
        return figure
    n_rows = next(n for n in count(1) if n == len(entries) or _legend_width(entries, n) < WIDTH)
    figure.legend(
        entries.values(),
        entries.keys(),
        loc="outside lower center",
        ncols=-(-len(entries) // n_rows),
        title=note or None,
    )
    figure.set_figheight(figure.get_figheight() + 0.18 * (n_rows + 1))
    return figure


def _legend_width(labels: Collection[str], n_rows: int) -> float:
    """In inches: each column takes its longest label, at 16 characters an inch, and a line."""
    columns = np.array_split([len(label) for label in labels], -(-len(labels) // n_rows))
    return sum(column.max() / 16 + 0.6 for column in columns)
