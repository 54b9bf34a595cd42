"""Invented campaign tables with a known outcome, for the tests of claims and figures."""

import numpy as np
import pandas as pd

BUDGETS = (20, 40, 80, 160)


def curve(experiment, enhancement, errors, budgets=BUDGETS, **settings):
    """Rows of `recoveries` from RRMSEs of shape (replications, budgets)."""
    replication, position = np.indices(np.shape(errors)).reshape(2, -1)
    rrmse, budget = np.ravel(errors), np.array(budgets)[position]
    n_samples = (budget / (1 + enhancement / 100)).astype(int)
    columns = {
        "experiment": experiment,
        "model": experiment.split("_")[0],
        "mesh": None,
        "method": "l1",
        "enhancement": enhancement,
        "budget": budget,
        "nu": 2.0,
        "sparsity": None,
        "noise": 0.0,
        "noisy": "none",
        "replication": replication,
        "n_samples": n_samples,
        "n_gradients": n_samples * enhancement // 100,
        "n_failed": 0,
        "rrmse": rrmse,
        "rrmse_centered": rrmse / 0.056,
        "validation_error": rrmse / 0.05,
        "mean_error": rrmse / 2,
        "success": rrmse < 1e-4,
        "status": np.where(np.isnan(rrmse), "failed", "ok"),
        "seconds": 0.1,
    }
    return pd.DataFrame(columns | settings).astype({"sparsity": "Int64"})


def decay(experiment, enhancement, scale, n=30, budgets=BUDGETS, **settings):
    """Errors of `scale` / budget, times a factor for each replication that all curves share."""
    luck = np.random.default_rng(0).lognormal(0, 0.2, (n, 1))
    return curve(experiment, enhancement, luck * scale / np.array(budgets), budgets, **settings)


def transition(experiment, enhancement, midpoint, n=30, around=None, **settings):
    """Half of the recoveries succeed at the budget `midpoint`; the grid is `around` it."""
    budgets = np.round((around or midpoint) * np.array([0.7, 0.85, 1, 1.15, 1.3])).astype(int)
    needed = midpoint * np.linspace(0.8, 1.2, n)[:, None]
    errors = np.where(budgets >= needed, 1e-6, 0.5)
    settings = {"model": "manufactured", "sparsity": 50} | settings
    return curve(experiment, enhancement, errors, budgets, **settings)


def stack(*curves):
    return pd.concat(curves, ignore_index=True)
