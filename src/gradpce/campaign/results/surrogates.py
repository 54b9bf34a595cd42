"""What a finished chain leaves for each surrogate: its file, runs, history and report."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gradpce._files import atomic_write
from gradpce.adaptive import Step
from gradpce.adaptive.study import successes
from gradpce.campaign.kinds.firedrake import write_fields
from gradpce.campaign.results.runs import runs_table
from gradpce.campaign.results.tables import describe, write_table
from gradpce.campaign.steps.goals import Held, Holdings
from gradpce.diagnostics.sampling import NO_SAMPLE
from gradpce.questions.question import AimingAnswer
from gradpce.report import write_report
from gradpce.report.wording import at_design_sentence
from gradpce.surrogate.io.storage import plain

_MOST_SHOWN = 5


def write_failures(holdings: Holdings, step: Step, held: Held, config: dict[str, Any]) -> str:
    """For rounds that gave no surrogate. Returns what to tell the user."""
    path = holdings.goal.directory / "failures.parquet"
    holdings.goal.clear()
    write_table(path, _failures(holdings, held), describe(config))
    return (
        f"{holdings.goal.name}: {step.verdict}\nThe failed runs are listed in {path}. Mend the "
        "cause, and run again."
    )


def write_surrogate(holdings: Holdings, step: Step, held: Held, config: dict[str, Any]) -> None:
    """Write the surrogate's folder."""
    goal, pce = holdings.goal, step.surrogate
    assert pce is not None
    if not goal.settings.start:
        # The campaign chose every point itself, and may have aimed them far from the typical ones.
        kept = [one for one in pce.diagnostics_ if one.kind not in NO_SAMPLE]
        pce._expansion = replace(pce._fitted(), diagnostics=kept)
    goal.clear()
    about, failures = describe(config), _failures(holdings, held)
    write_table(goal.directory / "failures.parquet", failures, about)
    levels = {"runs": [held.table, held.runs["fine"]], "coarse_runs": [held.runs.get("coarse")]}
    for file, parts in levels.items():
        if runs := successes(parts):
            table = runs_table(
                holdings.joint, held.outputs, runs.points, runs.values, runs.gradients
            )
            write_table(goal.directory / f"{file}.parquet", table, about)
    history = pd.DataFrame(step.history)
    outcome = {"status": step.status, "verdict": step.verdict}
    write_table(goal.directory / "history.parquet", history, about | outcome)
    pce.save(goal.directory / "surrogate.pce", with_runs=True)
    answers = [one for one in step.answers if isinstance(one, AimingAnswer)]
    for name, columns in (table for one in answers for table in one.tables().items()):
        write_table(goal.directory / f"{name}.parquet", pd.DataFrame(columns), about)
    warnings = [*step.warnings, *_gradient_failures(holdings, len(held.runs["fine"]))]
    warnings += [warning for one in answers for warning in one.warnings()]
    summary = write_report(
        goal.directory / "report.html",
        pce,
        title=goal.name,
        verdict=" ".join([step.verdict or "", *held.notes]),
        warnings=warnings,
        history=history,
        failures=failures,
        target_error=goal.settings.error_wanted,
        answers=answers,
        maps=write_fields(pce, goal.sources["fine"].workspace, goal.directory),
    )
    files = {"surrogate": "surrogate.pce", "plots": [], "report": "report.html"}
    with atomic_write(goal.directory / "summary.json") as temporary:
        whole = plain({"format_version": 1} | summary | files | outcome)
        temporary.write_text(json.dumps(whole, indent=2, allow_nan=False), encoding="utf-8")
    notes = [*(line for one in answers for line in one.details()), *held.notes]
    notes += [at_design_sentence(summary["design"])] if "design" in summary else []
    lines = [f"{goal.name}: {step.verdict}", *(f"  {note}" for note in notes)]
    lines += _statistics(pce.output_names_, summary)
    if len(failures):
        lines.append(f"  Failed runs, left out: {len(failures)}. The first: {failures.iloc[0, -1]}")
    lines += [f"  Warning: {warning}" for warning in dict.fromkeys([*warnings, *pce.warnings_])]
    lines.append(
        f"  Open {goal.directory / 'report.html'}. The surrogate and its runs are beside it."
    )
    with atomic_write(goal.directory / "summary.txt") as temporary:
        temporary.write_text("\n".join([*lines, ""]), encoding="utf-8")


def _failures(holdings: Holdings, held: Held) -> pd.DataFrame:
    """Each failed run's inputs, and its cause last."""
    points, causes = [], []
    for level, runs in held.runs.items():
        for point, cause in zip(runs.points, held.causes[level], strict=True):
            if cause:
                points.append(point)
                causes.append(cause if level == "fine" else f"coarse: {cause}")
    table = pd.DataFrame(holdings.joint.decode(np.reshape(points, (-1, len(holdings.joint)))))
    table["cause" + "_of_failure" * ("cause" in table)] = pd.Series(causes, dtype="string")
    return table


def _gradient_failures(holdings: Holdings, count: int) -> Iterator[str]:
    rows = [attempts.first for attempts in holdings.attempts("fine", count)]
    if failed := [row for row in rows if row and row["status"] != "ok"]:
        yield f"{len(failed)} runs gave a value but no gradient. The first {failed[0]['status']}"


def _statistics(names: list[str], summary: dict[str, Any]) -> Iterator[str]:
    if len(names) > _MOST_SHOWN:
        yield f"  It has {len(names):,} outputs, from {names[0]} to {names[-1]}."
        return
    for name, one in summary.get("outputs", {names[0]: summary}).items():
        mean, spread = one["mean"], one["std"]
        yield f"  {name} has a mean of {mean:.4g} and a standard deviation of {spread:.3g}."
        totals = sorted(one["sobol_total"].items(), key=lambda item: -item[1])[:_MOST_SHOWN]
        if shares := [f"{input} {total:.0%}" for input, total in totals if total >= 0.005]:
            yield f"  Shares of its variance (total Sobol indices): {', '.join(shares)}."
