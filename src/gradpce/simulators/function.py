"""A user's Python function as a simulator."""

import contextlib
import json
import os
import socket
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gradpce.errors import InputError
from gradpce.simulators._process import GuardedProcess, describe_exit, readable
from gradpce.simulators.interface import Entries, Result, SimulationError, Simulator, as_names

_WORKER = Path(__file__).with_name("_worker.py")
# Loading is apart from the time limit: an import may take far longer than a call.
_LOAD_SECONDS = 600.0
_EXIT_SECONDS = 5.0


class FunctionSimulator(Simulator):
    """Calls ``f(x)`` or ``f(x, gradient)`` in another process, in the user's own units.

    `x` is an array in the order of `names`. The function returns the value, or the value and the
    gradient; `gradient` tells it whether that is needed. The process serves many calls and is
    replaced after a crash or a hang.

    Parameters
    ----------
    function
        ``"file.py:name"`` or ``"package.module:name"``.
    names
        The inputs, in the order of a point's entries.
    directory
        Where the function's output and tracebacks are logged.
    base
        Where the file or module is looked for, and the function's working directory.
    output
        Which entries are wanted, if the function returns a dict. Default: all.
    differentiated, timeout
        As for `Simulator`.
    """

    def __init__(
        self,
        function: str,
        names: Sequence[str],
        directory: str | Path,
        *,
        base: str | Path = ".",
        timeout: float | None = None,
        differentiated: Sequence[str] | None = None,
        output: str | Sequence[str] | None = None,
    ) -> None:
        super().__init__(names, differentiated, timeout)
        self._directory, self._base = Path(directory).absolute(), Path(base).absolute()
        self._outputs = as_names(output)
        self._function = function
        self._worker: _Worker | None = None
        self._module, _, self._name = function.rpartition(":")
        if not self._module or not self._name:
            raise InputError(f"function: write file.py:name or module:name, not {function!r}")
        if self._module.endswith(".py"):
            self._module = str(self._base / os.path.expanduser(self._module))
            if not os.path.isfile(self._module):
                raise InputError(f"function: {self._module} does not exist")

    def check(self) -> None:
        self._load()

    def sources(self) -> dict[str, Path]:
        """The file that defines the function. A module is loaded to find it."""
        file = self._module if self._module.endswith(".py") else self._load()
        return {"<function>": Path(file)} if file else {}

    def _load(self) -> str | None:
        with tempfile.TemporaryDirectory() as logs:
            worker, file = self._start(Path(logs))
            worker.close()
        return file

    def close(self) -> None:
        """End the worker process. The next call starts another."""
        worker, self._worker = self._worker, None
        if worker:
            worker.close()

    def _start(self, logs: Path) -> tuple["_Worker", str | None]:
        worker = _Worker([self._module, self._name], self._base, logs)
        answer = worker.receive(max(_LOAD_SECONDS, self._timeout or 0))
        if "error" in answer:
            worker.close()
            raise InputError(f"function: cannot load {self._function}: {answer['error']}")
        return worker, answer["file"]

    def _run(self, point: Entries, gradient: bool) -> Result:
        if self._worker is None or self._worker.ended:
            self._worker, _ = self._start(self._directory)
        wanted = {"gradient": gradient, "inputs": self.differentiated, "outputs": self._outputs}
        self._worker.send({"point": point, **wanted})
        answer = self._worker.receive(self._timeout)
        if "errno" in answer:
            # A full disk is no fault of this sample.
            raise OSError(answer["errno"], os.strerror(answer["errno"]), answer["filename"])
        try:
            if "error" in answer:
                raise ValueError(answer["error"])
            rows, failure = answer.get("gradients"), answer.get("gradient_failure")
            result = self._result(answer["values"], rows, failure, answer["names"])
        except ValueError as error:
            raise SimulationError(self._record(self._worker.log, point, error)) from None
        if result.gradient_failure:
            failure = self._record(self._worker.log, point, result.gradient_failure)
            return replace(result, gradient_failure=failure)
        return result

    def _record(self, path: Path, point: Entries, cause: object) -> str:
        with open(path, "a", encoding="utf-8", errors="replace") as log:
            print(f"Failed at x = {point}: {cause}", file=log)
        return f"{self._function}: {cause}; see {path}"


class _Worker:
    """Our end of one `_worker.py` process."""

    def __init__(self, arguments: list[str], base: Path, logs: Path) -> None:
        logs.mkdir(parents=True, exist_ok=True)
        descriptor, name = tempfile.mkstemp(prefix="function-", suffix=".log", dir=logs)
        os.close(descriptor)
        self.log = Path(name)
        self.ended = False
        self._channel, far_end = socket.socketpair()
        with far_end, open(self.log, "ab") as log:
            # No bytecode: its time stamps can miss an edit, and it litters the user's folder.
            command = [sys.executable, "-BPu", str(_WORKER), *arguments]
            self._process = GuardedProcess(command, base, log, stdin=far_end)

    def send(self, request: dict[str, Any]) -> None:
        with contextlib.suppress(ConnectionError):  # `receive` finds out what happened.
            self._channel.sendall(json.dumps(request).encode() + b"\n")

    def receive(self, seconds: float | None) -> dict[str, Any]:
        """The next answer, or an error in the same form if the process dies or takes too long."""
        line = b""
        try:
            while not line.endswith(b"\n"):
                if not readable(self._channel, seconds):
                    return {"error": f"it passed the time limit of {seconds:g} s"}
                try:
                    chunk = self._channel.recv(1 << 16)
                except ConnectionError:
                    chunk = b""
                if not chunk:
                    code = self._process.wait(_EXIT_SECONDS)
                    return {"error": f"it {'hung' if code is None else describe_exit(code)}"}
                line += chunk
        finally:
            # Also after Ctrl-C, or this point's late answer would be taken for the next one's.
            if not line.endswith(b"\n"):
                self._stop()
        return json.loads(line)

    def close(self) -> None:
        if not self.ended:
            # Let it leave by itself, so that the user's files are flushed.
            self._channel.close()
            with contextlib.suppress(InterruptedError):
                self._process.wait(_EXIT_SECONDS)
            self._stop()
        if self.log.exists() and self.log.stat().st_size == 0:
            self.log.unlink()

    def _stop(self) -> None:
        self.ended = True
        self._channel.close()
        self._process.stop()
