"""Which figures a run draws, and which tables it adds for them. The Snakefile imports this."""

from functools import cached_property
from pathlib import Path

from gradpce.campaign.config.reading import refusal
from gradpce.campaign.fields import suggest
from gradpce.campaign.figures.catalogue import FIGURES, OWN_FIGURES
from gradpce.campaign.planning.jobs import is_chosen
from gradpce.campaign.planning.plan import TABLES, Plan
from gradpce.campaign.planning.sources import Source
from gradpce.paper.figures.catalogue import THEORY_TABLES


class Outputs:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._config = plan, plan.config
        for name, experiment in plan.config.experiments.items():
            for figure in experiment.figures:
                if figure not in FIGURES:
                    problem = f"there is no figure {figure}; {suggest(figure, FIGURES)}"
                    raise refusal(f"experiments.{name}.figures", problem)

    @cached_property
    def extra_tables(self) -> list[str]:
        """The flow, solvers and theory tables that this run computes, or else finds."""
        wanted = {f"theory/{name}": self._plan.wants_theory for name in THEORY_TABLES}
        wanted = wanted if self._config.theory else {}
        if self._flow_experiments:
            wanted["flow"] = any(is_chosen(self._config, name) for name in self._flow_experiments)
        if self.plain_sources:
            wanted["solvers"] = any(is_chosen(self._config, name) for name in self.plain_sources)
        return [
            name
            for name, is_wanted in wanted.items()
            if (is_wanted and not self._config.unfinished) or Path(self._plan.table(name)).exists()
        ]

    @property
    def flow_source(self) -> Source:
        return self._plan.grid.sources(self._flow_experiments[0])[0]

    @property
    def plain_sources(self) -> dict[str, list[Source]]:
        """Those of each experiment with `solver: firedrake`."""
        return {
            name: self._plan.grid.sources(name)
            for name, experiment in self._config.experiments.items()
            if getattr(experiment.model, "solver", None) == "firedrake"
        }

    @cached_property
    def figures(self) -> dict[str, list[str]]:
        """The figures to draw now, each with the experiments that it shows."""
        shown: dict[str, list[str]] = {}
        for name, experiment in self._config.experiments.items():
            for kind in experiment.figures:
                shown.setdefault(f"{kind}.{name}" if kind in OWN_FIGURES else kind, []).append(name)
        figures = {
            figure: names
            for figure, names in shown.items()
            if any(is_chosen(self._config, name) for name in names)
        }
        if self._plan.wants_theory:
            figures |= {name: [] for name, entry in FIGURES.items() if entry.category == "Theory"}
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
        return [str(self._plan.directory / f"figures/{figure}.{end}") for end in ("png", "pdf")]

    @cached_property
    def _flow_experiments(self) -> list[str]:
        return [
            name
            for name, experiment in self._config.experiments.items()
            if experiment.model.kind == "channel"
            and any("flow" in FIGURES[figure].tables for figure in experiment.figures)
        ]


def kind_of(figure: str) -> str:
    """A figure's entry in the catalogue: its name without the experiment's."""
    return figure.partition(".")[0]
