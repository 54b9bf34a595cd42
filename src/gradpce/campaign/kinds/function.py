"""`kind: function`, a Python function of the user's."""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gradpce.campaign.kinds.own import LocalSimulator, source_of
from gradpce.campaign.store.first_release import code_digest

if TYPE_CHECKING:
    from gradpce.simulators import Simulator


class Function(LocalSimulator):
    function: str
    python: str | None = None

    KEYED = (*LocalSimulator.KEYED, "function")
    NOT_KEYED = (*LocalSimulator.NOT_KEYED, "python")

    def without_paths(self, settings: dict[str, Any]) -> dict[str, Any]:
        return settings | {"function": settings["function"].rpartition(":")[2]}

    def sources(self) -> dict[str, Path | str]:
        source = source_of(self.function, "function")
        if self.python and isinstance(source, str):
            return _located(self.function, self.python, Path.cwd())
        return {"<function>": source}

    def first_release_code(self) -> str:
        return code_digest([*super().sources().values(), *self.files])

    def open(self, mesh: str | None, directory: Path) -> Simulator:
        from gradpce.simulators.function import FunctionSimulator

        return FunctionSimulator(
            self.function, directory=directory, python=self.python, **self.options()
        )


@cache
def _located(function: str, python: str, base: Path) -> dict[str, Path | str]:
    """The file of a module that only another environment has, and so must be asked for."""
    from gradpce.simulators.function import FunctionSimulator

    return dict(FunctionSimulator(function, [], base, base=base, python=python).sources())
