"""A simulator that is a command, and speaks Dakota's parameters and results files."""

import contextlib
import fcntl
import hashlib
import itertools
import json
import os
import re
import shlex
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gradpce._files import atomic_write
from gradpce.errors import InputError
from gradpce.simulators import dakota
from gradpce.simulators._process import GuardedProcess, describe_exit
from gradpce.simulators.interface import Entries, Result, SimulationError, Simulator, as_names

_PARAMETERS, _RESULTS, _LOG, _OUTCOME = "params.in", "results.out", "output.log", "outcome.txt"
_FINISHED = "finished"
_SHELL_OPERATOR = re.compile(r"\|\|?|&&?|;|<|[12&]?>>?(&[12])?")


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
        Where the program, the files among its arguments and `copy_files` are looked for.
    differentiated, timeout
        As for `Simulator`.
    output, responses
        The response or responses that are wanted, and all of the driver's responses in order.
    copy_files
        Files or folders copied into each run's directory, such as an input template.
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
        self._copied = [self._base / Path(path).expanduser() for path in copy_files]
        for path in self._copied:
            if not path.exists():
                raise InputError(f"copy_files: {path} does not exist")
            if path.name in (_PARAMETERS, _RESULTS, _LOG, _OUTCOME):
                raise InputError(f"copy_files: each run writes a {path.name} of its own")
            if self._directory.resolve().is_relative_to(path.resolve()):
                raise InputError(f"copy_files: {path} holds the runs themselves")
        self._arguments, self._named_files = self._resolve(_split(command))

    def sources(self) -> dict[str, Path]:
        """The command's own files, as ``<argument 0>`` and so on, and those in a run's folder."""
        placed = {
            file.relative_to(path.parent).as_posix(): file
            for path in self._copied
            for file in (path, *sorted(path.rglob("*")))
            if file.is_file()
        }
        return self._named_files | placed

    def _resolve(self, words: list[str]) -> tuple[list[str], dict[str, Path]]:
        """Make the user's paths absolute, since the command runs in another directory."""
        local = self._base / os.path.expanduser(words[0])
        if local.is_file() and not os.access(local, os.X_OK):
            raise InputError(
                f"command: {local} is not executable. Run chmod +x on it, or put its "
                "interpreter first."
            )
        program = str(local) if local.is_file() else "/" not in words[0] and shutil.which(words[0])
        if not program:
            raise InputError(f"command: there is no {words[0]!r} in {self._base} or on the PATH")
        arguments = [os.path.abspath(program)]
        files = {"<argument 0>": local} if local.is_file() else {}
        in_run_directory = {_PARAMETERS, _RESULTS, *(path.name for path in self._copied)}
        for position, word in enumerate(words[1:]):
            path = self._base / os.path.expanduser(word)
            if os.path.normpath(word).split("/")[0] in in_run_directory:
                pass
            elif os.path.isfile(path):
                files[f"<argument {position + 1}>"] = path
                word = str(path)
            elif position == 0 and re.fullmatch(r"[^-]\S*\.(py|sh|jl|pl|R|m)", word):
                raise InputError(f"command: the script {path} does not exist")
            arguments.append(word.replace("{PARAMETERS}", _PARAMETERS))
            arguments[-1] = arguments[-1].replace("{RESULTS}", _RESULTS)
        if not any("{PARAMETERS}" in word or "{RESULTS}" in word for word in words):
            arguments += [_PARAMETERS, _RESULTS]
        return arguments, files

    def _run(self, point: Entries, gradient: bool) -> Result:
        has_words = any(isinstance(entry, str) for entry in point)
        data = json.dumps(point).encode() if has_words else np.array(point, "<f8").tobytes()
        key = hashlib.sha256(data).hexdigest()[:16]
        home = self._directory / key
        home.mkdir(parents=True, exist_ok=True)
        with open(home / "lock", "wb") as lock:
            # The guard holds it too, so we wait while a killed campaign's run is being ended.
            # Some cluster file systems have no locks.
            with contextlib.suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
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
            self._execute(run, lock.fileno())
            try:
                return self._read(run, gradient)
            except ValueError as error:
                failure = f"{error}; see {run / _LOG}"
            if earlier:
                return replace(earlier, gradient_failure=failure)
            raise SimulationError(failure)

    def _prepare(self, run: Path, point: Entries, gradient: bool, eval_id: int) -> None:
        run.mkdir()
        for path in self._copied:
            if path.is_dir():
                shutil.copytree(path, run / path.name)
            else:
                shutil.copy(path, run)
        text = dakota.format_parameters(
            self.names,
            point,
            self._responses,
            self._outputs,
            differentiated=self.differentiated,
            gradient=gradient,
            eval_id=eval_id,
            aprepro=self._aprepro,
        )
        (run / _PARAMETERS).write_text(text, encoding="utf-8")

    def _execute(self, run: Path, lock: int) -> None:
        with open(run / _LOG, "wb") as log:
            process = GuardedProcess(self._arguments, run, log, hold=[lock])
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


def _split(command: str | Sequence[str]) -> list[str]:
    try:
        words = shlex.split(command) if isinstance(command, str) else list(map(str, command))
    except ValueError as error:
        raise InputError(f"command: {error} in {command!r}") from None
    if not words:
        raise InputError("command: it is empty")
    if isinstance(command, str):
        for word in filter(_SHELL_OPERATOR.fullmatch, words):
            raise InputError(f"command: {word!r} needs a shell, and none is used. Write a script.")
    return words
