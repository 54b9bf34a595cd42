"""Case I: how often the manufactured expansion is recovered (the paper's Figures 1 to 3)."""

from itertools import product

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from gradpce.campaign.figures import curves, style

_SUCCESS = 1e-4


def _percentages(rows: pd.DataFrame) -> list[int]:
    """One panel for each percentage above 0, the highest first."""
    return sorted(set(rows["enhancement"]) - {0}, reverse=True) or [0]


def _noise_levels(rows: pd.DataFrame) -> list[float]:
    return sorted(set(rows["noise"]) - {0}, reverse=True) or [0.0]


def _noise_title(noise: float) -> str:
    return f"σ = {noise:.2g}, σ² = {noise**2:.2g}" if noise else "exact data"


def recovery_probability(summary: pd.DataFrame) -> Figure:
    """Each percentage beside the standard method."""
    summary = curves.papers_method(summary)
    percentages = _percentages(summary)
    figure, axes = style.panels(len(percentages))
    for ax, enhancement in zip(axes, percentages, strict=True):
        curves.probability_panel(ax, summary, shown=(0, enhancement))
    sparsity = " and ".join(map(str, summary["sparsity"].dropna().unique()))
    titles = [f"Sparsity {sparsity}, {style.enhancement_label(share)}" for share in percentages]
    return style.finish(figure, curves.replication_note(summary), titles)


def noisy_recovery_probability(summary: pd.DataFrame) -> Figure:
    """The paper's five curves for each percentage, in one row of panels for each noise level."""
    summary = curves.papers_method(summary)
    grid = list(product(_noise_levels(summary), _percentages(summary)))
    figure, axes = style.panels(len(grid), height=2.3)
    for ax, (noise, enhancement) in zip(axes, grid, strict=True):
        rows = summary[summary["noise"].isin([0, noise])]
        # An experiment with noisy gradients may hold its own copy of an exact curve.
        rows = rows.sort_values("replications", kind="stable").drop_duplicates(
            ["method", "sparsity", "nu", "enhancement", "noisy", "budget"], keep="last"
        )
        curves.probability_panel(ax, rows, shown=(0, enhancement))
    titles = [f"{enhancement}%, {_noise_title(noise)}" for noise, enhancement in grid]
    return style.finish(figure, curves.replication_note(summary), titles)


def noisy_errors(recoveries: pd.DataFrame) -> Figure:
    """The median error under noise, which shows how far a failure is from the threshold."""
    noisy = curves.papers_method(recoveries).query("noise > 0").dropna(subset="rrmse")
    if noisy.empty:
        return style.blank()
    levels = _noise_levels(noisy)
    figure, axes = style.panels(len(levels), sharey=True)
    counts = []
    # Solid lines stay reserved for exact data, as in the figure of probabilities.
    for curve, look in curves.split(noisy, ignore=["noise"], first_variant=1):
        for noise, rows in curve.groupby("noise"):
            ax = axes[levels.index(noise)]
            sns.lineplot(
                rows, x="budget", y="rrmse", estimator="median", seed=0, legend=False, ax=ax, **look
            )
            counts += list(rows["budget"].value_counts())
    for ax in axes:
        ax.axhline(_SUCCESS, color=style.GREY, linewidth=0.8, label="threshold of success")
        style.budget_axis(ax, noisy["budget"])
        style.error_axis(ax, "Median RRMSE")
    note = f"{curves.count(pd.Series(counts))}; bands are 95% intervals"
    return style.finish(figure, note, map(_noise_title, levels))
