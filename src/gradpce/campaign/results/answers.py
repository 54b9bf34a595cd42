"""For any experiment: are gradients worth their cost, and how many runs are needed?"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gradpce.campaign.budgets import buy_samples
from gradpce.campaign.config.schema import Experiment
from gradpce.campaign.results.columns import GRID_POINT, as_table
from gradpce.campaign.results.intervals import named
from gradpce.campaign.store.rows import Row

_CURVE = [column for column in GRID_POINT if column != "budget"]
# Below this, errors are the solver's rounding, and their ratio means nothing.
_EXACT = 1e-8
_SHORTEST_TIMED = 1e-3


def answer(recoveries: pd.DataFrame, experiments: Mapping[str, Experiment]) -> pd.DataFrame:
    """One row a curve."""
    scored = recoveries[recoveries.rrmse_centered.notna()]
    rows = []
    for key, curve in scored.groupby(_CURVE, dropna=False, sort=False):
        row = dict(zip(_CURVE, key, strict=True))
        row |= {"replications": curve.replication.nunique()}
        row |= _needed(curve, experiments[row["experiment"]], row["enhancement"])
        if row["enhancement"]:
            row |= _compare(curve, _baseline(scored, row))
        rows.append(row)
    return as_table("answers", rows)


def _baseline(scored: pd.DataFrame, curve: Row) -> pd.DataFrame:
    """The recoveries without gradients, whose values are as noisy as the curve's."""
    return scored[
        (scored.experiment == curve["experiment"])
        & (scored.mesh.isna() if pd.isna(curve["mesh"]) else scored.mesh == curve["mesh"])
        & (scored.method == curve["method"])
        & (scored.enhancement == 0)
        & (scored.noise == (curve["noise"] if curve["noisy"] == "both" else 0))
    ]


def _compare(curve: pd.DataFrame, baseline: pd.DataFrame) -> Row:
    """The ratio of errors at equal cost, with Student's interval over the replications."""
    pairs = curve.merge(baseline, on=["budget", "replication"], suffixes=("", "_baseline"))
    errors = pairs[["rrmse_centered", "rrmse_centered_baseline"]].clip(lower=_EXACT)
    logs = np.log(errors.iloc[:, 0] / errors.iloc[:, 1]).groupby(pairs.replication).mean()
    half = stdtrit(len(logs) - 1, 0.975) * logs.sem() if len(logs) > 1 else math.nan
    ratio, low, high = np.exp(logs.mean() + np.array([0, -half, half]))
    worth_it = "yes" if high < 1 else "no" if low > 1 else "unclear"
    return named("error_ratio", (ratio, low, high)) | {"worth_it": worth_it}


def _needed(curve: pd.DataFrame, experiment: Experiment, enhancement: int) -> Row:
    """The budget from which the mean error stays within the target, read off on log-log axes."""
    target = experiment.target_error
    means = curve.groupby("budget").rrmse_centered.mean().clip(lower=_EXACT)
    budgets, errors = means.index.to_numpy(), means.to_numpy()
    row = {"target_error": target, "best_budget": means.idxmin(), "best_error": means.min()}
    if errors[-1] > target:
        return row
    first = np.flatnonzero(errors > target).max(initial=-1) + 1
    budget = int(budgets[first])
    # Exact recovery sets in abruptly, and no power law says where between two budgets it does.
    if first and errors[first] > target / 100:
        around = [first, first - 1]
        crossing = np.interp(math.log(target), np.log(errors[around]), np.log(budgets[around]))
        budget = math.ceil(math.exp(crossing) - 1e-9)
    runs = buy_samples(budget, enhancement, experiment.nu, experiment.price).n_samples
    return row | {"budget_needed": budget, "runs_needed": runs}


def in_words(tables: Mapping[str, pd.DataFrame]) -> str:
    """The table `answers` as sentences, with each experiment's failures and measured ν."""
    lines: list[str] = []
    for name, summary in tables["summary"].groupby("experiment", sort=False):
        answers, solves, failures = (
            tables[table][tables[table].experiment == name]
            for table in ("answers", "solves", "failures")
        )
        fewest, most = summary.replications.min(), summary.replications.max()
        held = f"{fewest}" if fewest == most else f"{fewest} to {most}"
        planned, nu = summary.replications_planned.iloc[0], summary.nu.iloc[0]
        lines.append(f"{name}: nu = {nu:.3g}, {held} of {planned} replications")
        for curve in answers.itertuples():
            lines += _curve_lines(curve, summary.budget[summary.enhancement == curve.enhancement])
        if answers.empty:
            lines.append("  No recovery has a score yet.")
        for row in solves[solves.nu_measured.notna()].itertuples():
            mesh = "" if pd.isna(row.mesh) else f" on {row.mesh}"
            lines.append(f"  Measured nu{mesh}: {row.nu_measured:.2f}. {_nu_in_words(row)}")
        if len(failures):
            lines.append(
                f"  {len(failures)} of {solves.n_solves.sum()} simulations failed. "
                f"The first {failures.status.iloc[0]}"
            )
        if failed := summary.failed_recoveries.sum():
            total = summary.replications.sum()
            lines.append(f"  {failed} of {total} recoveries failed: see their status.")
        lines.append("")
    return "\n".join(lines) or "No recovery has finished yet.\n"


def _nu_in_words(solves: Any) -> str:
    times = f"{solves.gradient_seconds:.2g} s with its gradient and {solves.value_seconds:.2g} s"
    words = f"A run took {times} without."
    if solves.value_seconds < _SHORTEST_TIMED or solves.nu_measured < 1:
        return f"{words} That is mostly overhead or chance, and says little of a gradient's cost."
    return f"{words} The answers above assume nu = {solves.nu:.3g}."


def _curve_lines(curve: Any, budgets: pd.Series) -> Iterator[str]:
    title = [
        curve.method,
        f"{curve.enhancement}% gradients" if curve.enhancement else "no gradients",
    ]
    title += [] if pd.isna(curve.mesh) else [f"mesh {curve.mesh}"]
    title += [f"noise {curve.noise:.3g} on {curve.noisy}"] if curve.noise else []
    yield f"  {', '.join(title)}"
    if not math.isnan(curve.error_ratio):
        verdict = {
            "yes": "Gradients are worth computing",
            "no": "Gradients are not worth computing",
            "unclear": "It is unclear whether gradients are worth computing",
        }[curve.worth_it]
        ratio, low, high = (
            f"{float(f'{number:.2g}'):g}"
            for number in (curve.error_ratio, curve.error_ratio_low, curve.error_ratio_high)
        )
        interval = "one replication" if low == "nan" else f"95% interval {low} to {high}"
        yield (
            f"    {verdict}: at equal cost the error is {ratio} times that "
            f"without them ({interval})."
        )
    goal = f"An error of {100 * curve.target_error:.3g}% of the standard deviation"
    if math.isnan(curve.budget_needed):
        yield (
            f"    {goal} needs a budget above {budgets.max()}. The least error was "
            f"{100 * curve.best_error:.3g}%, at {curve.best_budget:.0f}."
        )
    else:
        bound = "at most " if curve.budget_needed in set(budgets) else "about "
        yield (
            f"    {goal} needs {bound}{curve.runs_needed:.0f} runs, a budget of "
            f"{curve.budget_needed:.0f}."
        )
