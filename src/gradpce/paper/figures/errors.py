"""The error against the budget: the paper's Figures 4, 6 and 9, and our methods beside them."""

import pandas as pd
from matplotlib.figure import Figure

from gradpce.campaign.figures import curves, style
from gradpce.campaign.figures.learning_curves import CENTRED

_TITLES = {"elliptic": "Case II", "channel": "Case III"}


def mean_and_spread(summary: pd.DataFrame) -> Figure:
    """The mean and the standard deviation of the RRMSE over the replications."""
    summary = curves.papers_method(summary)
    figure, (left, right) = style.panels(2)
    curves.error_panel(left, summary, "rrmse_mean", "Mean of the RRMSE")
    curves.error_panel(right, summary, "rrmse_std", "Std of the RRMSE")
    return style.finish(figure, curves.replication_note(summary), ["Mean", "Standard deviation"])


def methods(summary: pd.DataFrame) -> Figure:
    """Every method on the same samples, by the error relative to the output's spread."""
    figure, (left, right) = style.panels(2)
    curves.error_panel(left, summary, "rrmse_centered_mean", CENTRED)
    curves.error_panel(right, summary, "rrmse_centered_std", "Std of error / output's std")
    return style.finish(figure, curves.replication_note(summary), ["Mean", "Standard deviation"])


def two_meshes(summary: pd.DataFrame) -> Figure:
    """A panel for each model. The experiments with coarse runs are those named *_two_meshes."""
    is_mixed = summary["experiment"].str.endswith("two_meshes")
    names = is_mixed.map({False: "fine mesh alone", True: "with a coarse mesh"})
    models = summary.assign(experiment=names).groupby("model", sort=False)
    figure, axes = style.panels(models.ngroups)
    for ax, (_, rows) in zip(axes, models, strict=True):
        curves.error_panel(ax, rows, "validation_error_mean", "Error at fresh points / std")
    titles = [_TITLES.get(model, model) for model in summary["model"].unique()]
    return style.finish(figure, curves.replication_note(summary), titles)
