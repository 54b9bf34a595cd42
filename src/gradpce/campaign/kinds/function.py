"""`kind: function`, a Python function of the user's."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from gradpce.campaign.kinds.own import LocalSimulator, source_of
from gradpce.campaign.store.first_release import code_digest

if TYPE_CHECKING:
    from gradpce.simulators import Simulator


class Function(LocalSimulator):
    function: str

    KEYED = (*LocalSimulator.KEYED, "function")

    def without_paths(self, settings: dict[str, Any]) -> dict[str, Any]:
        return settings | {"function": settings["function"].rpartition(":")[2]}

    def sources(self) -> dict[str, Path | str]:
        return {"<function>": source_of(self.function, "function")}

    def first_release_code(self) -> str:
        return code_digest([*super().sources().values(), *self.files])

    def open(self, mesh: str | None, directory: Path) -> Simulator:
        from gradpce.simulators.function import FunctionSimulator

        return FunctionSimulator(self.function, directory=directory, **self.options())
