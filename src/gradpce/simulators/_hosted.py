"""Simulators whose Python code runs in a worker (`_worker.py`), which serves many runs."""

import contextlib
import json
import os
import shutil
import socket
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from gradpce.errors import InputError
from gradpce.simulators._process import GuardedProcess, describe_exit, readable
from gradpce.simulators._user_code import locate
from gradpce.simulators.interface import Entries, Result, SimulationError, Simulator
from gradpce.simulators.launch import Launch
from gradpce.simulators.names import as_names

Message = dict[str, Any]
# Loading is apart from the time limit: an import may take far longer than a call.
_LOAD_SECONDS = 600.0
_EXIT_SECONDS = 5.0
# gradpce need not be installed where the worker runs. Only the package itself is loaded from here,
# since the libraries beside it may be of other versions than that environment's.
_START = f"""
import sys
if sys.version_info < (3, 9): sys.exit("This needs Python 3.9 or later, not " + sys.version[:4])
sys.path[:] = filter(None, sys.path)
import importlib.util as util, runpy
spec = util.spec_from_file_location("gradpce", {str(Path(__file__).parents[1] / "__init__.py")!a})
sys.modules["gradpce"] = util.module_from_spec(spec)
spec.loader.exec_module(sys.modules["gradpce"])
runpy.run_module("gradpce.simulators._worker", run_name="__main__", alter_sys=True)
"""
# The path of a socket has at most about 100 bytes.
_LONGEST_TEMPORARY_PATH = 60


