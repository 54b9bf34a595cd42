"""Case II: one replication's coefficients (the paper's Figure 5), and inaccurate gradients."""

import pandas as pd
import seaborn as sns
from matplotlib import ticker
from matplotlib.figure import Figure

from gradpce.campaign.figures import curves, style
from gradpce.campaign.figures.learning_curves import CENTRED
from gradpce.paper.claims.selection import on_mesh

_BUDGET = 80
_DECADES = 6


def coefficients(table: pd.DataFrame) -> Figure:
    """The magnitudes found at the budget nearest to 80, over the reference's."""
    rows = on_mesh(curves.papers_method(table), "finest").query("term >= 0")
    budget = min(rows["budget"].unique(), key=lambda budget: abs(budget - _BUDGET))
    rows = rows[rows["budget"] == budget].assign(
        position=rows["term"] + 1, found=rows["coefficient"].abs(), true=rows["reference"].abs()
    )
    reference = rows.drop_duplicates("term").query("true > 0")
    found = list(curves.split(rows))
    figure, axes = style.panels(len(found), n_columns=1, height=2.3, sharex=True, sharey=True)
    for ax, (curve, look) in zip(axes, found, strict=True):
        common = {"x": "position", "legend": False, "ax": ax}
        sns.scatterplot(
            reference, y="true", s=4, color="#777777", linewidth=0, label="reference", **common
        )
        sns.scatterplot(
            curve.query("found > 0"),
            y="found",
            s=14,
            marker=look["marker"],
            facecolor="none",
            edgecolor=look["color"],
            linewidth=0.5,
            label=look["label"],
            **common,
        )
        # Logarithmic in the index too, or the few large terms would share a millimetre.
        ax.set(xscale="log", yscale="log", xlabel="Index j of the term", ylabel="$|c_j|$")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set_ylim(reference["true"].max() / 10**_DECADES, reference["true"].max() * 3)
    titles = [
        f"{look['label'].capitalize()}: {(curve['found'] > 0).sum()} nonzero terms"
        for curve, look in found
    ]
    return style.finish(figure, f"1 replication at Ñ = {budget}", titles)


def gradient_error(summary: pd.DataFrame) -> Figure:
    """The error against the noise in the gradients, between exact gradients and none."""
    summary = on_mesh(curves.papers_method(summary), "finest")
    budgets = sorted(summary["budget"].unique())
    n_columns = 2 if len(budgets) == 4 else 3
    figure, axes = style.panels(len(budgets), n_columns, sharey=True)
    column = "rrmse_centered_mean"
    for ax, budget in zip(axes, budgets, strict=True):
        rows = summary[summary["budget"] == budget]
        for curve, look in curves.split(rows.query("noise > 0"), ignore=["noise"]):
            curves.band(ax, curve.sort_values("noise"), "noise", column, look)
        for curve, look in curves.split(rows.query("noise == 0").dropna(subset=column)):
            point = curve.iloc[0]
            label = look["label"] + (", exact" if point["enhancement"] else "")
            ax.axhline(point[column], color=look["color"], linestyle="--", label=label)
            edges = point[f"{column}_low"], point[f"{column}_high"]
            ax.axhspan(*edges, color=look["color"], alpha=0.12, linewidth=0)
        ax.set_xlabel("Relative error of the gradients")
        if (rows["noise"] > 0).any():
            ax.set_xscale("log")
            ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
            ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    for number, ax in enumerate(axes):
        style.error_axis(ax, "" if number % n_columns else CENTRED)
    return style.finish(figure, curves.replication_note(summary), [f"Ñ = {b}" for b in budgets])
