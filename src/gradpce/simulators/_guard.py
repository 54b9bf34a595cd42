"""A process that runs one program and sees to it that nothing the program started outlives it.

Usage: ``python _guard.py LIFELINE PROGRAM [ARGUMENT ...]``, where LIFELINE is the descriptor of a
socket to the caller. The guard answers on it with how the program ended, as JSON. The kernel
closes the socket however the caller dies, even by SIGKILL, and the guard then ends the program.
It also keeps its standard output and error short, if they are files that it can read and append to.

It starts once for each simulation, so it imports neither gradpce nor NumPy.
"""

import contextlib
import ctypes
import json
import os
import select
import signal
import subprocess
import sys
import time

PR_SET_PDEATHSIG = 1
PR_SET_CHILD_SUBREAPER = 36
GRACE_SECONDS = 2.0
# Of a log that passes twice their sum, this much of the start and of the end is kept.
HEAD_BYTES, TAIL_BYTES = 200_000, 800_000
GAP = b"\n\n[gradpce: the middle of this long log was left out]\n\n"


def shorten(log: int) -> None:
    if (size := os.fstat(log).st_size) > 2 * (HEAD_BYTES + TAIL_BYTES):
        # Up to its very end, which moves while the program writes.
        tail = os.pread(log, 2 * TAIL_BYTES, size - TAIL_BYTES)
        os.ftruncate(log, HEAD_BYTES)
        os.write(log, GAP + tail)


def is_shortened(path: os.PathLike) -> bool:
    with open(path, "rb") as log:
        return os.pread(log.fileno(), len(GAP), HEAD_BYTES) == GAP


def prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value), 0, 0, 0)


def wait(program: subprocess.Popen, lifeline: int, signals: int) -> int | None:
    """The program's exit code, or None if the caller or a signal says to stop first."""
    while True:
        ready, _, _ = select.select([lifeline, signals], [], [], 0.5)
        for log in sys.stdout, sys.stderr:
            with contextlib.suppress(OSError):
                shorten(log.fileno())
        if not ready:
            continue
        if lifeline in ready or set(os.read(signals, 512)) != {signal.SIGCHLD}:
            return None
        if program.poll() is not None:
            return program.returncode


def signal_group(program: subprocess.Popen, number: int) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(program.pid, number)


def end_everything(program: subprocess.Popen) -> None:
    if program.poll() is None:
        # A solver may have a licence to hand back.
        signal_group(program, signal.SIGTERM)
        with contextlib.suppress(subprocess.TimeoutExpired):
            program.wait(GRACE_SECONDS)
    signal_group(program, signal.SIGKILL)
    program.wait()
    # MPI ranks and daemons leave the process group, but as orphans they become our children.
    with contextlib.suppress(ChildProcessError):
        while True:
            if os.waitpid(-1, os.WNOHANG)[0] == 0:
                kill_descendants()


def kill_descendants() -> None:
    import psutil

    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    time.sleep(0.01)


def main(lifeline: int, arguments: list[str]) -> None:
    signals, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    signal.set_wakeup_fd(wakeup)
    for number in (signal.SIGCHLD, signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    prctl(PR_SET_CHILD_SUBREAPER, 1)
    ending: dict[str, object]
    try:
        program = subprocess.Popen(
            arguments,
            start_new_session=True,
            preexec_fn=lambda: prctl(PR_SET_PDEATHSIG, signal.SIGKILL),
        )
    except OSError as error:
        ending = {"error": error.strerror}
    else:
        ending = {"code": wait(program, lifeline, signals)}
        end_everything(program)
    with contextlib.suppress(OSError):
        os.write(lifeline, json.dumps(ending).encode())


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])