class HostedSimulator(Simulator):
    """A user's Python code in another process, which is replaced after a crash or a hang.

    Parameters
    ----------
    function
        ``"file.py:name"`` or ``"package.module:name"``.
    directory
        Where the code's output and tracebacks are logged.
    base
        Where the file or module is looked for, and the code's working directory.
    output
        Which entries a dict must have, if the function returns one. Default: all.
    launch
        Threads and MPI ranks. Every rank calls the function, and the first one's answer counts.
    python
        The interpreter of another environment, or that environment's folder.
    names, differentiated, timeout
        As for `Simulator`.
    """

    # The function that loads the code in the worker, by its importable name.
    _loader: str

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
        launch: Launch | None = None,
        python: str | None = None,
    ) -> None:
        super().__init__(names, differentiated, timeout)
        self._directory, self._base = Path(directory).absolute(), Path(base).absolute()
        self._function, self.wanted = function, as_names(output)
        self._launch = launch or Launch()
        self._python = _interpreter(python, self._base) if python else sys.executable
        self._code = {"function": locate(function, self._base, "function")}
        self._settings: Message = {
            "names": self.names,
            "differentiated": self.differentiated,
            "outputs": self.wanted,
        }
        self._worker: _Worker | None = None

    def check(self) -> None:
        self._load()

    def sources(self) -> dict[str, Path]:
        """The file of each function. A module is loaded to find it."""
        files = {key: module for key, (module, _) in self._code.items()}
        if not all(file.endswith(".py") for file in files.values()):
            files = self._load()
        return {f"<{key}>": Path(file) for key, file in files.items() if file}

    def close(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            worker.close()

    def _load(self) -> dict[str, str]:
        # As one process: this is done where the campaign starts, which may be a login node.
        with tempfile.TemporaryDirectory() as logs:
            worker, greeting = self._start(Path(logs), Launch())
            worker.close()
        return greeting["files"]

    def _start(self, logs: Path, launch: Launch) -> tuple["_Worker", Message]:
        arguments = [self._loader, json.dumps(self._settings | self._code)]
        worker = _Worker(self._python, arguments, self._base, logs, launch)
        try:
            greeting = worker.receive(max(_LOAD_SECONDS, self._timeout or 0))
            if "error" in greeting:
                cause = greeting["error"] + (worker.last_words() if worker.ended else "")
                raise InputError(f"function: cannot load {self._function}: {cause}")
        except BaseException:
            worker.close()
            raise
        return worker, greeting

    def _ask(self, request: Message, seconds: float | None) -> Message:
        if self._worker is None or self._worker.ended:
            self._worker, _ = self._start(self._directory, self._launch)
        self._worker.send(request)
        answer = self._worker.receive(seconds)
        if "blameless" in answer:
            raise InputError(f"{answer['blameless']}: {answer['error']}; see {self._worker.log}")
        return answer

    def _run(self, point: Entries, gradient: bool) -> Result:
        answer = self._ask({"point": point, "gradient": gradient}, self._timeout)
        try:
            if "error" in answer:
                raise SimulationError(answer["error"])
            rows, failure = answer.get("gradients"), answer.get("gradient_failure")
            more = {key: answer.get(key) for key in ("axes", "gradient_cost")}
            result = self._result(answer["values"], rows, failure, answer["names"], **more)
        except SimulationError as error:
            raise SimulationError(self._record(point, error), error.result) from None
        if result.gradient_failure:
            return replace(result, gradient_failure=self._record(point, result.gradient_failure))
        return result

    def _record(self, point: Entries, cause: object) -> str:
        assert self._worker
        with open(self._worker.log, "a", encoding="utf-8", errors="replace") as log:
            print(f"Failed at x = {point}: {cause}", file=log)
        return f"{self._function}: {cause}; see {self._worker.log}"


def _interpreter(python: str, base: Path) -> str:
    """Links are not followed, since one is all that tells a virtual environment from its base."""
    path = base / os.path.expanduser(python)
    if found := shutil.which(path / "bin/python") or shutil.which(path) or shutil.which(python):
        return os.path.abspath(found)
    raise InputError(f"python: there is no interpreter {python!r} in {base} or on the PATH")


class _Worker:
    """Our end of one `_worker.py` process."""

    def __init__(
        self, python: str, arguments: list[str], base: Path, logs: Path, launch: Launch
    ) -> None:
        prefix = launch.prefix(base)
        logs.mkdir(parents=True, exist_ok=True)
        descriptor, name = tempfile.mkstemp(prefix="function-", suffix=".log", dir=logs)
        os.close(descriptor)
        self.log = Path(name)
        self.ended = False
        # A launcher passes on no descriptor, so the worker finds us by a name, in a private folder.
        too_long = len(os.fsencode(tempfile.gettempdir())) > _LONGEST_TEMPORARY_PATH
        self._folder = tempfile.TemporaryDirectory(None, "gradpce-", "/tmp" if too_long else None)
        address = os.path.join(self._folder.name, "socket")
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(address)
        self._listener.listen()
        self._channel: socket.socket | None = None
        environment = launch.environment()
        if python != sys.executable:  # The function may start programs of its own environment.
            environment["PATH"] = os.pathsep.join([os.path.dirname(python), *os.get_exec_path()])
        with open(self.log, "a+b") as log:
            # No bytecode: its time stamps can miss an edit, and it litters the user's folder.
            command = [*prefix, python, "-Bu", "-c", _START, address, *arguments]
            self._process = GuardedProcess(command, base, log, environment)

    def send(self, request: Message) -> None:
        assert self._channel
        with contextlib.suppress(ConnectionError):  # `receive` finds out what happened.
            self._channel.sendall(json.dumps(request).encode() + b"\n")

    def receive(self, seconds: float | None) -> Message:
        """The next answer, or an error in the same form if the process dies or takes too long."""
        line = bytearray()
        try:
            while not line.endswith(b"\n"):
                source = self._channel or self._listener
                ready = readable([source, self._process], seconds)
                if not ready:
                    return {"error": f"it passed the time limit of {seconds:g} s"}
                chunk = b""
                if self._listener in ready:
                    self._channel, _ = self._listener.accept()
                    self._folder.cleanup()
                    continue
                if source in ready:
                    with contextlib.suppress(ConnectionError):
                        chunk = source.recv(1 << 16)
                if not chunk:
                    code = self._process.wait(_EXIT_SECONDS)
                    return {"error": f"it {'hung' if code is None else describe_exit(code)}"}
                line += chunk
        finally:
            # Also after Ctrl-C, or this point's late answer would be taken for the next one's.
            if not line.endswith(b"\n"):
                self._stop()
        answer = json.loads(line)
        if answer.get("fatal"):
            self._stop()
        if "errno" in answer:
            # A full disk is no fault of this sample.
            raise OSError(answer["errno"], os.strerror(answer["errno"]), answer["filename"])
        return answer

    def last_words(self) -> str:
        text = " ".join(self.log.read_text(errors="replace").replace("--", "").split())
        return f". It wrote: {text[-400:]}" if text else ""

    def close(self) -> None:
        if not self.ended:
            # Let it leave by itself, so that the user's files are flushed.
            if self._channel:
                self._channel.close()
                with contextlib.suppress(InterruptedError):
                    self._process.wait(_EXIT_SECONDS)
            self._stop()
        if self.log.exists() and self.log.stat().st_size == 0:
            self.log.unlink()

    def _stop(self) -> None:
        self.ended = True
        for end in filter(None, (self._channel, self._listener)):
            end.close()
        self._folder.cleanup()
        self._process.stop()
