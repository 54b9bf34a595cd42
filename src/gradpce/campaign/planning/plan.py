"""What the Snakefile asks: which jobs are left, what each waits for, and which files are wanted.

This module and its imports load neither NumPy nor pandas, so that a dry run takes a moment.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from gradpce.campaign.planning import jobs
from gradpce.campaign.planning.budgets import Size
from gradpce.campaign.config.reading import parse_config
from gradpce.campaign.store.digests import digest
from gradpce.paper.figures.catalogue import FIGURES, THEORY_TABLES
from gradpce.campaign.planning.grid import Grid
from gradpce.campaign.planning.jobs import Job, PointsJob, SolveJob
from gradpce.campaign.store.receipts import read_receipts
from gradpce.campaign.planning.sources import Source, changed_meanwhile
from gradpce.errors import InputError

# What the rule build_tables writes.
TABLES = ("recoveries", "summary", "answers", "solves", "failures", "references", "coefficients")
# One is drawn for each experiment that lists it. The others gather their experiments.
_OWN_FIGURE = "learning_curves"


class Plan:
    """The slice of a campaign that its config asks for, less what is done."""

    def __init__(self, mapping: Mapping[str, Any]) -> None:
        self.config = parse_config(mapping)
        self.grid = Grid(self.config)
        self.directory = self.grid.directory
        curves = jobs.chosen_curves(self.grid)
        if not curves and not self._wants_theory:
            raise InputError("The `only` keys together leave no point of the grid.")
        self.curves = [] if self.config.unfinished else curves

    @cached_property
    def jobs(self) -> dict[str, dict[str, Job]]:
        """All jobs of the slice, finished or not, by stage and name."""
        stages: dict[str, Iterable[Job]] = {
            "solve": jobs.solve_jobs(self.grid, self.curves),
            "recover": jobs.recovery_jobs(self.grid, self.curves),
            "reference": jobs.reference_jobs(self.grid, self.curves),
        }
        return {stage: {job.name: job for job in found} for stage, found in stages.items()}

    def job(self, stage: str, name: str) -> Job:
        # On a cluster each job makes the plan again, from the files as they are by then.
        if name not in self.jobs[stage]:
            raise changed_meanwhile("The config, the model or the code")
        return self.jobs[stage][name]

    @cached_property
    def points_jobs(self) -> dict[str, PointsJob]:
        return {job.name: job for job in jobs.points_jobs(self.grid).values()}

    def points(self, solve_job: str) -> str:
        """The table of points that a solve job reads."""
        job = self.job("solve", solve_job)
        assert isinstance(job, SolveJob)
        names = {one.source.points_key: name for name, one in self.points_jobs.items()}
        return self.table(f"points/{names[job.source.points_key]}")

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
        return sorted({self._unsolved[unit] for unit in job.needs() if unit in self._unsolved})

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
    def extra_tables(self) -> list[str]:
        """The flow and theory tables that this run computes, or else finds."""
        wanted = {f"theory/{name}": self._wants_theory for name in THEORY_TABLES}
        wanted = wanted if self.config.theory else {}
        if self._flow_experiments:
            wanted["flow"] = any(jobs.is_chosen(self.config, e) for e in self._flow_experiments)
        return [
            name
            for name, is_wanted in wanted.items()
            if (is_wanted and not self.config.unfinished) or Path(self.table(name)).exists()
        ]

    @property
    def flow_source(self) -> Source:
        return self.grid.sources(self._flow_experiments[0])[0]

    @cached_property
    def figures(self) -> dict[str, list[str]]:
        """The figures to draw now, each with the experiments that it shows."""
        shown: dict[str, list[str]] = {}
        for name, experiment in self.config.experiments.items():
            for kind in experiment.figures:
                shown.setdefault(f"{kind}.{name}" if kind == _OWN_FIGURE else kind, []).append(name)
        figures = {
            figure: names
            for figure, names in shown.items()
            if any(jobs.is_chosen(self.config, name) for name in names)
        }
        if self._wants_theory:
            theory = [name for name, entry in FIGURES.items() if "theory/" in entry.tables[0]]
            figures |= {figure: [] for figure in theory}
        available = {*TABLES, *self.extra_tables}
        return {
            figure: names
            for figure, names in figures.items()
            if available.issuperset(FIGURES[kind_of(figure)].tables)
        }

    @property
    def sections(self) -> dict[str, list[str]]:
        """The figures by their section of the report, such as case_ii."""
        sections: dict[str, list[str]] = {}
        for figure in self.figures:
            title = FIGURES[kind_of(figure)].category.partition(":")[0]
            sections.setdefault(title.lower().replace(" ", "_"), []).append(figure)
        return sections

    def figure_files(self, figure: str) -> list[str]:
        return [str(self.directory / "figures" / f"{figure}.{end}") for end in ("png", "pdf")]

    def closing_words(self) -> str:
        """Where the results are, after the answers unless the claims take their place."""
        words = self.directory / "answers.txt"
        if not (words.exists() and Path(self.stamp).exists()):
            return "The jobs are done. Run the default target for the tables and figures."
        answers = "" if self.config.claims else words.read_text(encoding="utf-8")
        return f"\n{answers}The tables and figures are in {self.directory}."

    @property
    def _wants_theory(self) -> bool:
        return self.config.theory is not None and "theory" in (self.config.only or ["theory"])

    @cached_property
    def _flow_experiments(self) -> list[str]:
        return [
            name
            for name, experiment in self.config.experiments.items()
            if experiment.model.kind == "channel"
            and any("flow" in FIGURES[figure].tables for figure in experiment.figures)
        ]

    @cached_property
    def _receipts(self) -> list[Path]:
        return list((self.directory / "jobs").glob("*/*.json"))

    @cached_property
    def _done(self) -> dict[str, set[Size]]:
        return read_receipts(self._receipts)

    @cached_property
    def _unsolved(self) -> dict[str, str]:
        return {
            unit: self.receipt("solve", name)
            for name, job in self.jobs["solve"].items()
            if self.is_pending(job)
            for unit in job.work
        }


def kind_of(figure: str) -> str:
    """A figure's entry in the catalogue: its name without the experiment's."""
    return figure.partition(".")[0]
