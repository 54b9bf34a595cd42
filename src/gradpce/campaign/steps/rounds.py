"""One surrogate's way through its rounds: what each lacks, and what follows once it is stored."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gradpce.adaptive import Progress, Step, Study, advance
from gradpce.campaign.planning.chains import Goal
from gradpce.campaign.planning.jobs import Run
from gradpce.campaign.steps.goals import Counts, Held, Holdings
from gradpce.campaign.steps.running import Tell
from gradpce.campaign.steps.solver import Wanted
from gradpce.campaign.store.digests import digest
from gradpce.estimator import load
from gradpce.questions.accuracy import percent
from gradpce.questions.question import AimingAnswer, Answer

# While the error is this many times the target, one more round is unlikely to be the last.
_FAR = 2


class Rounds:
    """`state` is all that a later process needs to go on, beside the store and the last fit.

    Its `ends` has the number of runs after each round, the last of which may be under way. A
    round up to `promised` fine runs is certain to follow, so idle slots may start on it.
    """

    def __init__(self, goal: Goal, folder: Path, state: dict[str, Any] | None, tell: Tell) -> None:
        self.goal, self.holdings, self._folder, self._tell = goal, Holdings(goal), folder, tell
        self.state = state or {"ends": [], "promised": 0, "history": [], "fit": None, "told": []}
        self.ends: list[Counts] = self.state["ends"]
        surrogate = self.state["fit"] and load(folder / self.state["fit"])
        self._progress = Progress(surrogate, self.state["history"])

    @property
    def size(self) -> int:
        """The number of runs in the present round."""
        return sum(self._end(-1).values()) - sum(self._end(-2).values())

    def lacking(self) -> Wanted:
        """The round's missing runs, or else those repeats of failed ones that are paid for."""
        holdings, start = self.holdings, self._end(-2)
        end = self._end(-1) if self.ends else {"fine": self.state["promised"]}
        due = [
            (level, run)
            for level, stop in end.items()
            for run in self._due(level, range(start[level], stop))
        ]
        if not (wanted := [(level, run) for level, run in due if run.attempt == 1]):
            spare = self.goal.settings.max_budget - holdings.cost(end) - self._promised_cost()
            for level, run in due if self.ends else []:
                if (spare := spare - holdings.price(level, run.with_gradient, holdings.nu)) >= 0:
                    wanted.append((level, run))
        return [(holdings.samples[level], run) for level, run in wanted]

    def ahead(self) -> Wanted:
        """The first attempts of the promised round."""
        runs = self._due("fine", range(self._end(-1)["fine"], self.state["promised"]))
        return [(self.holdings.samples["fine"], run) for run in runs if run.attempt == 1]

    def go_on(self) -> tuple[Step, Held] | None:
        """Fit the rounds so far. Then begin the next, or return the last step and its runs."""
        holdings, done = self.holdings, self._end(-1)
        holdings.attempts("fine", min(self.state["promised"], 1))
        held, wasted = holdings.held(self.ends), holdings.cost(done, first=1)
        study = holdings.study(held, wasted)
        step = self._fit(study, held)
        if step.status == "failed":
            cause = next(cause for cause in reversed(held.causes["fine"]) if cause)
            return replace(step, verdict=f"{step.verdict} The last one's cause: {cause}"), held
        if self._is_unpriced(step):
            holdings.extend("fine", step.fine, 0, 1)
            self.state["promised"] = 1
            return None
        if (end := self._next_end(step, done)) == done:
            repeats = f" Repeating failed runs took another {wasted:.6g} of max_budget."
            step = replace(step, verdict=f"{step.verdict}{repeats * bool(wasted)}")
            self.state["news"] = step.verdict
            return step, held
        for level, stop in end.items():
            holdings.extend(level, getattr(step, level), done[level], stop)
        self.ends.append(end)
        self._look_ahead(study, held, step)
        return None

    def pardon(self) -> None:
        """Have the runs after the last success tried again at the next start."""
        count = len(self.holdings.series("fine").points)
        failures: list[int] = []
        for attempts in self.holdings.attempts("fine", count):
            failures = [] if attempts.first else failures + [r["started"] for r in attempts.rows]
        self.holdings.samples["fine"].store.pardon(failures)

    def _end(self, which: int) -> Counts:
        return self.ends[which] if len(self.ends) >= -which else dict.fromkeys(self.goal.sources, 0)

    def _due(self, level: str, positions: range) -> list[Run]:
        source, series = self.goal.sources[level], self.holdings.series(level)
        stored = self.holdings.attempts(level, positions.stop) if positions else []
        return [
            Run(series.points[k], gradient, len(stored[k].rows) + 1, level, 0, k)
            for k in positions
            if stored[k].is_due(False, source.attempts)
            for gradient in [series.with_gradient[k] and source.wants_gradients]
        ]

    def _fit(self, study: Study, held: Held) -> Step:
        state, before = self.state, self._progress
        layout = digest(held.outputs)
        if layout != state.get("layout"):  # Most runs now have other outputs than before.
            before = Progress(None, [])
        step = advance(study, held.rounds(self.ends), held.table, before)
        if step.surrogate is not None and step.surrogate is not before.surrogate:
            state["fit"] = f"{self.goal.name}.{len(self.ends)}.pce"
            step.surrogate.save(self._folder / state["fit"], with_runs=True)
        causes = [f"A run failed: {c}" for c in held.causes["fine"] if c][:1] * (not step.status)
        lines = [line for line in held.notes + causes if line[:20] not in state["told"]]
        state["told"] += [line[:20] for line in lines]
        for row in step.history[len(state["history"]) :]:
            state["news"] = _news(self.goal, row, step.answers if row is step.history[-1] else [])
            lines.append(state["news"])
        for line in lines:
            self._tell(f"{self.goal.name}: {line}")
        state |= {"history": step.history, "layout": layout}
        self._progress = step.progress
        return step

    def _is_unpriced(self, step: Step) -> bool:
        """Whether one run must first show what a gradient costs, lest a round overspend."""
        is_first = not (self.ends or self.state["promised"]) and step.fine and step.fine.gradients
        return bool(is_first) and self.goal.sources["fine"].spec.prices_gradients()

    def _next_end(self, step: Step, done: Counts) -> Counts:
        if self.ends and self.state["promised"] > done["fine"]:
            return done | {"fine": self.state["promised"]}
        if step.status:
            kept = {level: max(self.holdings.series(level).kept, done[level]) for level in done}
            return kept if self.holdings.cost(kept) <= self.goal.settings.max_budget else done
        requests = {level: getattr(step, level) for level in done}
        return {k: done[k] + (len(one.points) if one else 0) for k, one in requests.items()}

    def _look_ahead(self, study: Study, held: Held, step: Step) -> None:
        """Promise the round after the present one, if it is all but sure to be needed.

        That rests on the fits alone, so the runs are the same however many slots there are.
        """
        error = step.history[-1]["error"] if step.history else None
        if study.round_size == 1 or study.coarse_cost or study.questions or not step.fine:
            return
        if not study.target_error or (error is not None and error <= _FAR * study.target_error):
            return
        done, end = self._end(-2)["fine"], self._end(-1)["fine"]
        larger = replace(study, round_size=end - done + len(step.fine.points))
        request = advance(larger, held.rounds(self.ends[:-1]), held.table, step.progress).fine
        stop = done + (len(request.points) if request else 0)
        self.holdings.extend("fine", request, done, stop)
        spare = self.goal.settings.max_budget - self.holdings.cost({"fine": done})
        costs = np.cumsum(self._prices(range(done, stop)))
        self.state["promised"] = done + int((costs <= spare + 1e-9).sum())

    def _promised_cost(self) -> float:
        return sum(self._prices(range(self._end(-1)["fine"], self.state["promised"])))

    def _prices(self, positions: range) -> list[float]:
        asked, nu = self.holdings.series("fine").with_gradient, self.holdings.nu
        return [self.holdings.price("fine", asked[position], nu) for position in positions]


def _news(goal: Goal, row: dict[str, Any], answers: list[Answer]) -> str:
    failed = f", {row['failed']:,} failed" * bool(row["failed"])
    coarse = f" and {row['coarse_runs']:,} coarse" if row.get("coarse_runs") else ""
    cost = f"cost {round(row['cost'], 2):,g} of {goal.settings.max_budget:,}"
    parts = [f"Round {row['round']}: {row['runs']:,} runs{coarse}{failed}, {cost}."]
    parts = parts if row["round"] else [f"Fitted to {row['table_runs']:,} earlier runs."]
    parts += [one.news() for one in answers if isinstance(one, AimingAnswer)]
    if target := goal.settings.error_wanted:
        error = "not yet known" if row["error"] is None else f"about {percent(row['error'])}"
        parts.append(f"The error is {error} (target {percent(target, 3)}).")
    return " ".join(parts)
