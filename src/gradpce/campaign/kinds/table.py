"""`kind: table`, runs that the user already has."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from gradpce.campaign.kinds.own import Own, existing
from gradpce.campaign.store.digests import Code, own_code
from gradpce.errors import InputError

if TYPE_CHECKING:
    from gradpce.campaign.budgets import Size
    from gradpce.campaign.kinds.base import Sampler
    from gradpce.data import Runs

_FEWEST_LEFT_OUT = 5


class Table(Own):
    path: str
    output: str
    gradient_pattern: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None

    KEYED = (*Own.KEYED, "output", "gradient_pattern", "sheet", "decimal")
    KEYED_IF_SET = ("encoding",)
    NOT_KEYED = (*Own.NOT_KEYED, "path")
    IS_SIMULATED = False

    def code(self) -> Code:
        return own_code({"<table>": existing(self.path, "path")}, [])

    def check(self, mesh: str | None, sizes: dict[tuple[int, int], Size]) -> None:
        rows = self._rows()
        for (enhancement, budget), size in sorted(sizes.items(), reverse=True):
            if size.n_samples > len(rows.values) - _FEWEST_LEFT_OUT:
                raise InputError(
                    f"budgets: {budget} buys {size.n_samples} runs at {enhancement}%, but "
                    f"{self.path} has {len(rows.values)} distinct finished ones, and at least "
                    f"{_FEWEST_LEFT_OUT} must be left out to score on."
                )
            if size.n_gradients and not rows.has_gradients:
                raise InputError(
                    f"enhancements: {self.path} has no derivatives of {self.output}. Name their "
                    "columns with model.gradient_pattern, or use the enhancement 0 alone."
                )

    def sampler(self, seed: Callable[[str, int], int]) -> Sampler:
        from gradpce.campaign.seeds import draw_uniform

        rows = self._rows()

        def shuffled(replication: int, _: int) -> tuple[Runs, None]:
            keys = draw_uniform(seed("replication", replication), len(rows.values), 1)
            return rows.take(keys[:, 0].argsort()), None

        return shuffled

    def _rows(self) -> Runs:
        """The finished runs, each point once: a repeat would be scored on itself."""
        from gradpce.tables.runs import read_runs

        path = Path(self.path).expanduser()
        options = self.model_dump(include={"sheet", "decimal", "encoding"})
        runs = read_runs(path, self.joint(), [self.output], self.gradient_pattern, **options)
        if (count := runs.values.shape[1]) > 1:
            raise InputError(f"output: it fits {count} columns, and an experiment studies one")
        return runs.take(runs.distinct)
