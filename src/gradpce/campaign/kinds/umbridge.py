"""`kind: umbridge`, a model behind an UM-Bridge server."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import JsonValue, field_validator

from gradpce.campaign.fields import Count
from gradpce.campaign.kinds.base import Demands
from gradpce.campaign.kinds.own import OwnSimulator, Responses
from gradpce.campaign.store.digests import Code, digest
from gradpce.errors import InputError

if TYPE_CHECKING:
    from gradpce.campaign.budgets import Size
    from gradpce.simulators.umbridge import UmbridgeSimulator


class Umbridge(Responses):
    url: str
    model: str | None = None
    config: dict[str, JsonValue] = {}
    version: str | None = None
    concurrent_runs: Count = 1

    KEYED = (*Responses.KEYED, "model", "config", "version")
    NOT_KEYED = (*OwnSimulator.NOT_KEYED, "url", "concurrent_runs")

    @field_validator("output", mode="before")
    @classmethod
    def _name_places(cls, output: Any) -> Any:
        entries = output if isinstance(output, list) else [] if output is None else [output]
        return [f"output_{entry}" if type(entry) is int else entry for entry in entries]

    def sources(self) -> dict[str, Path | str]:
        return {}

    def code(self) -> Code:
        """The server's code cannot be seen, so its address stands for it unless `version` does."""
        address = {"<url>": ("`url`", digest(self.url.rstrip("/")))}
        return super().code() | ({} if self.version else address)

    def check(self, mesh: str | None, sizes: dict[tuple[int, int], Size]) -> None:
        has_gradient = self.has_gradient()
        if not has_gradient and any(size.n_gradients for size in sizes.values()):
            raise InputError(
                f"enhancements: the model at {self.url} has no gradient, so only 0 is possible."
            )
        if not has_gradient and self.check_gradient:
            raise InputError(f"check_gradient: the model at {self.url} has no gradient to check.")

    def has_gradient(self) -> bool:
        return self.open(None, Path("results")).has_gradient()

    def demands(self, mesh: str | None) -> Demands:
        return Demands(megabytes=400)

    def open(self, mesh: str | None, directory: Path) -> UmbridgeSimulator:
        from gradpce.simulators.umbridge import UmbridgeSimulator

        options = self.model_dump(include={"model", "config", "responses", "concurrent_runs"})
        return UmbridgeSimulator(self.url, directory=directory, **self.options(), **options)
