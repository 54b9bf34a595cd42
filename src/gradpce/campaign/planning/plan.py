"""What the Snakefile asks: which jobs are left, what each waits for, and which files are wanted.

Only the inputs of a user's model make it load NumPy, so that a dry run takes a moment.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import psutil

from gradpce.campaign.budgets import Size
from gradpce.campaign.config.reading import parse_config
from gradpce.campaign.config.schema import Config
from gradpce.campaign.planning import jobs
from gradpce.campaign.planning.chains import Chain, chains_of
from gradpce.campaign.planning.grid import Grid
from gradpce.campaign.planning.jobs import Job, SolveJob
from gradpce.campaign.planning.resources import Places
from gradpce.campaign.planning.sources import Source, changed_meanwhile
from gradpce.campaign.store.blocks import Block
from gradpce.campaign.store.digests import digest
from gradpce.campaign.store.receipts import read_receipts
from gradpce.errors import InputError

# What the rule build_tables writes.
TABLES = ("recoveries", "summary", "answers", "solves", "failures", "references", "coefficients")
# For shorter runs, starting another simulator takes longer than it saves.
_SHORT_SECONDS = 0.5


class Plan:
    """The slice of a campaign that its config asks for, less what is done."""

    def __init__(self, config: Config | Mapping[str, Any], places: Places | None = None) -> None:
        self.config = config if isinstance(config, Config) else parse_config(config)
        self.places = places or Places(1)
        self.grid = Grid(self.config)
        self.directory = self.grid.directory
        curves = jobs.chosen_curves(self.grid)
        self._studied = [one for name in self.grid.curves for one in self.grid.sources(name)]
        self.chains = chains_of(self.config, self._studied)
        only = self.config.only or ["theory"]
        self.wants_theory = self.config.theory is not None and "theory" in only
        self.wants_tables = bool(curves) or self.wants_theory
        if not (self.wants_tables or self.chains):
            raise InputError("The `only` keys together leave no point of the grid.")
        self.curves = [] if self.config.unfinished else curves

    @cached_property
    def sources(self) -> list[Source]:
        """Those of every experiment and of the chosen surrogates."""
        found = [source for chain in self.chains.values() for source in chain.sources]
        return list({source.key: source for source in self._studied + found}.values())

    def count_runs(self) -> int:
        """The stored runs of all its models."""
        models = {one.directory: one for one in self.sources if one.spec.IS_SIMULATED}
        return sum(len(source.stored.index()) for source in models.values())

    @cached_property
    def jobs(self) -> dict[str, dict[str, Job]]:
        """All jobs of the slice, finished or not, by stage and name."""
        stages: dict[str, Iterable[Job]] = {
            "solve": self._solve_jobs(),
            "recover": jobs.recovery_jobs(self.grid, self.curves),
            "reference": jobs.reference_jobs(self.grid, self.curves),
        }
        return {stage: {job.name: job for job in found} for stage, found in stages.items()}

    def job(self, stage: str, name: str) -> Job:
        # On a cluster each job makes the plan again, from the files as they are by then.
        whole, _, share = name.partition("+")
        if whole not in (found := self._whole_solves if stage == "solve" else self.jobs[stage]):
            raise changed_meanwhile("The config, the model or the code")
        if share:
            part, parts = map(int, share.split("of"))
            return replace(self._whole_solves[whole], part=part, parts=parts)
        return found[whole]

    def chain(self, name: str) -> Chain:
        if name not in self.chains:
            raise changed_meanwhile("The config, the model or the code")
        return self.chains[name]

    @cached_property
    def all_points(self) -> dict[str, tuple[Source, list[Block]]]:
        return jobs.all_points(self.grid)

    def points(self, solve_job: str) -> str:
        """The table that lists a solve job's points."""
        job = self.job("solve", solve_job)
        assert isinstance(job, SolveJob)
        names = {source.points_key: name for name, (source, _) in self.all_points.items()}
        return self.table(f"points/{names[job.source.points_key]}")

    def slots(self, work: Chain | Job) -> int:
        """How many runs a chain's step or a solve job makes side by side.

        Such jobs share this machine evenly. A step without slots leaves its runs to other jobs.
        """
        sources = [work.source] if isinstance(work, SolveJob) else getattr(work, "sources", [])
        fewest = int(isinstance(work, SolveJob))
        if self.places.queue or any(source.spec.IN_PROCESS for source in sources):
            return fewest
        if fewest and (sources[0].seconds or math.inf) < _SHORT_SECONDS:
            return 1
        megabytes = max(getattr(source.spec, "mem_mb", None) or 1 for source in sources)
        by_cores = self.places.for_jobs_of(max(source.cores for source in sources))
        by_memory = psutil.virtual_memory().total // 10**6 // megabytes
        return max(min(by_cores, by_memory) // self._sharing, 1)

    def receipt(self, stage: str, name: str = "{job}") -> str:
        return str(self.directory / "jobs" / stage / f"{name}.json")

    def is_pending(self, job: Job) -> bool:
        """Whether it has work that no finished job has done, in any batch or slice."""
        return not job.is_covered_by(self._done)

    def pending(self, *stages: str) -> list[str]:
        """The receipts of the pending jobs of those stages, or of all."""
        return [
            self.receipt(stage, name)
            for stage in stages or self.jobs
            for name, job in self.jobs[stage].items()
            if self.is_pending(job)
        ]

    def awaited(self, stage: str, name: str) -> list[str]:
        """The receipts of the pending solves that a recovery or a reference reads."""
        job = self.job(stage, name)
        assert not isinstance(job, SolveJob)
        return sorted({receipt for unit in job.needs() for receipt in self._unsolved.get(unit, ())})

    @cached_property
    def stamp(self) -> str:
        """A file whose name stands for the config and for all that is stored after this run."""
        state: list[Any] = sorted({*map(str, self._receipts), *self.pending()})
        if self.config.unfinished:
            # Jobs that are running, or were killed, have stored rows and left no receipt.
            files = (self.directory / "store").glob("[sr]*/*/*.parquet")
            state += sorted((str(path), path.stat().st_size) for path in files)
        keys = [curve.recipe.key for curves in self.grid.curves.values() for curve in curves]
        keys += [reference.key for reference in self.grid.references.values()]
        return str(self.directory / "jobs" / f"{digest(self.config.resolved(), keys, state)}.stamp")

    def table(self, name: str) -> str:
        return str(self.directory / f"{name}.parquet")

    @cached_property
    def runs_tables(self) -> dict[str, tuple[str, Source]]:
        """By its path, each table of a user's simulations, with its experiment and its source."""
        return {
            self.table(f"runs/{name}{self._suffix(name, source)}"): (name, source)
            for name in self.grid.curves
            for source in self.grid.sources(name)
            if source.spec.IS_SIMULATED and not source.spec.IN_PROCESS
        }

    def closing_words(self) -> str:
        """Each surrogate's summary, and the experiments' answers unless claims take their place."""
        goals = [
            g for chain in self.chains.values() for g in filter(chain.has_written, chain.goals)
        ]
        words = [(goal.directory / "summary.txt").read_text(encoding="utf-8") for goal in goals]
        answers = self.directory / "answers.txt"
        if self.wants_tables and answers.exists() and Path(self.stamp).exists():
            text = "" if self.config.claims else answers.read_text(encoding="utf-8")
            words.append(f"{text}The tables and figures are in {self.directory}.")
        if not words:
            return "The jobs are done. Run the default target for the tables and figures."
        return "\n".join(["", *words])

    @cached_property
    def _sharing(self) -> int:
        chains = [chain for chain in self.chains.values() if not chain.is_done()]
        return max(len(chains) + len(self.pending("solve")), 1)

    @cached_property
    def _receipts(self) -> list[Path]:
        return list((self.directory / "jobs").glob("*/*.json"))

    @cached_property
    def _done(self) -> dict[str, set[Size]]:
        return read_receipts(self._receipts)

    @cached_property
    def _unsolved(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name, job in self.jobs["solve"].items():
            for unit in job.work if self.is_pending(job) else ():
                found.setdefault(unit.partition("#")[0], []).append(self.receipt("solve", name))
        return found

    @cached_property
    def _whole_solves(self) -> dict[str, SolveJob]:
        return {job.name: job for job in jobs.solve_jobs(self.grid, self.curves)}

    def _solve_jobs(self) -> Iterator[SolveJob]:
        """On a cluster, a user's long runs each get a job, unless the config sets a batch."""
        batched = {
            source.key
            for name, experiment in self.config.experiments.items()
            if experiment.model_fields_set & {"batch", "solve_batch"}
            for source in self.grid.sources(name)
        }
        for job in self._whole_solves.values():
            source, parts = job.source, 1
            is_free = not (source.spec.IN_PROCESS or source.key in batched)
            if self.places.queue and is_free and self.is_pending(job):
                parts = self.places.count_jobs(source, job.n_solves, source.seconds)
            yield from (replace(job, part=part, parts=parts) for part in range(parts))

    def _suffix(self, experiment: str, source: Source) -> str:
        """What sets a source's table of runs apart from the others of its experiment."""
        is_other = source.spec.name != self.config.experiments[experiment].model.name
        return "".join(
            f".{word}" for word in (source.spec.name * is_other, source.mesh_in_paths) if word
        )
