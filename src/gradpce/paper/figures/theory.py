"""The theory's experiments, without gradients and with them."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gradpce.campaign.figures import curves, style
from gradpce.theory.bounds import STABLE_ISOMETRY

_DIMENSION, _DEGREE = 25, 3  # Case I's
_GUIDE: dict[str, Any] = {"color": style.GREY, "linewidth": 0.8}


def _both(ax: Axes, table: pd.DataFrame, x: str, y: str, **options: object) -> None:
    """One curve a percentage; where there are draws, their median and its 95% interval."""
    for enhancement, rows in table.groupby("enhancement"):
        look = {"label": style.enhancement_label(enhancement), **style.line(enhancement)}
        sns.lineplot(
            rows, x=x, y=y, estimator="median", seed=0, legend=False, ax=ax, **look | options
        )


def _basis(rows: pd.DataFrame) -> str:
    return f"d = {rows['dimension'].iloc[0]}, p = {rows['degree'].iloc[0]}"


def coherence(table: pd.DataFrame) -> Figure:
    """μ and β on the paper's ball, the chance of a point in it, and the bias of keeping to it."""
    figure, (by_degree, inside, bias) = style.panels(3, n_columns=3, height=2.3)
    _both(by_degree, table[table["dimension"] == _DIMENSION], "degree", "coherence")
    by_degree.set(yscale="log", xlabel="Degree p", ylabel="μ, or β with gradients")
    by_degree.set_xticks(table["degree"].unique())

    cubic = table[table["degree"] == _DEGREE]
    standard = cubic[cubic["enhancement"] == 0]
    sns.lineplot(standard, x="dimension", y="inside_probability", color="black", ax=inside)
    inside.set(xlabel="Dimension d", ylabel="P(Q)")

    _both(bias, cubic, "dimension", "truncation_bias", markevery=3)
    stated = 0.1 / np.sqrt(standard["n_terms"])
    bias.plot(standard["dimension"], stated, "--", label="stated limit, 0.1/√P", **_GUIDE)
    bias.set(yscale="log", xlabel="Dimension d", ylabel="Lower bound on $ε_Q$")
    titles = [f"Coherence, d = {_DIMENSION}", f"Inside Q, p = {_DEGREE}", f"Bias, p = {_DEGREE}"]
    return style.finish(figure, "Computed without sampling", titles)


def null_space(table: pd.DataFrame) -> Figure:
    """The measured dimension beside R2's, for quadratics, an exceptional cubic, and Case I."""
    cases = [(5, 2), (4, 3), (_DIMENSION, _DEGREE)]
    figure, axes = style.panels(len(cases), n_columns=3, height=2.3)
    for ax, (dimension, degree) in zip(axes, cases, strict=True):
        rows = table[(table["dimension"] == dimension) & (table["degree"] == degree)]
        _both(ax, rows, "n_samples", "measured", linestyle="")
        for _, curve in rows.groupby("enhancement"):
            ax.plot(curve["n_samples"], curve["claimed"], label="as R2 states", zorder=1, **_GUIDE)
        wrong = rows[rows["measured"] != rows["claimed"]]
        ring: dict[str, Any] = {"markersize": 10, "markerfacecolor": "none", "markeredgewidth": 0.8}
        ax.plot(wrong["n_samples"], wrong["measured"], "ko", label="exception", **ring)
        ax.set(xlabel="Samples N", ylabel="")
        ax.locator_params(integer=True, nbins=6)
    axes[0].set_ylabel("Dimension of the null space")
    titles = [f"d = {dimension}, p = {degree}" for dimension, degree in cases]
    return style.finish(figure, "1 draw of the points at each N", titles)


