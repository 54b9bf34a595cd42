"""The surrogates of a config, and the steps in which Snakemake builds them.

Surrogates of one simulator form a chain, and share their runs. A step fits what is stored and
writes down the runs that it wants next. Jobs run those, and the next step follows. A step's files
only save time: without them, the same rounds are found again in the store.
"""

import json
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from gradpce.campaign.config.schema import Config, Surrogate
from gradpce.campaign.kinds.base import Kind
from gradpce.campaign.planning.sources import Source, make_source
from gradpce.campaign.store.digests import digest, file_digest, text_digest
from gradpce.errors import FormatError

SURROGATE_FILES = ("surrogate.pce", "runs.parquet", "history.parquet", "report.html", "summary.txt")
_CODE = ("estimator.py", "adaptive/*.py", "basis/**/*.py", "recovery/**/*.py", "surrogate/**/*.py")


@dataclass(frozen=True)
class Goal:
    """One entry of `surrogates`. `sources` has the level "fine", and may have "coarse"."""

    name: str
    settings: Surrogate
    sources: dict[str, Source]

    @property
    def directory(self) -> Path:
        return self.sources["fine"].store.with_name("surrogates") / self.name


class Run(NamedTuple):
    """A run that a step wants. `attempt` counts from 1."""

    position: int
    attempt: int
    with_gradient: bool
    point: list[float]


@dataclass(frozen=True)
class RunJob:
    source: Source
    level: str
    runs: list[Run]

    @property
    def n_solves(self) -> int:
        return len(self.runs)


@dataclass(frozen=True)
class Chain:
    goals: list[Goal]

    @property
    def sources(self) -> list[Source]:
        return list({one.key: one for goal in self.goals for one in goal.sources.values()}.values())

    @cached_property
    def name(self) -> str:
        """It changes with whatever could change a round."""
        parts: list[Any] = []
        for goal in self.goals:
            settings, start = goal.settings, Path(goal.settings.start or "").expanduser()
            parts += [goal.name, settings.model_dump(mode="json", exclude={"model", "batch"})]
            parts += [[source.key, source.attempts] for source in goal.sources.values()]
            parts += [settings.model.selected_outputs(), start.is_file() and file_digest(start)]
        return f"{self.goals[0].name}.{digest(parts, text_digest(*_CODE))}"

    @property
    def directory(self) -> Path:
        return self.goals[0].sources["fine"].store.with_name("jobs") / "rounds" / self.name

    def path_of(self, step: int) -> Path:
        return self.directory / f"{step}.json"

    def state(self, step: int) -> dict[str, Any]:
        """What a step wrote: `jobs` to run next, and how far each of the `goals` has come."""
        try:
            state = json.loads(self.path_of(step).read_bytes())
            return {"jobs": state["jobs"], "goals": state["goals"]}
        except (ValueError, KeyError, TypeError):
            raise FormatError(
                f"{self.path_of(step)} is damaged. Delete its folder and run again: it holds no "
                "simulation."
            ) from None

    def job(self, step: int, part: int) -> RunJob:
        key, level, runs = self.state(step)["jobs"][part]
        (source,) = (source for source in self.sources if source.key == key)
        return RunJob(source, level, [Run(*run) for run in runs])

    def last_step(self) -> int | None:
        steps = [int(path.stem) for path in self.directory.glob("*.json") if path.stem.isdecimal()]
        return max(steps, default=None)

    def is_done(self) -> bool:
        return (step := self.last_step()) is not None and not self.state(step)["jobs"]

    def reopen(self) -> bool:
        """Whether it has work left. One that ended on failed runs starts over."""
        if self.is_done():
            states = self.state(self.last_step() or 0)["goals"].values()
            if all(state["status"] != "failed" for state in states):
                return False
            shutil.rmtree(self.directory)
        return True

    def describe(self) -> Iterator[str]:
        step = self.last_step()
        for goal in self.goals:
            state = {} if step is None else self.state(step)["goals"][goal.name]
            stored = len(list(goal.sources["fine"].directory.glob("fine/*.parquet")))
            news = state.get("verdict") or state.get("news") or "No round has been fitted."
            yield f"Surrogate {goal.name}: {stored:,} runs are stored. {news}"


def chains_of(config: Config) -> dict[str, Chain]:
    """Those of the surrogates that `only` allows, by name."""
    groups: dict[str, list[Goal]] = {}
    for goal in _goals(config):
        if goal.name in (config.only or [goal.name]) and not config.unfinished:
            groups.setdefault(goal.sources["fine"].key, []).append(goal)
    return {chain.name: chain for chain in map(Chain, groups.values())}


def _goals(config: Config) -> list[Goal]:
    """Models that differ only in their `output` become one that gives all those outputs."""
    joined: dict[str, Kind] = {}
    places: dict[str, dict[str, tuple[str, str, str | None]]] = {}
    for name, surrogate in config.surrogates.items():
        for level, key, model, mesh in surrogate.levels():
            key, model = f"surrogates.{name}.{key}", model.for_output(name)
            label = make_source(config, key, model, mesh).label
            alike = digest(label.settings | {"output": None}, label.code)
            joined[alike] = joined.get(alike, model).joined(model)
            places.setdefault(name, {})[level] = key, alike, mesh
    return [
        Goal(
            name,
            config.surrogates[name],
            {
                level: make_source(config, key, joined[alike], mesh)
                for level, (key, alike, mesh) in levels.items()
            },
        )
        for name, levels in places.items()
    ]
