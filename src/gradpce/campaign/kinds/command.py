"""`kind: command`, a program that speaks Dakota's files."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from gradpce.campaign.fields import Words
from gradpce.campaign.kinds.own import OwnSimulator
from gradpce.campaign.store.first_release import code_digest

if TYPE_CHECKING:
    from gradpce.simulators import Simulator


class Command(OwnSimulator):
    command: Any
    responses: Words[str] = []
    copy_files: Words[str] = []
    aprepro: bool = False

    KEYED = (*OwnSimulator.KEYED, "command", "responses", "aprepro")
    NOT_KEYED = (*OwnSimulator.NOT_KEYED, "copy_files")

    def without_paths(self, settings: dict[str, Any]) -> dict[str, Any]:
        files, command = self.sources(), settings["command"]
        words = [
            "<file>" if f"<argument {position}>" in files else str(word).removeprefix("./")
            for position, word in enumerate(
                shlex.split(command) if isinstance(command, str) else command
            )
        ]
        return {key: settings[key] for key in settings if key != "copy_files"} | {"command": words}

    def for_output(self, name: str) -> Self:
        is_named = not self.output and name in self.responses
        return self.model_copy(update={"output": [name]}) if is_named else self

    def first_release_code(self) -> str:
        return code_digest([*self.sources().values(), *self.files])

    def open(self, mesh: str | None, directory: Path) -> Simulator:
        from gradpce.simulators.command import CommandSimulator

        options = self.model_dump(include={"responses", "copy_files", "aprepro"})
        return CommandSimulator(self.command, directory=directory, **self.options(), **options)
