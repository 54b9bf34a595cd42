"""The surrogates of a config, and the steps in which Snakemake builds them.

Surrogates of one model form a chain, and share their runs. On one machine, a single step takes
them through all their rounds. On a cluster, a step fits what is stored and writes down the runs
that it wants next; jobs run those, and the next step follows. A chain's files only save time:
without them, the same rounds are found again in the store.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from gradpce.campaign.config.schema import Config, Surrogate
from gradpce.campaign.planning.jobs import Run, RunJob
from gradpce.campaign.planning.sources import Source, make_source, shared
from gradpce.campaign.store.digests import digest, file_digest, text_digest
from gradpce.campaign.store.records import read_record

_FILES = (
    "surrogate.pce",
    "runs.parquet",
    "history.parquet",
    "report.html",
    "summary.txt",
    "summary.json",
)


@dataclass(frozen=True)
class Goal:
    """One entry of `surrogates`. `sources` has the level "fine", and may have "coarse".

    `in_use` stands for the distributions of everything that the config runs.
    """

    name: str
    settings: Surrogate
    sources: dict[str, Source]
    in_use: list[int]

    @property
    def directory(self) -> Path:
        return self.sources["fine"].store.with_name("surrogates") / self.name

    @property
    def seal(self) -> Path:
        """It names the chain that wrote the folder, once all its files are there."""
        return self.directory / ".rounds"

    def clear(self) -> None:
        """Remove the results of an earlier config, which must not pass for this one's."""
        for name in (self.seal.name, *_FILES, "coarse_runs.parquet", "posterior.parquet"):
            (self.directory / name).unlink(missing_ok=True)


@dataclass(frozen=True)
class Chain:
    goals: list[Goal]

    @property
    def sources(self) -> list[Source]:
        return [source for goal in self.goals for source in goal.sources.values()]

    @cached_property
    def name(self) -> str:
        """It changes with whatever could change a round or a report."""
        parts: list[Any] = []
        for goal in self.goals:
            settings, start = goal.settings, Path(goal.settings.start or "").expanduser()
            parts += [goal.name, settings.model_dump(mode="json", exclude={"model", "batch"})]
            parts += [settings.question()]
            parts += [[source.key, source.attempts] for source in goal.sources.values()]
            parts += [getattr(settings.model, "axes", None), start.is_file() and file_digest(start)]
        return f"{self.goals[0].name}.{digest(parts, text_digest('**/*.py', 'report/*.*'))}"

    @property
    def directory(self) -> Path:
        return self.goals[0].sources["fine"].store.with_name("jobs") / "rounds" / self.name

    def path_of(self, step: int | str) -> Path:
        return self.directory / f"{step}.json"

    def jobs(self, step: int) -> list[RunJob]:
        """Those that a step has asked for."""
        (jobs,) = read_record(self.path_of(step), "jobs")
        return [RunJob(self.sources[place], [Run(*run) for run in runs]) for place, runs in jobs]

    def states(self) -> dict[str, Any]:
        """How far each goal has come."""
        path = self.path_of("progress")
        return read_record(path, "goals")[0] if path.exists() else {}

    def last_step(self) -> int | None:
        steps = [int(path.stem) for path in self.directory.glob("*.json") if path.stem.isdecimal()]
        return max(steps, default=None)

    def has_written(self, goal: Goal) -> bool:
        paths = [goal.seal, *(goal.directory / name for name in _FILES)]
        return all(map(Path.exists, paths)) and goal.seal.read_text("utf-8") == self.name

    def is_done(self) -> bool:
        return (step := self.last_step()) is not None and not self.jobs(step)

    def reopen(self) -> bool:
        """Whether it has work left. If a result is missing, its last step is taken again."""
        if self.is_done() and not all(map(self.has_written, self.goals)):
            self.path_of(self.last_step() or 0).unlink()
        return not self.is_done()

    def describe(self) -> Iterator[str]:
        for goal in self.goals:
            source, state = goal.sources["fine"], self.states().get(goal.name, {})
            news = state.get("news") or "No round has been fitted."
            yield f"Surrogate {goal.name}: {len(source.stored.index()):,} runs are stored. {news}"


def chains_of(config: Config, experiments: list[Source]) -> dict[str, Chain]:
    """Those of the surrogates that `only` allows, by name."""
    sources = shared(
        {
            (name, level): make_source(
                config, f"surrogates.{name}.{key}", model, mesh, surrogate.wants_gradients, name
            )
            for name, surrogate in config.surrogates.items()
            for level, (key, model, mesh) in surrogate.levels().items()
        }
    )
    in_use = sorted({source.inputs for source in (*experiments, *sources.values())})
    groups: dict[Path, list[Goal]] = {}
    # Where surrogates share a point, the first to ask for it says whether it has a gradient.
    for name, surrogate in sorted(config.surrogates.items(), key=lambda item: not item[1].nu):
        if name in (config.only or [name]) and not config.unfinished:
            own = {level: sources[name, level] for level in surrogate.levels()}
            groups.setdefault(own["fine"].directory, []).append(Goal(name, surrogate, own, in_use))
    return {chain.name: chain for chain in map(Chain, groups.values())}
