"""What the store and a user's table hold for one surrogate, in the form that the rounds take."""

import re
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gradpce.adaptive import Request, Round, Study
from gradpce.adaptive.study import successes
from gradpce.campaign.kinds.own import existing
from gradpce.campaign.planning.chains import Goal
from gradpce.campaign.steps.reuse import borrow
from gradpce.campaign.steps.samples import Attempts, Samples
from gradpce.campaign.store.rows import Row, lost_rows
from gradpce.campaign.store.series import Series, series_path
from gradpce.data import Runs
from gradpce.errors import InputError
from gradpce.phrases import counted
from gradpce.questions.asking import questions_of
from gradpce.questions.question import Question
from gradpce.simulators.outputs import Gathered, gather
from gradpce.tables.columns import is_wildcard
from gradpce.tables.runs import read_runs

# The number of runs on each level, "fine" and perhaps "coarse".
Counts = dict[str, int]
# The one gradient that priced a large field is left out, since a fit holds that much for every run.
_MOST_LONE_DERIVATIVES = 50_000


class Held(NamedTuple):
    """A surrogate's runs: the free ones in `table`, and its own by level.

    `charged` marks those of its own that paid for a gradient, and `causes` says why each has no
    value, or is None. `notes` are for the user.
    """

    outputs: list[str]
    axes: dict[str, tuple[str, np.ndarray]]
    table: Runs | None
    runs: dict[str, Runs]
    charged: dict[str, list[bool]]
    causes: dict[str, list[str | None]]
    notes: list[str]

    def rounds(self, ends: list[Counts]) -> list[Round]:
        """`ends` has the number of runs after each round."""
        rounds = []
        for start, end in zip([{}, *ends], ends, strict=False):
            parts: list[Any] = []
            for level, stop in end.items():
                rows = slice(start.get(level), stop)
                parts += [self.runs[level].take(rows), int(sum(self.charged[level][rows]))]
            rounds.append(Round(*parts))
        return rounds


