"""One step of a chain: fit the rounds that are stored, and share out the next runs among jobs."""

import json
import math
import shutil
from pathlib import Path
from typing import Any

from gradpce._files import atomic_write
from gradpce.adaptive import Progress, Request, advance
from gradpce.campaign.planning.chains import Chain, Goal, Run
from gradpce.campaign.planning.resources import Places
from gradpce.campaign.steps.goals import Holdings
from gradpce.campaign.steps.running import Tell
from gradpce.campaign.store.rows import Row
from gradpce.estimator import load

_FORMAT = 1

# The runs that are wanted, by their source's key and their level, and then by position.
_Wanted = dict[tuple[str, str], dict[int, Run]]


def take_step(chain: Chain, step: int, places: Places, tell: Tell = print) -> None:
    """Write the step's state, with as many jobs as can run side by side."""
    if not step:
        # An earlier config's steps must not pass for this one's if the user goes back to it.
        for other in chain.directory.parent.glob(f"{chain.goals[0].name}.k*"):
            if other != chain.directory:
                shutil.rmtree(other, ignore_errors=True)
    before = chain.state(step - 1)["goals"] if step else {}
    wanted: _Wanted = {}
    states = {
        goal.name: _go_on(goal, before.get(goal.name), chain.directory, wanted, tell)
        for goal in chain.goals
    }
    jobs = []
    batch = min(goal.settings.batch or math.inf for goal in chain.goals)
    for (key, level), by_position in wanted.items():
        (source,) = (source for source in chain.sources if source.key == key)
        runs = sorted(by_position.values())
        count = math.ceil(len(runs) / batch) or min(places.for_jobs_of(source.cores), len(runs))
        jobs += [(key, level, runs[part::count]) for part in range(count)]
    with atomic_write(chain.path_of(step)) as temporary:
        temporary.write_text(json.dumps({"format": _FORMAT, "jobs": jobs, "goals": states}))


def _go_on(goal: Goal, state: Row | None, folder: Path, wanted: _Wanted, tell: Tell) -> Row:
    """Fit each round whose runs are all stored. Then add those of the next to `wanted`, or end."""
    if state and state["verdict"]:
        return state
    is_first = state is None
    state = state or {"ends": [], "history": [], "surrogate": None, "news": None}
    holdings, ends = Holdings(goal), state["ends"]
    surrogate = state["surrogate"] and load(folder / state["surrogate"])
    progress = Progress(surrogate, state["history"])
    while True:
        done = ends[-1] if ends else dict.fromkeys(goal.sources, 0)
        study = holdings.study(wasted=_cost(holdings, done, first=1))
        step = advance(study, holdings.rounds(ends), holdings.table, progress)
        for row in step.history[len(progress.history) :]:
            state["news"] = _news(goal, row)
            tell(f"{goal.name}: {state['news']}")
        progress = step.progress
        requests = {"fine": step.fine, "coarse": step.coarse}
        end = {level: done[level] + _count(requests[level]) for level in done}
        if step.status or _ask(holdings, requests, done, end, wanted):
            break
        ends.append(end)
    if step.surrogate is not None and step.surrogate is not surrogate:
        state["surrogate"] = f"{goal.name}.{len(ends)}.pce"
        step.surrogate.save(folder / state["surrogate"], with_runs=True)
    broken = _last_failures(holdings, done["fine"]) if step.status == "failed" else []
    verdict = step.verdict
    if broken and is_first:
        # These failed before this start, and the user has had a chance to mend the cause.
        for position in broken:
            holdings.path_of("fine", position).unlink()
        return _go_on(goal, None, folder, wanted, tell)
    if broken:
        verdict = f"{verdict} The last one's cause: {holdings.cause('fine', broken[0])}"
    elif step.status and (wasted := goal.settings.max_budget - study.max_budget):
        verdict = f"{verdict} Repeating failed runs took another {wasted:.6g} of max_budget."
    return state | {
        "history": step.history,
        "status": step.status,
        "verdict": verdict,
        "warnings": step.warnings,
    }


def _ask(
    holdings: Holdings,
    requests: dict[str, Request | None],
    done: dict[str, int],
    end: dict[str, int],
    wanted: _Wanted,
) -> bool:
    """Add the round's missing runs, or else those repeats of failed ones that are paid for."""
    missing, failed = [], []
    for level, request in requests.items():
        for k, point in enumerate(request.points if request else ()):
            rows = holdings.attempts(level, position := done[level] + k)
            if request and not rows:
                missing.append((level, Run(position, 1, request.gradients, point.tolist())))
            elif rows[-1]["values"] is None and len(rows) < holdings.goal.sources[level].attempts:
                again = Run(position, len(rows) + 1, rows[-1]["with_gradient"], rows[-1]["point"])
                failed.append((level, again))
    spare = holdings.settings.max_budget - _cost(holdings, end, first=0)
    for level, run in [] if missing else failed:
        if (spare := spare - holdings.price(level, run.with_gradient)) >= 0:
            missing.append((level, run))
    for level, run in missing:
        runs = wanted.setdefault((holdings.goal.sources[level].key, level), {})
        runs[run.position] = max(run, runs.get(run.position, run))
    return bool(missing)


def _cost(holdings: Holdings, end: dict[str, int], first: int) -> float:
    """Of the runs up to `end`, from each one's attempt number `first` on, counting from 0."""
    return sum(
        holdings.price(level, row["with_gradient"])
        for level, count in end.items()
        for position in range(count)
        for row in holdings.attempts(level, position)[first:]
    )


def _count(request: Request | None) -> int:
    return len(request.points) if request else 0


def _last_failures(holdings: Holdings, count: int) -> list[int]:
    """The positions after the last run that gave values, the latest first."""
    worked = (
        p for p in reversed(range(count)) if holdings.attempts("fine", p)[-1]["values"] is not None
    )
    return list(range(count - 1, next(worked, -1), -1))


def _news(goal: Goal, row: dict[str, Any]) -> str:
    error = "not yet known" if row["error"] is None else f"about {100 * row['error']:.2g}%"
    failed = f", {row['failed']:,} failed" * bool(row["failed"])
    coarse = f" and {row['coarse_runs']:,} coarse" if row.get("coarse_runs") else ""
    return (
        f"Round {row['round']}: {row['runs']:,} runs{coarse}{failed}, cost {row['cost']:.4g} of "
        f"{goal.settings.max_budget:,}. The error is {error} (target "
        f"{100 * goal.settings.target_error:.3g}%)."
    )
