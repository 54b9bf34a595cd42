"""`kind: command`, a program that speaks Dakota's files."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gradpce.campaign.fields import Words
from gradpce.campaign.kinds.own import LocalSimulator, Responses
from gradpce.campaign.store.first_release import code_digest

if TYPE_CHECKING:
    from gradpce.simulators import Simulator


class Command(Responses, LocalSimulator):
    command: Any
    copy_files: Words[str] = []
    link_files: Words[str] = []
    aprepro: bool = False
    active_set_vector: bool = True

    KEYED = (*Responses.KEYED, "command", "aprepro")
    NOT_KEYED = (*LocalSimulator.NOT_KEYED, "copy_files", "link_files", "active_set_vector")

    def without_paths(self, settings: dict[str, Any]) -> dict[str, Any]:
        files, command = self.sources(), settings["command"]
        words = [
            "<file>" if f"<argument {position}>" in files else str(word).removeprefix("./")
            for position, word in enumerate(
                shlex.split(command) if isinstance(command, str) else command
            )
        ]
        return {key: settings[key] for key in settings if key != "copy_files"} | {"command": words}

    def first_release_code(self) -> str:
        return code_digest([*self.sources().values(), *self.files])

    def open(self, mesh: str | None, directory: Path) -> Simulator:
        from gradpce.simulators.command import CommandSimulator

        keys = {"responses", "copy_files", "link_files", "aprepro", "active_set_vector"}
        options = self.model_dump(include=keys)
        return CommandSimulator(self.command, directory=directory, **self.options(), **options)
