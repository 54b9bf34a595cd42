"""Curves against the budget, with their bands, from rows of the summary."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes

from gradpce.campaign.fields import cell_count
from gradpce.campaign.figures import style

# What tells two curves of one percentage apart, in the order in which a legend names it.
_VARIANTS = ("method", "mesh", "sparsity", "noisy", "noise", "nu")
_NOISY = {
    "none": "exact",
    "gradients": "∇u noisy",
    "both": "all data noisy",
    "values": "all data noisy",
}
_METHODS = {"l1": "ℓ1", "least_squares": "least squares"}


def papers_method(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of `l1`, or all of them if the campaign did not run it."""
    chosen = rows[rows["method"] == "l1"]
    return chosen if len(chosen) else rows


def variant_labels(rows: pd.DataFrame, ignore: Sequence[str] = ()) -> pd.Series:
    """For each row, words for those settings that are not the same in all the rows."""
    varying = [
        column
        for column in _VARIANTS
        if column in rows and column not in ignore and rows[column].nunique() > 1
    ]
    if "noise" in varying and rows.loc[rows["noise"] > 0, "noise"].nunique() < 2:
        varying.remove("noise")  # "exact" and "noisy" say it all.

    def label(row: dict[Hashable, Any]) -> str:
        words = (_describe(column, row[column]) for column in varying if pd.notna(row[column]))
        return ", ".join(filter(None, words))

    labels = pd.Series([label(row) for row in rows.to_dict("records")], index=rows.index)
    if "noise" not in ignore and rows.assign(label=labels).duplicated(_point(rows)).any():
        labels = (labels + ", " + rows["experiment"].map(style.literal)).str.removeprefix(", ")
    return labels


def _point(rows: pd.DataFrame) -> list[str]:
    return ["label", "enhancement", "budget", *rows.columns.intersection(["replication", "term"])]


def _describe(column: str, value: Any) -> str:
    match column:
        case "method":
            return _METHODS.get(value, value)
        case "mesh":
            return value.replace("x", " × ") if cell_count(value) else style.literal(value)
        case "noisy":
            return _NOISY[value]
        case "noise":
            return f"σ = {value:.2g}" if value else ""
        case "nu":
            return f"ν = {value:.3g}"
    return f"{column} {value}"


def split(
    rows: pd.DataFrame, ignore: Sequence[str] = (), first_variant: int = 0
) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    """Yield the rows of each curve, with its label and look.

    The solid line goes to the paper's setting: `l1`, the finest mesh, exact data.
    """
    rows = rows.reset_index(drop=True)
    labels = variant_labels(rows, ignore)
    rank = pd.DataFrame(
        {
            "method": rows["method"] != "l1",
            "mesh": -rows["mesh"].map(cell_count).astype(float),
            "noisy": rows["noisy"].map({"none": 0, "gradients": 1, "both": 2, "values": 2}),
            "label": labels,
        }
    )
    order = list(rank.sort_values(list(rank))["label"].unique())
    variants = labels.map(order.index).rename("variant")
    for (enhancement, variant), curve in rows.groupby(["enhancement", variants]):
        label = ", ".join(filter(None, [style.enhancement_label(enhancement), order[variant]]))
        look = style.line(enhancement, first_variant + variant)
        yield curve.sort_values("budget"), {"label": label, **look}


def band(ax: Axes, rows: pd.DataFrame, x: str, y: str, look: dict[str, Any]) -> None:
    """Draw the column `y` against `x`, shaded between the columns `y`_low and `y`_high."""
    rows = rows.astype(dict.fromkeys((x, y, f"{y}_low", f"{y}_high"), float))
    rows = rows[rows[y].notna()]
    if rows.empty:
        return
    sns.lineplot(rows, x=x, y=y, estimator=None, legend=False, ax=ax, **look)
    edges = rows[x], rows[f"{y}_low"], rows[f"{y}_high"]
    if len(rows) > 1:
        ax.fill_between(*edges, color=look["color"], alpha=0.18, linewidth=0)
    else:
        ax.vlines(*edges, color=look["color"], alpha=0.4, linewidth=3)


def probability_panel(ax: Axes, summary: pd.DataFrame, shown: Sequence[int] | None = None) -> None:
    """The recovery probability against the budget, for the percentages `shown`, or for all."""
    for curve, look in split(summary):
        if shown is None or curve["enhancement"].iloc[0] in shown:
            band(ax, curve, "budget", "probability", look)
    style.budget_axis(ax, summary["budget"])
    ax.set(ylabel="Recovery probability", ylim=(-0.04, 1.04))


def error_panel(ax: Axes, summary: pd.DataFrame, column: str, label: str) -> None:
    """A statistic of the error against the budget."""
    for curve, look in split(summary):
        band(ax, curve, "budget", column, look)
    style.budget_axis(ax, summary["budget"])
    style.error_axis(ax, label)


def count(numbers: pd.Series, noun: str = "replication") -> str:
    """'100 replications', or '3 to 10 replications' where the grid points differ."""
    fewest, most = int(numbers.min()), int(numbers.max())
    number = f"{most}" if fewest == most else f"{fewest} to {most}"
    return f"{number} {noun}{'' if number == '1' else 's'}"


def replication_note(summary: pd.DataFrame) -> str:
    """How many replications the curves hold, and how many of their solves and fits failed."""
    parts = [count(summary["replications"])]
    if (summary["replications"] < summary["replications_planned"]).any():
        parts[0] += f" of {int(summary['replications_planned'].max())} planned"
    parts.append("bands are 95% intervals")
    for column, what in [("failed_recoveries", "recoveries"), ("failed_solves", "solves")]:
        if failed := int(summary[column].sum()):
            parts.append(f"failed {what}: {failed}")
    return "; ".join(parts)
