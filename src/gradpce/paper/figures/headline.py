"""The three cases side by side, each with the budget that gradients save."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gradpce.campaign.figures import curves, style
from gradpce.campaign.figures.learning_curves import CENTRED
from gradpce.paper.claims import comparisons
from gradpce.paper.claims.selection import curve, on_mesh

_TITLES = {
    "manufactured": "Sparse polynomial",
    "elliptic": "Diffusion",
    "channel": "Channel flow",
}


def headline(summary: pd.DataFrame, recoveries: pd.DataFrame) -> Figure:
    """One panel an experiment, for the paper's method on exact data."""
    summary = curves.papers_method(summary).query("noise == 0")
    if summary.empty:
        return style.blank()
    experiments = summary[["experiment", "model"]].drop_duplicates().to_numpy().tolist()
    order = [*_TITLES, *summary["model"]]
    experiments.sort(key=lambda pair: order.index(pair[1]))
    figure, axes = style.panels(len(experiments), n_columns=3, height=2.5)
    for ax, (experiment, model) in zip(axes, experiments, strict=True):
        rows = on_mesh(summary[summary["experiment"] == experiment], "finest")
        if model == "manufactured":
            column = "success"
            curves.probability_panel(ax, rows)
        else:
            column = "rrmse_centered"
            curves.error_panel(ax, rows, "rrmse_centered_mean", CENTRED)
        ax.set_xlabel("Cost in simulations")
        standard, enhanced = (curve(recoveries, experiment, share, column) for share in (0, 100))
        _mark_saving(ax, standard, enhanced, by_success=column == "success")
    titles = [_TITLES.get(model, style.literal(name, 25)) for name, model in experiments]
    return style.finish(figure, curves.replication_note(summary), titles)


def _mark_saving(
    ax: Axes, standard: pd.DataFrame, enhanced: pd.DataFrame, by_success: bool
) -> None:
    """An arrow from the standard curve to where the enhanced one does as well."""
    if standard.empty or enhanced.empty:
        return
    if by_success:
        saving = comparisons.saving_at_even_odds(standard, enhanced)
        start, level = comparisons.even_odds_budget(standard).value, 0.5
    else:
        saving = comparisons.saving_at_equal_error(standard, enhanced)
        start, level = standard.columns[-1], standard.iloc[:, -1].mean()
    measured = np.isfinite(saving.value)
    factor = saving.value if measured else saving.low
    if not (factor > 1 and np.isfinite(start)):
        return
    arrow = {"arrowstyle": "->", "color": "black", "linewidth": 0.9}
    ax.annotate("", (start / factor, level), (start, level), arrowprops=arrow)
    words = f"{'' if measured else '≥ '}{factor:.1f}× cheaper"
    box = {"facecolor": "white", "linewidth": 0, "pad": 1}
    write = partial(ax.text, s=words, va="bottom", fontsize=8, bbox=box)
    if by_success:
        write(start / np.sqrt(factor), level + 0.02, ha="center")
    else:
        # Falling curves crowd the arrow, and leave this corner free.
        write(0.98, 0.88, ha="right", transform=ax.transAxes)
