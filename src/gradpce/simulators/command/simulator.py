"""A simulator that is a command: files are written, programs run, and their results are read."""

import contextlib
import hashlib
import itertools
import json
import os
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gradpce._files import atomic_write, locked
from gradpce.errors import InputError
from gradpce.simulators._guard import shorten
from gradpce.simulators._process import GuardedProcess, describe_exit, last_lines
from gradpce.simulators.command.run_files import RunFiles
from gradpce.simulators.command.steps import FILE_VARIABLES, LAUNCHER, Command, Steps
from gradpce.simulators.formats import LOG, STDOUT, Reader, Writer
from gradpce.simulators.formats.dakota import PARAMETERS, RESULTS, DakotaFiles
from gradpce.simulators.formats.templates import Template, Templates
from gradpce.simulators.interface import Entries, Point, Result, SimulationError, Simulator
from gradpce.simulators.launch import Launch
from gradpce.simulators.names import as_names

_OUTCOME, _FINISHED = "outcome.txt", "finished"


class CommandSimulator(Simulator):
    """Runs a command once for each point, in a directory of its own.

    Parameters
    ----------
    command
        The program and its arguments, or a list of such steps. No shell is involved. Without
        `templates`, ``{PARAMETERS}`` and ``{RESULTS}`` place the names of Dakota's two files,
        which otherwise come last.
    names
        The inputs, in the order of a point's entries.
    directory
        Holds a directory for each run. A run that finished there is read, not repeated, so a
        changed simulator needs a new `directory`.
    base
        Where the program, the files among its arguments and the templates are looked for.
    differentiated, timeout
        As for `Simulator`.
    templates, number_format
        The template of each file to write in place of Dakota's parameters file, and how its
        numbers are spelt.
    read, exit_statuses
        Where each output is found, in place of Dakota's results file, and the exit statuses of a
        step that has worked.
    output, responses
        The outputs that are wanted, and all of a Dakota driver's responses in order.
    copy_files, link_files
        Files or folders to copy or link into each run's directory, such as an input template or
        a mesh. ``*`` and ``?`` are wildcards.
    launch
        Threads and MPI ranks.
    active_set_vector
        False asks for every gradient in every run, as Dakota's ``deactivate`` does.
    aprepro
        Write the parameters as ``{ name = value }``.
    """

    def __init__(
        self,
        command: Command,
        names: Sequence[str],
        directory: str | Path,
        *,
        base: str | Path = ".",
        timeout: float | None = None,
        differentiated: Sequence[str] | None = None,
        templates: Mapping[str, str | Path] | None = None,
        number_format: str | None = None,
        read: Mapping[str, Any] | None = None,
        exit_statuses: Sequence[int] = (0,),
        output: str | Sequence[str] | None = None,
        responses: Sequence[str] = (),
        copy_files: Sequence[str | Path] = (),
        link_files: Sequence[str | Path] = (),
        launch: Launch | None = None,
        active_set_vector: bool = True,
        aprepro: bool = False,
    ) -> None:
        super().__init__(names, differentiated, timeout)
        self._directory, self._base = Path(directory).absolute(), Path(base).absolute()
        self._launch, self._statuses = launch or Launch(), exit_statuses
        self.wanted = as_names(output) or (() if read else tuple(responses[:1]))
        self._decks = {
            os.path.normpath(file): self._base / os.path.expanduser(template)
            for file, template in (templates or {}).items()
        }
        self._templates = Templates(self._decks, self.names, number_format)
        dakota = DakotaFiles(
            responses or list(read or ()),
            () if read else self.wanted,
            self.differentiated,
            active_set_vector,
            aprepro,
        )
        self._writer: Writer = dakota
        self._reader: Reader = dakota
        self._answers = {RESULTS}
        if read:
            # It loads the readers of tables, which a driver has no use for.
            from gradpce.simulators.formats.reading import Readings

            self._reader = Readings(read, self.wanted, self.differentiated, exit_statuses)
            self._answers = set(map(os.path.normpath, self._reader.files))
        self._stdout = STDOUT if read else LOG
        own = {PARAMETERS, RESULTS, LOG, self._stdout, _OUTCOME, *self._decks, *self._answers}
        self._files = RunFiles(copy_files, link_files, self._base, self._directory, own)
        for file in sorted(own):
            if file.split(os.sep)[0] in ("", os.curdir, os.pardir) or self._files.is_linked(file):
                key = "templates" if file in self._decks else "read"
                raise InputError(f"{key}: {file} is not in a run's own directory, or is linked")
        self._steps = Steps(command, self._base, self._files, self._decks, own)
        if not any(self._steps.launched) and self._launch.prefix(self._base):
            raise InputError(f'command: begin each step that needs the launcher with "{LAUNCHER}"')
        self._arguments: dict[str, Template] = {}
        for word in itertools.chain(*self._steps.arguments) if templates or read else ():
            if "{{" in word:
                self._arguments[word] = Template(
                    word, f"command: {word}", self.names, number_format
                )
        if not (templates or self._arguments):
            self._steps.add_file_names()
            for name in (*self.names, *responses, *(() if read else self.wanted)):
                if name.split() != [name]:
                    raise InputError(f"Dakota's files allow no space in a name: rename {name!r}")
        else:
            self._writer = self._templates

    def sources(self) -> dict[str, Path]:
        """The command's own files, as ``<argument 0>`` and so on, and those in a run's folder."""
        templates = {f"<template> {file}": path for file, path in self._decks.items()}
        return self._steps.named_files | self._files.files() | templates

    def written(self) -> Mapping[str, Path | None]:
        """The files that give a run its point, each with its template."""
        return self._decks if self._writer is self._templates else {PARAMETERS: None}

    def commands(self, point: Point, gradient: bool = False) -> list[list[str]]:
        """The words of each step. Raises ValueError if an expression fails at this point."""
        named = dict(zip(self.names, self.entries(point), strict=True))
        filled = {word: one.fill(named, gradient) for word, one in self._arguments.items()}
        return [[filled.get(word, word) for word in step] for step in self._steps.arguments]

    def unused_inputs(self, points: Sequence[Point]) -> list[str]:
        """The inputs that vary among the points, and yet never change what the program is given."""
        if self._writer is not self._templates:
            return []
        rows = [self.entries(point) for point in points]

        def given(row: Entries) -> Any:
            named = dict(zip(self.names, row, strict=True))
            try:
                return self._templates.fill(named, True), self.commands(row, True)
            except InputError:
                raise
            except ValueError as error:
                return error

        if all(isinstance(error := given(row), ValueError) for row in rows):
            raise InputError(str(error))
        return [
            name
            for k, name in enumerate(self.names)
            if len({row[k] for row in rows}) > 1
            and all(
                given(row) == given([*row[:k], other[k], *row[k + 1 :]])
                for row, other in itertools.pairwise(rows)
            )
        ]

    def home(self, point: Point) -> Path:
        """The folder of a point's attempts: run-1, run-2 and so on."""
        point = self.entries(point)
        if self._writer is self._templates:
            data = json.dumps(list(zip(self.names, point, strict=True))).encode()
        elif any(isinstance(entry, str) for entry in point):
            data = json.dumps(point).encode()
        else:
            data = np.array(point, "<f8").tobytes()
        return self._directory / hashlib.sha256(data).hexdigest()[:16]

    def _run(self, point: Entries, gradient: bool) -> Result:
        home = self.home(point)
        # The guard holds the lock too, so we wait while a killed campaign's run is being ended.
        with locked(home / "lock") as lock:
            earlier = None
            for attempt in itertools.count(1):
                run = home / f"run-{attempt}"
                if not run.exists():
                    break
                with contextlib.suppress(SimulationError):
                    earlier = self._read(run, gradient)
                    if not earlier.gradient_failure:
                        return earlier
            try:
                self._execute(self._prepare(run, point, gradient), run, lock)
                return self._read(run, gradient)
            except SimulationError as error:
                if earlier:
                    return replace(earlier, gradient_failure=str(error))
                raise
            finally:
                if (run / self._stdout).is_file():
                    with open(run / self._stdout, "a+b") as printed:
                        shorten(printed.fileno())

    def _prepare(self, run: Path, point: Entries, gradient: bool) -> list[list[str]]:
        """Fill the run's directory, and return the steps."""
        run.mkdir()
        self._files.place(run)
        # Results in a copied folder, left from a trial by hand, must not pass for this run's.
        for file in self._answers | set(self._decks):
            if (run / file).is_file():
                (run / file).unlink()
        try:
            self._writer.write(run, dict(zip(self.names, point, strict=True)), gradient)
            return self.commands(point, gradient)
        except InputError:
            raise
        except ValueError as error:
            raise SimulationError(str(error)) from None

    def _execute(self, steps: list[list[str]], run: Path, lock: int) -> None:
        environment = self._launch.environment() | FILE_VARIABLES
        folders = str(run), ".", str(self._base), environment.get("PATH", os.defpath)
        environment |= {"PATH": os.pathsep.join(folders), "PWD": str(run)}
        deadline = self._timeout and time.monotonic() + self._timeout
        # What is to be read stays whole until it has been.
        outcome, mode = _FINISHED, "ab" if self._stdout in self._answers else "a+b"
        for number, words in enumerate(steps, 1):
            prefix = self._launch.prefix(self._base) if self._steps.launched[number - 1] else []
            with open(run / LOG, "a+b") as log, open(run / self._stdout, mode) as stdout:
                process = GuardedProcess(prefix + words, run, log, environment, [lock], stdout)
            try:
                code = process.wait(deadline and max(0, deadline - time.monotonic()))
            finally:
                process.stop()
            if code is None:
                outcome = f"passed the time limit of {self._timeout:g} s"
            else:
                outcome = _FINISHED if code == 0 else describe_exit(code)
            if code not in self._statuses and number < len(steps):
                outcome += f" in step {number}, {os.path.basename(words[0])}"
                break
        # On a full disk this raises, so the sample is not blamed for the command's failure.
        with atomic_write(run / _OUTCOME) as temporary:
            temporary.write_text(outcome + "\n")

    def _read(self, run: Path, gradient: bool) -> Result:
        """A run's result, or SimulationError with the reason why it has none."""
        outcome = (run / _OUTCOME).read_text().strip() if (run / _OUTCOME).exists() else None
        where = f"; see {run / LOG}" if self._stdout == LOG else f"\n  See {run}"

        def failure(cause: object, rest: Result | None = None) -> SimulationError:
            ending = outcome not in (None, _FINISHED) and f"the command {outcome}"
            text = ", and ".join(map(str, filter(None, [ending, cause])))
            for file in (STDOUT, LOG) if self._stdout == STDOUT else ():
                if (run / file).exists() and (lines := last_lines(run / file)) not in text:
                    text += lines
            return SimulationError(text + where, rest)

        exited = re.fullmatch(rf"{_FINISHED}|exited with status (\d+)", outcome or "")
        if outcome and not exited:
            raise failure(None)
        try:
            found = self._reader.read(run, gradient, int(exited[1] or 0) if exited else None)
        except ValueError as error:
            raise failure(error) from None
        rows = found.rows if gradient and not found.gradient_failure else None
        try:
            result = self._result(
                found.values, rows, found.gradient_failure, found.names, found.axes
            )
        except SimulationError as error:
            raise failure(found.failure or error, error.result) from None
        if result.gradient_failure:
            return replace(result, gradient_failure=result.gradient_failure + where)
        return result
