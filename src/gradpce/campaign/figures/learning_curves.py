"""Any experiment's error against its budget."""

import pandas as pd
from matplotlib.figure import Figure

from gradpce.campaign.figures import curves, style

CENTRED = "Mean error / output's std"


def learning_curves(summary: pd.DataFrame) -> Figure:
    """One experiment's error against its cost, and against its number of runs.

    The first panel says whether gradients pay at the experiment's ν; the second shows what they
    would give if they were free.
    """
    figure, (by_cost, by_runs) = style.panels(2, sharey=True)
    curves.error_panel(by_cost, summary, "rrmse_centered_mean", CENTRED)
    for curve, look in curves.split(summary):
        curves.band(by_runs, curve, "n_samples", "rrmse_centered_mean", look)
    style.budget_axis(by_runs, summary["n_samples"].fillna(1).clip(lower=1))
    by_runs.set(xlabel="Runs", ylabel="")
    names = summary[["experiment", "model"]].drop_duplicates().to_numpy().ravel()
    figure.suptitle(style.literal(": ".join(dict.fromkeys(names))), fontsize=10)
    costs = ", ".join(f"{nu:.3g}" for nu in summary["nu"].unique())
    titles = [f"At equal cost, ν = {costs}", "At equal number of runs"]
    return style.finish(figure, curves.replication_note(summary), titles)