def inner_products(table: pd.DataFrame) -> Figure:
    """The ratio of the two sides of each inequality in R3, which is claimed to be at most 1."""
    sizes = table["dimension"].astype(str) + "\n" + table["n_samples"].astype(str)
    sides = [("enhanced", "middle"), ("middle", "standard"), ("enhanced", "standard")]
    figure, axes = style.panels(len(sides), n_columns=1, height=1.6, sharex=True, sharey=True)
    titles = []
    for ax, (left, right), name in zip(axes, sides, ["First", "Second", "Outer"], strict=True):
        ratio = table[left] / table[right]
        # Spread by the draw's number: seaborn's own jitter cannot be seeded.
        offset = 0.6 * (
            (table["draw"] + 0.5) / table.groupby(sizes)["draw"].transform("size") - 0.5
        )
        position = pd.factorize(sizes)[0] + offset
        for shown, label, colour in [(ratio <= 1, "holds", "#999999"), (ratio > 1, "fails", "k")]:
            dots = {"s": 6, "linewidth": 0, "color": colour, "label": label, "legend": False}
            sns.scatterplot(x=position[shown], y=ratio[shown], ax=ax, **dots)
        ax.axhline(1, **_GUIDE)
        ax.set_xticks(
            range(sizes.nunique()), [f"d = {s}".replace("\n", "\nN = ") for s in sizes.unique()]
        )
        ax.set(xlabel="", ylabel=f"{left} / {right}")
        titles.append(f"{name} inequality: fails in {(ratio > 1).sum()} of {len(ratio):,} draws")
    draws = curves.count(sizes.value_counts(), "draw")
    return style.finish(figure, f"{draws} at each size; p = {table['degree'].iloc[0]}", titles)


def isometry(gramian: pd.DataFrame, constants: pd.DataFrame) -> Figure:
    """The Gramian's distance from the identity, and δ_s by enumeration and by sampling."""
    exact, sampled = constants[constants["exact"]], constants[~constants["exact"]]
    shown = [
        (gramian, "distance", "$‖M - I‖_2$"),
        (exact, "isometry_constant", f"$δ_{{{exact['sparsity'].iloc[0]}}}$, exact"),
        (sampled, "isometry_constant", f"$δ_{{{sampled['sparsity'].iloc[0]}}}$, lower bound"),
    ]
    figure, axes = style.panels(3, n_columns=3, height=2.3)
    for ax, (rows, column, label) in zip(axes, shown, strict=True):
        _both(ax, rows, "n_samples", column)
        ax.axhline(STABLE_ISOMETRY, linestyle="--", label="threshold of stability", **_GUIDE)
        ax.set(xscale="log", xlabel="Samples N")
        style.error_axis(ax, label)
    style.budget_axis(axes[2], sampled["n_samples"])
    axes[2].set_xlabel("Samples N")
    draws = curves.count(pd.Series([rows["draw"].nunique() for rows, _, _ in shown]), "draw")
    note = f"Medians of {draws}; bands are 95% intervals"
    return style.finish(figure, note, [_basis(rows) for rows, _, _ in shown])


def bounds(table: pd.DataFrame) -> Figure:
    """The probability bounds on Case I's basis, with the paper's ball and with the best one."""
    figure, axes = style.panels(2, sharey=True, height=2.3)
    for ax, problem in zip(axes, ["l1", "least_squares"], strict=True):
        rows = table[table["problem"] == problem]
        for (truncation, enhancement), curve in rows.groupby(["truncation", "enhancement"]):
            papers = truncation == "paper"
            ball = "the paper's Q" if papers else "the best ball"
            # The paper's two curves coincide, so their dashes take turns.
            dashes = (3 * (enhancement > 0), (3, 3)) if papers else "-"
            # The others are drawn only around their peaks, so as not to hide those two.
            peak = curve["probability"].rolling(3, center=True).max() > 1e-3
            ax.plot(
                curve["n_samples"],
                curve["probability"].where(peak | papers),
                color=style.colour(enhancement),
                linestyle=dashes,
                label=f"{style.enhancement_label(enhancement)}, {ball}",
                zorder=2 + papers,
            )
        ax.set(xscale="log", xlabel="Samples N", ylim=(-0.04, 1.04))
    axes[0].set_ylabel("Lower bound on P(δ < δ*)")
    note = f"{_basis(table)}, $C_Q$ = {table['constant'].iloc[0]:g}"
    return style.finish(figure, note, ["ℓ1, sparsity 50", "Least squares"])
