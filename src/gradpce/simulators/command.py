"""A simulator that is a command, and speaks Dakota's parameters and results files."""

import contextlib
import hashlib
import itertools
import json
import os
import re
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gradpce._files import atomic_write, locked
from gradpce.errors import InputError
from gradpce.simulators import dakota
from gradpce.simulators._process import GuardedProcess, describe_exit
from gradpce.simulators._templates import Templates
from gradpce.simulators.interface import Entries, Result, SimulationError, Simulator, as_names
from gradpce.simulators.launch import Launch, split_command

_PARAMETERS, _RESULTS, _LOG, _OUTCOME = "params.in", "results.out", "output.log", "outcome.txt"
_FINISHED = "finished"
_FILE_VARIABLES = {"DAKOTA_PARAMETERS_FILE": _PARAMETERS, "DAKOTA_RESULTS_FILE": _RESULTS}


class CommandSimulator(Simulator):
    """Runs ``command params.in results.out`` once for each point, in the user's own units.

    Parameters
    ----------
    command
        The program and its arguments. No shell is involved. ``{PARAMETERS}`` and ``{RESULTS}``
        place the two file names, which otherwise come last.
    names
        The inputs, in the order of a point's entries.
    directory
        Holds a directory for each run. A run that finished there is read, not repeated, so a
        changed simulator needs a new `directory`.
    base
        Where the program, the files among its arguments and the templates are looked for.
    differentiated, timeout
        As for `Simulator`.
    output, responses
        The response or responses that are wanted, and all of the driver's responses in order.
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
        command: str | Sequence[str],
        names: Sequence[str],
        directory: str | Path,
        *,
        base: str | Path = ".",
        timeout: float | None = None,
        differentiated: Sequence[str] | None = None,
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
        self._named = as_names(output) or tuple(responses[:1])
        self._outputs = self._named or ("response_fn_1",)
        self._responses = tuple(responses) or self._outputs
        self._aprepro = aprepro
        for name in self._outputs:
            if name not in self._responses:
                raise InputError(f"output {name!r} is not among the responses {list(responses)}")
        for name in (*self.names, *self._responses):
            if name.split() != [name]:
                raise InputError(f"Dakota's files allow no space in a name: rename {name!r}")
        self._launch, self._active_set_vector = launch or Launch(), active_set_vector
        reserved = _PARAMETERS, _RESULTS, _LOG, _OUTCOME
        self._templates = Templates(copy_files, link_files, self._base, self._directory, reserved)
        self._named_files: dict[str, Path] = {}
        program, *words = split_command(command, "command")
        self._arguments = [self._find_program(program), *self._resolve(words)]

    def sources(self) -> dict[str, Path]:
        """The command's own files, as ``<argument 0>`` and so on, and those in a run's folder."""
        return self._named_files | self._templates.files()

    def _find_program(self, word: str) -> str:
        """As Dakota does: in the run's directory, in `base`, then on the PATH."""
        local, template = self._base / os.path.expanduser(word), self._templates.original(word)
        # Dakota reads ./name from where it started.
        if template and template.is_file() and not (word.startswith("./") and local.is_file()):
            file, program = template, os.path.join(".", os.path.normpath(word))
        elif local.is_file():
            file, program = local, os.path.abspath(local)
            self._named_files["<argument 0>"] = local
        elif "/" not in word and (found := shutil.which(word)):
            return os.path.abspath(found)
        else:
            raise InputError(f"command: there is no {word!r} in {self._base} or on the PATH")
        if not os.access(file, os.X_OK):
            raise InputError(
                f"command: {file} is not executable. Run chmod +x on it, or put its "
                "interpreter first."
            )
        return program

    def _resolve(self, words: list[str]) -> list[str]:
        """Make the user's paths absolute, since the command runs in another directory."""
        arguments = []
        for position, word in enumerate(words, 1):
            path = self._base / os.path.expanduser(word)
            if os.path.normpath(word) in (_PARAMETERS, _RESULTS) or self._templates.original(word):
                pass
            elif os.path.isfile(path):
                self._named_files[f"<argument {position}>"] = path
                word = str(path)
            elif position == 1 and re.fullmatch(r"[^-]\S*\.(py|sh|jl|pl|R|m)", word):
                raise InputError(f"command: the script {path} does not exist")
            word = word.replace("{PARAMETERS}", _PARAMETERS).replace("{RESULTS}", _RESULTS)
            for variable, name in _FILE_VARIABLES.items():
                word = word.replace(f"${variable}", name)
            arguments.append(word)
        if not any("{PARAMETERS}" in word or "{RESULTS}" in word for word in words):
            arguments += [_PARAMETERS, _RESULTS]
        return arguments

    def _run(self, point: Entries, gradient: bool) -> Result:
        has_words = any(isinstance(entry, str) for entry in point)
        data = json.dumps(point).encode() if has_words else np.array(point, "<f8").tobytes()
        key = hashlib.sha256(data).hexdigest()[:16]
        home = self._directory / key
        # The guard holds the lock too, so we wait while a killed campaign's run is being ended.
        with locked(home / "lock") as lock:
            earlier = None
            for attempt in itertools.count(1):
                run = home / f"run-{attempt}"
                if not run.exists():
                    break
                with contextlib.suppress(ValueError):
                    earlier = self._read(run, gradient)
                    if not earlier.gradient_failure:
                        return earlier
            # The same point always gets the same id, which fits a Fortran default integer.
            self._prepare(run, point, gradient, eval_id=int(key[:7], 16) + 1)
            self._execute(run, lock)
            try:
                return self._read(run, gradient)
            except ValueError as error:
                failure = f"{error}; see {run / _LOG}"
            if earlier:
                return replace(earlier, gradient_failure=failure)
            raise SimulationError(failure)

    def _prepare(self, run: Path, point: Entries, gradient: bool, eval_id: int) -> None:
        run.mkdir()
        self._templates.place(run)
        for name, entry in zip(self.names, point, strict=True):
            if isinstance(entry, str) and (not entry.isprintable() or '"' in entry or not entry):
                raise InputError(f"Dakota's files cannot hold the level {entry!r} of {name}")
        wanted = self._outputs if gradient else ()
        text = dakota.format_parameters(
            self.names,
            point,
            self._responses,
            gradients=wanted if self._active_set_vector else self._responses,
            differentiated=self.differentiated,
            eval_id=eval_id,
            aprepro=self._aprepro,
        )
        (run / _PARAMETERS).write_text(text, encoding="utf-8")

    def _execute(self, run: Path, lock: int) -> None:
        environment = self._launch.environment() | _FILE_VARIABLES
        folders = str(run), ".", str(self._base), environment.get("PATH", os.defpath)
        environment |= {"PATH": os.pathsep.join(folders), "PWD": str(run)}
        command = [*self._launch.prefix(self._base), *self._arguments]
        with open(run / _LOG, "wb") as log:
            process = GuardedProcess(command, run, log, environment, hold=[lock])
        try:
            code = process.wait(self._timeout)
        finally:
            process.stop()
        if code is None:
            outcome = f"passed the time limit of {self._timeout:g} s"
        else:
            outcome = _FINISHED if code == 0 else describe_exit(code)
        # On a full disk this raises, so the sample is not blamed for the command's failure.
        with atomic_write(run / _OUTCOME) as temporary:
            temporary.write_text(outcome + "\n")

    def _read(self, run: Path, gradient: bool) -> Result:
        """A run's result, or ValueError with the reason why it has none."""
        interrupted = not (run / _OUTCOME).exists()
        if not interrupted and (outcome := (run / _OUTCOME).read_text().strip()) != _FINISHED:
            raise ValueError(f"the command {outcome}")
        if not (run / _RESULTS).is_file():
            raise ValueError(f"the command wrote no {_RESULTS}")
        try:
            results = dakota.read_results(run / _RESULTS)
            if interrupted and not results.terminated:
                raise ValueError("the run was interrupted while it wrote the file")
            values = results.values_of(self._responses, self._outputs)
            rows = failure = None
            try:
                rows = results.gradients_of(self._responses, self._outputs) if gradient else None
            except ValueError as error:
                failure = str(error)
            result = self._result(values, rows, failure, self._named)
        except ValueError as error:
            raise ValueError(f"{_RESULTS}: {error}") from None
        if result.gradient_failure:
            failure = f"{_RESULTS}: {result.gradient_failure}; see {run / _LOG}"
        return replace(result, gradient_failure=failure)
