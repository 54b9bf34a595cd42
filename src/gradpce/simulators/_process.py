"""Starting a user's program under a guard (`_guard.py`), and learning how it ended."""

import json
import math
import selectors
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from gradpce.errors import InputError

GUARD = Path(__file__).with_name("_guard.py")


def readable(sources: Sequence[Any], seconds: float | None) -> list[Any]:
    """Wait for the sockets that have data or are closed. None has, if the time runs out first."""
    deadline = time.monotonic() + (math.inf if seconds is None else seconds)
    with selectors.DefaultSelector() as selector:
        for source in sources:
            selector.register(source, selectors.EVENT_READ)
        # The system call overflows on a wait of some weeks.
        while not (ready := selector.select(min(deadline - time.monotonic(), 86400))):
            if time.monotonic() >= deadline:
                break
    return [key.fileobj for key, _ in ready]


def describe_exit(code: int) -> str:
    if code >= 0:
        return f"exited with status {code}"
    advice = "; if that was for its memory, raise mem_mb" if -code == signal.SIGKILL else ""
    return f"was killed by signal {-code} ({signal.strsignal(-code)}){advice}"


def last_lines(path: Path, count: int = 5) -> str:
    """The end of a file, to follow a message."""
    with open(path, "rb") as file:
        file.seek(max(0, path.stat().st_size - 4000))
        lines = file.read().decode(errors="replace").splitlines()
    shown = ["".join(filter(str.isprintable, line.expandtabs()))[:200] for line in lines]
    text = "".join([f"\n    | {line}" for line in shown if line.strip()][-count:])
    return text and f"\n  {path.name} ends with:{text}"


class GuardedProcess:
    """A program that ends, with all that it started, on `stop()` or when this process dies."""

    def __init__(
        self,
        arguments: Sequence[str],
        directory: Path,
        log: IO[bytes],
        environment: Mapping[str, str],
        hold: Sequence[int] = (),
        stdout: IO[bytes] | None = None,
    ) -> None:
        """The descriptors in `hold` stay open until the last of the processes has gone.

        `log` gets the standard output too, unless that goes to `stdout`. Either is kept short if
        it is opened as "a+b".
        """
        self._program = arguments[0]
        self._lifeline, far_end = socket.socketpair()
        with far_end:
            self._guard = subprocess.Popen(
                [sys.executable, "-P", str(GUARD), str(far_end.fileno()), *arguments],
                cwd=directory,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=stdout or log,
                stderr=log,
                pass_fds=(far_end.fileno(), *hold),
                # A kill aimed at our process group must leave the guard to clean up.
                start_new_session=True,
            )

    def fileno(self) -> int:
        """Readable once the program has ended."""
        return self._lifeline.fileno()

    def wait(self, seconds: float | None) -> int | None:
        """The exit code, negative for a signal, or None if the program is still running."""
        if not readable([self], seconds):
            return None
        ending = json.loads(self._lifeline.recv(4096) or "{}")
        if "error" in ending:
            raise InputError(
                f"{self._program} could not be started: {ending['error']}. "
                "If it is a script, check its first line (#!) and its line endings."
            )
        if ending.get("code") is None:
            # A scheduler's signal says nothing about the sample, which must not count as failed.
            raise InterruptedError(f"{self._program} was stopped from outside; run again to resume")
        return ending["code"]

    def stop(self) -> None:
        self._lifeline.close()
        self._guard.wait()
