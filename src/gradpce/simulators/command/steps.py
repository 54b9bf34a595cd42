"""From a config's `command` to the words of each step, as they work in a run's directory."""

import os
import re
import shutil
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from gradpce.errors import InputError
from gradpce.simulators.command.run_files import RunFiles
from gradpce.simulators.formats.dakota import PARAMETERS, RESULTS
from gradpce.simulators.launch import split_command

Command = str | Sequence[str | Sequence[str]]
LAUNCHER = "{LAUNCHER}"
FILE_VARIABLES = {"DAKOTA_PARAMETERS_FILE": PARAMETERS, "DAKOTA_RESULTS_FILE": RESULTS}


def split_steps(command: Command, base: Path) -> list[list[str]]:
    """A list is one of steps if it holds a list, or if it begins with a whole command line."""
    if not isinstance(command, Sequence):
        raise InputError(f"command: expected a list or a line of words, not {command!r}")
    parts: Sequence = [command]
    if not isinstance(command, str) and command:
        first = str(command[0])
        is_line = " " in first and not (
            (base / os.path.expanduser(first)).exists() or shutil.which(first)
        )
        if is_line or any(isinstance(part, list | tuple) for part in command):
            parts = command
    if any(isinstance(word, Mapping) for part in parts for word in [part, *part]):
        raise InputError('command: YAML took braces for a mapping. Use quotes, as in "{{ x }}".')
    # The spaces in {{ x }} part no words.
    parts = [re.sub(r"\{\{ +(\S+) +\}\}", r"{{\1}}", p) if isinstance(p, str) else p for p in parts]
    return [split_command(part, "command") for part in parts]


class Steps:
    """`arguments` has the words of each step, and `named_files` the user's files among them.

    `launched` says of each step whether the launcher starts it.
    `decks` are the templates by the file that each makes, and `own` all files that a run writes.
    """

    def __init__(
        self,
        command: Command,
        base: Path,
        files: RunFiles,
        decks: Mapping[str, Path],
        own: Collection[str],
    ) -> None:
        self._base, self._files, self._decks, self._own = base, files, decks, own
        self.named_files: dict[str, Path] = {}
        self.arguments: list[list[str]] = []
        self._places_files = False
        steps = split_steps(command, base)
        self.launched = [len(steps) == 1 or step[0] == LAUNCHER for step in steps]
        for step in steps:
            program, *words = step[1:] if step[0] == LAUNCHER and step[1:] else step
            start = sum(map(len, self.arguments))
            resolved = [self._argument(word, start, k) for k, word in enumerate(words, 1)]
            self.arguments.append([self._program(program, start), *resolved])

    def add_file_names(self) -> None:
        """End each step with the names of Dakota's two files, unless the user has placed one."""
        for step in [] if self._places_files else self.arguments:
            step += [PARAMETERS, RESULTS]

    def _program(self, word: str, position: int) -> str:
        """As Dakota does: in the run's directory, in `base`, then on the PATH."""
        local, deck = self._base / os.path.expanduser(word), self._decks.get(os.path.normpath(word))
        placed = deck or self._files.original(word)
        # Dakota reads ./name from where it started.
        if (
            placed
            and placed.is_file()
            and (deck or not (word.startswith("./") and local.is_file()))
        ):
            file, program = placed, os.path.join(".", os.path.normpath(word))
        elif local.is_file():
            file, program = local, os.path.abspath(local)
            self.named_files[f"<argument {position}>"] = local
        elif "/" not in word and (found := shutil.which(word)):
            return os.path.abspath(found)
        elif word.startswith("./") and any(word[2:] in step for step in self.arguments):
            return word  # An earlier step builds it.
        else:
            raise InputError(f"command: there is no {word!r} in {self._base} or on the PATH")
        if not os.access(file, os.X_OK):
            raise InputError(
                f"command: {file} is not executable. Run chmod +x on it, or put its "
                "interpreter first."
            )
        return program

    def _argument(self, word: str, start: int, position: int) -> str:
        """Make the user's paths absolute, since the command runs in another directory."""
        path = self._base / os.path.expanduser(word)
        self._places_files |= "{PARAMETERS}" in word or "{RESULTS}" in word
        if os.path.normpath(word) in self._own or self._files.original(word):
            pass
        elif os.path.isfile(path):
            for file in (file for file, deck in self._decks.items() if path.samefile(deck)):
                raise InputError(f"command: {word} is a template. Name the file {file} instead.")
            self.named_files[f"<argument {start + position}>"] = path
            word = str(path)
        elif position == 1 and not start and re.fullmatch(r"[^-]\S*\.(py|sh|jl|pl|R|m)", word):
            raise InputError(f"command: the script {path} does not exist")
        word = word.replace("{PARAMETERS}", PARAMETERS).replace("{RESULTS}", RESULTS)
        for variable, name in FILE_VARIABLES.items():
            word = word.replace(f"${variable}", name)
        return word
