"""What a finished chain leaves for each surrogate: its file, runs, history and report."""

import shutil
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gradpce._files import atomic_write
from gradpce.adaptive import Runs
from gradpce.adaptive.study import successes
from gradpce.campaign.planning.chains import Chain
from gradpce.campaign.results.runs import runs_table
from gradpce.campaign.results.tables import describe, write_table
from gradpce.campaign.steps.goals import Holdings
from gradpce.errors import InputError
from gradpce.estimator import SparsePCE, load
from gradpce.report import write_report

_MOST_SHOWN = 5


def write_surrogate(chain: Chain, name: str, config: dict[str, Any]) -> None:
    """Raises an InputError with the cause if the runs failed."""
    (goal,) = (goal for goal in chain.goals if goal.name == name)
    state, holdings = chain.state(chain.last_step() or 0)["goals"][goal.name], Holdings(goal)
    done = state["ends"][-1] if state["ends"] else dict.fromkeys(goal.sources, 0)
    about, failures = describe(config), _failures(holdings, done)
    write_table(goal.directory / "failures.parquet", failures, about)
    if state["status"] == "failed" or not state["surrogate"]:
        raise InputError(
            f"{goal.name}: {state['verdict']}\nThe failed runs are listed in "
            f"{goal.directory / 'failures.parquet'}. Mend the cause, and run again."
        )
    for level, file in [("fine", "runs"), ("coarse", "coarse_runs")]:
        path = goal.directory / f"{file}.parquet"
        own = holdings.runs(level, range(done.get(level, 0)))
        runs: Runs | None = successes([holdings.table if level == "fine" else None, own])
        if runs is None:
            path.unlink(missing_ok=True)
            continue
        table = runs_table(
            holdings.joint, holdings.outputs, runs.points, runs.values, runs.gradients
        )
        write_table(path, table, about)
    history = pd.DataFrame(state["history"])
    outcome = {"status": state["status"], "verdict": state["verdict"]}
    write_table(goal.directory / "history.parquet", history, about | outcome)
    with atomic_write(goal.directory / "surrogate.pce") as temporary:
        shutil.copyfile(chain.directory / state["surrogate"], temporary)
    pce = load(goal.directory / "surrogate.pce")
    warnings = [*state["warnings"], *_gradient_failures(holdings, done["fine"])]
    write_report(
        goal.directory / "report.html",
        pce,
        title=goal.name,
        verdict=state["verdict"],
        warnings=warnings,
        history=history,
        failures=failures,
        target_error=goal.settings.target_error,
    )
    lines = [f"{goal.name}: {state['verdict']}", *_answers(pce)]
    if len(failures):
        lines.append(f"  Failed runs, left out: {len(failures)}. The first: {failures.iloc[0, -1]}")
    lines += [f"  Warning: {warning}" for warning in dict.fromkeys([*warnings, *pce.warnings_])]
    lines.append(
        f"  Open {goal.directory / 'report.html'}. The surrogate and its runs are beside it."
    )
    with atomic_write(goal.directory / "summary.txt") as temporary:
        temporary.write_text("\n".join([*lines, ""]), encoding="utf-8")


def _failures(holdings: Holdings, done: dict[str, int]) -> pd.DataFrame:
    """Each failed run's inputs, and its cause last."""
    points, causes = [], []
    for level, count in done.items():
        for position in range(count):
            if cause := holdings.cause(level, position):
                points.append(holdings.attempts(level, position)[-1]["point"])
                causes.append(cause if level == "fine" else f"coarse: {cause}")
    table = pd.DataFrame(holdings.joint.decode(np.reshape(points, (-1, len(holdings.joint)))))
    table["cause" + "_of_failure" * ("cause" in table)] = pd.Series(causes, dtype="string")
    return table


def _gradient_failures(holdings: Holdings, count: int) -> Iterator[str]:
    rows = [holdings.attempts("fine", position)[-1] for position in range(count)]
    if failed := [row for row in rows if row["values"] is not None and row["status"] != "ok"]:
        yield f"{len(failed)} runs gave a value but no gradient. The first {failed[0]['status']}"


def _answers(pce: SparsePCE) -> Iterator[str]:
    names = list(pce.output_names_)
    if len(names) > _MOST_SHOWN:
        yield f"  It has {len(names):,} outputs, from {names[0]} to {names[-1]}."
        return
    means, spreads = np.atleast_1d(pce.mean_), np.sqrt(np.atleast_1d(pce.variance_))
    for name, mean, spread, totals in zip(
        names, means, spreads, np.atleast_2d(pce.sobol_total_), strict=True
    ):
        yield f"  {name} has a mean of {mean:.4g} and a standard deviation of {spread:.3g}."
        order = [k for k in np.argsort(-totals)[:_MOST_SHOWN] if totals[k] >= 0.005]
        if shares := [f"{pce.input_names_[k]} {totals[k]:.0%}" for k in order]:
            yield f"  Shares of its variance (total Sobol indices): {', '.join(shares)}."