class Holdings:
    """A stored run is taken as it is, with or without its gradient, so none is ever run twice."""

    def __init__(self, goal: Goal) -> None:
        self.goal, self.settings = goal, goal.settings
        self.samples = {level: Samples(source) for level, source in goal.sources.items()}
        self.joint = self.samples["fine"].joint
        if any(samples.joint != self.joint for samples in self.samples.values()):
            raise InputError("coarse.model: it must have the same inputs as the fine model.")
        self._settled: dict[str, dict[int, Attempts]] = {level: {} for level in self.samples}
        if not (fine := self.series("fine")).path.exists() and self.settings.reuse:
            self._borrowing = borrow(self.samples["fine"], goal.in_use)
        else:
            self._borrowing = fine.borrowed, fine.left_out

    def series(self, level: str) -> Series:
        """As it is now: another surrogate may have added to it."""
        source, question = self.goal.sources[level], self.settings.question()
        return Series.at(series_path(source.directory, level, source.seed, source.inputs, question))

    def extend(self, level: str, request: Request | None, done: int, stop: int) -> None:
        """Bring a level's series up to `stop` points, of which `done` are fitted."""
        series, samples = self.series(level), self.samples[level]
        if level == "fine":
            series.borrowed, series.left_out = self._borrowing
        if request and (count := stop - len(series.points)) > 0:
            is_asked = np.isin(samples.keys(request.points), samples.keys(series.points[done:]))
            series.points += request.points[np.argsort(is_asked, kind="stable")[:count]].tolist()
            series.with_gradient += [bool(request.gradients)] * count
        elif series.path.exists():
            return
        series.save()

    def attempts(self, level: str, stop: int) -> list[Attempts]:
        """At each of the first points of a level's series."""
        series, samples, settled = self.series(level), self.samples[level], self._settled[level]
        if len(series.points) < stop:
            raise lost_rows(series.path)
        positions = [position for position in range(stop) if position not in settled]
        stored = samples.at(samples.keys([series.points[position] for position in positions]))
        found = dict(zip(positions, stored, strict=True))
        for position, attempts in found.items():
            if attempts.first:
                count = 1 + [row is attempts.first for row in attempts.rows].index(True)
                settled[position] = Attempts(attempts.rows[:count])
        return [settled.get(position) or found[position] for position in range(stop)]

    @property
    def nu(self) -> float:
        """The config's, unless the model has found its gradient to cost more."""
        rows = [row for one in self._settled["fine"].values() for row in one.rows]
        costs = [row["gradient_cost"] or 1 for row in rows]
        return max([self.settings.nu, *costs]) if self.settings.nu else 1

    def price(self, level: str, with_gradient: bool, nu: float) -> float:
        each = self.settings.coarse.cost if self.settings.coarse and level == "coarse" else 1
        return each * (nu if with_gradient else 1)

    def cost(self, end: Counts, first: int = 0) -> float:
        """Of the stored runs up to `end`, from each one's attempt number `first` on."""
        stored, nu = {level: self.attempts(level, stop) for level, stop in end.items()}, self.nu
        return sum(
            self.price(level, row["with_gradient"], nu)
            for level in stored
            for attempts in stored[level]
            for row in attempts.rows[first:]
        )

    def study(self, held: Held, wasted: float = 0) -> Study:
        """`wasted` is the cost of the attempts that were repeated."""
        settings = self.settings
        self._refuse_other_outputs(held)
        return Study(
            self.joint,
            nu=self.nu,
            target_error=settings.error_wanted,
            max_budget=settings.max_budget - wasted,
            seed=self.goal.sources["fine"].seed,
            transform=None if settings.transform == "none" else settings.transform,
            gradients=self._has_gradients["fine"],
            coarse_cost=settings.coarse.cost if settings.coarse else None,
            coarse_gradients=self._has_gradients.get("coarse", False),
            outputs=held.outputs,
            round_size=settings.round_size,
            bounds=settings.bounds,
            questions=self.questions,
            axes=held.axes,
        )

    def _refuse_other_outputs(self, held: Held) -> None:
        """A surrogate that is called after an output holds no other, whatever it is asked."""
        name = self.goal.name
        has_runs = held.table or held.runs["fine"].succeeded.any()
        is_known = has_runs or self.goal.sources["fine"].outputs
        if self.settings.model.selected_outputs() or held.outputs != [name] or not is_known:
            return
        for asked in (asked for one in self.questions for asked in one.outputs()):
            if not is_wildcard(asked) and not re.fullmatch(rf"{re.escape(name)}(_\d+)?", asked):
                raise InputError(
                    f"the surrogate has no output '{asked}', but only the one of its own name. "
                    f"If the model gives both, write `output: [{name}, {asked}]` under `model`."
                )

    @cached_property
    def questions(self) -> list[Question]:
        """They are checked against the outputs that the config names, if it names all."""
        settings, asked = self.settings, self.settings.asked()
        if isinstance(settings.observed, str):
            asked["observed"] = existing(settings.observed, "observed")
        questions = questions_of(**asked, tolerance=settings.tolerance)
        model = settings.model
        outputs = model.selected_outputs() or getattr(model, "responses", None) or []
        if outputs and not any(map(is_wildcard, outputs)):
            # Any of them may turn out to be a series.
            named = [name for one in questions for name in one.outputs()]
            named += list(settings.bounds) if isinstance(settings.bounds, dict) else []
            steps = [name for name in named if re.sub(r"_[\d*?]+$", "", name) in outputs]
            for question in questions:
                question.check(self.joint, list(dict.fromkeys([*outputs, *steps])), settings.bounds)
        return questions

    def held(self, ends: list[Counts]) -> Held:
        """The runs of the rounds that end at `ends`, all of which must be stored."""
        done = ends[-1] if ends else dict.fromkeys(self.samples, 0)
        own = {level: self.attempts(level, stop) for level, stop in done.items()}
        for level, stored in own.items():
            if not all(attempts.rows for attempts in stored):
                raise lost_rows(self.goal.sources[level].directory)
        free, rows = len(self._borrowed), self._borrowed + [one.first for one in own["fine"]]
        # The first round settles the axes, so that the outputs stay the same from fit to fit.
        first = self._gather("fine", rows[: free + ends[0]["fine"]]) if len(ends) > 1 else None
        fine = self._gather("fine", rows, earlier=first)
        borrowed = _runs(self.samples["fine"].from_store(self._borrowed), fine, slice(free))
        table, outputs, notes = self._table(borrowed.take(borrowed.succeeded), fine.names)
        if both := set(outputs) & set(self.joint):
            raise InputError(f"{both.pop()} is both an input and an output. Rename one of them.")
        runs, charged, causes = {}, {}, {}
        for level, stored in own.items():
            found = fine if level == "fine" else self._coarse([one.first for one in stored], fine)
            part = slice(free if level == "fine" else 0, None)
            charged[level] = [attempts.rows[-1]["with_gradient"] for attempts in stored]
            points = self.samples[level].from_store([attempts.rows[-1] for attempts in stored])
            runs[level] = _runs(points, found, part)
            causes[level] = [
                cause if one.first else one.rows[-1]["status"].removeprefix("failed: ")
                for one, cause in zip(stored, found.causes[part], strict=True)
            ]
        return Held(outputs, dict(fine.axes), table, runs, charged, causes, notes + fine.notes)

    def _table(self, borrowed: Runs, names: list[str]) -> tuple[Runs | None, list[str], list[str]]:
        """The borrowed runs with the user's, their outputs, and what to say of them."""
        outputs, notes = names or [*self.goal.sources["fine"].outputs] or [self.goal.name], []
        if borrowed or self._borrowing[1]:
            notes.append(_reuse_note(len(borrowed), self._borrowing[1]))
        if not self.settings.start:
            return borrowed or None, outputs, notes
        runs = read_runs(existing(self.settings.start, "start"), self.joint, outputs)
        notes += [f"In {self.settings.start}, {note}." for note in runs.notes]
        known = np.concatenate([borrowed.points, np.reshape(self._asked, (-1, len(self.joint)))])
        keys = self.samples["fine"].keys
        new = runs.take(~np.isin(keys(runs.points), keys(known)))
        return successes([borrowed, new]), list(runs.names.outputs), notes

    @cached_property
    def _asked(self) -> list[list[float]]:
        return self.series("fine").points

    @cached_property
    def _borrowed(self) -> list[Row]:
        return [one.first for one in self.samples["fine"].at(self._borrowing[0]) if one.first]

    @cached_property
    def _has_gradients(self) -> dict[str, bool]:
        is_priced = self.settings.nu is not None and bool(self.joint.differentiable.any())
        return {k: is_priced and one.spec.has_gradient() for k, one in self.goal.sources.items()}

    def _gather(self, level: str, rows: list[Row | None], **guides: Gathered | None) -> Gathered:
        samples = self.samples[level]
        results = [samples.result(row) if row else None for row in rows]
        known = [one.gradients for one in results if one and one.gradients is not None]
        if len(known) == 1 and known[0].size > _MOST_LONE_DERIVATIVES:
            results = [one and replace(one, gradients=None) for one in results]
        axes = getattr(self.settings.levels()[level][1], "axes", None)
        return gather(results, samples.source.outputs, self.goal.name, axes, **guides)

    def _coarse(self, rows: list[Row | None], fine: Gathered) -> Gathered:
        """The outputs with the fine ones' names, or else as many as those."""
        coarse = self._gather("coarse", rows, like=fine)
        places = {name: k for k, name in enumerate(coarse.names)}
        if places.keys() >= set(fine.names):
            columns = [places[name] for name in fine.names]
            gradients = None if coarse.gradients is None else coarse.gradients[:, columns]
            return replace(coarse, values=coarse.values[:, columns], gradients=gradients)
        if places and len(places) != len(fine.names):
            raise InputError(
                f"The coarse model has {len(places)} outputs, the fine {len(fine.names)}."
            )
        return coarse


def _runs(points: np.ndarray, found: Gathered, rows: slice) -> Runs:
    gradients = None if found.gradients is None else found.gradients[rows]
    return Runs.of(points, found.values[rows], gradients)


def _reuse_note(used: int, left_out: int) -> str:
    note = f"It reuses {counted(used, 'earlier run')} of this model, free of its budget"
    return note + f", and leaves out {left_out:,} outside the present inputs" * bool(left_out) + "."
