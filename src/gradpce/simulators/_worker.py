"""The process, or the MPI ranks, in which a user's Python code runs.

Usage: ``python -m gradpce.simulators._worker SOCKET LOADER SETTINGS``. LOADER names a function of
ours that takes SETTINGS, a JSON object, and returns the function that answers a request. The socket
carries one JSON object a line, both ways. The first answer says whether the code loaded.

It may run in another environment, so it and all that it imports need only Python 3.9 and NumPy.
"""

from __future__ import annotations

import errno
import faulthandler
import json
import os
import pkgutil
import socket
import sys
import time
import traceback
from collections.abc import Callable
from typing import Any

from gradpce.simulators.interface import SimulationError

Message = dict[str, Any]
# How long a rank that failed waits for the others, which may be waiting for it in a collective.
_PATIENCE_SECONDS = 5.0


def failure(error: Exception) -> Message:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
        return {"errno": error.errno, "filename": str(error.filename or "")}
    traceback.print_exc()
    kind = "" if isinstance(error, SimulationError) else f"{type(error).__name__}: "
    return {"error": kind + " ".join(str(error).split())[:500]}


def has_failed(answer: Message) -> bool:
    return "error" in answer or "errno" in answer


class Channel:
    """The way to the caller. Of several ranks, the first speaks for all."""

    def __init__(self, address: str, ranks: int) -> None:
        self.world: Any = None
        if ranks > 1:
            from mpi4py import MPI

            self.world = MPI.COMM_WORLD.Dup()
        self._speaks = self.world is None or self.world.rank == 0
        if self._speaks:
            self._socket = socket.socket(socket.AF_UNIX)
            self._socket.connect(address)
            self._lines = self._socket.makefile()

    def receive(self) -> Message | None:
        line = self._lines.readline() if self._speaks else None
        line = line if self.world is None else self.world.bcast(line)
        return json.loads(line) if line else None

    def send(self, answer: Message) -> bool:
        """Whether the answer that went out was a success."""
        if self.world is not None:
            arrival = self.world.Ibarrier()
            deadline = time.monotonic() + _PATIENCE_SECONDS
            while has_failed(answer) and not arrival.Test():
                if time.monotonic() > deadline:
                    self._write(answer | {"fatal": True})
                    self.world.Abort(1)
                time.sleep(0.01)
            arrival.Wait()
            failures = self.world.allgather(answer if has_failed(answer) else None)
            answer = next(filter(None, failures), answer)
        self._write(answer)
        return not has_failed(answer)

    def _write(self, answer: Message) -> None:
        if self._speaks:
            self._socket.sendall(json.dumps(answer).encode() + b"\n")


def main(address: str, loader: str, settings: str) -> None:
    faulthandler.enable()
    del sys.argv[1:]  # Some libraries, PETSc among them, parse it on import.
    ranks = int(os.environ["GRADPCE_MPI_RANKS"])
    respond: Callable[[Message], Message]
    try:
        respond, greeting = pkgutil.resolve_name(loader)(**json.loads(settings))
    except Exception as error:
        greeting = failure(error)
    # Only now, since the user's libraries may want to start MPI themselves.
    channel = Channel(address, ranks)
    if ranks > 1 and channel.world.size != ranks:
        greeting = {"error": f"the launcher started {channel.world.size} of {ranks} MPI ranks"}
    if not channel.send(greeting):
        return
    while (request := channel.receive()) is not None:
        try:
            answer = respond(request)
        except Exception as error:
            answer = failure(error)
        channel.send(answer)


if __name__ == "__main__":
    main(*sys.argv[1:])
