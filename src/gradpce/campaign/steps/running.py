"""What every rule's script needs around its work: a log, and one clear line if it fails."""

import errno
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from gradpce.errors import InputError

Tell = Callable[[str], None]
# The variable of the environment in which Snakemake leaves its process's number for its jobs.
PARENT = "GRADPCE_SNAKEMAKE_PID"


def say(line: str) -> None:
    """For Snakemake's own process, whose log `gradpce run` hides."""
    print(line, file=sys.stderr, flush=True)


@contextmanager
def logged(log: str | Path) -> Iterator[Tell]:
    """Send all output to `log`, and yield a function that also puts a line on the terminal.

    A failure ends the process, with its cause on the terminal.
    """
    terminal = os.dup(2)

    def tell(line: str) -> None:
        with suppress(OSError):
            os.write(terminal, f"{line}\n".encode(errors="replace"))
        with suppress(OSError):
            print(line, flush=True)

    if parent := os.environ.get(PARENT):
        threading.Thread(target=_end_with, args=(int(parent),), daemon=True).start()
    # A scheduler sends this before it kills, which leaves time to save the rows in hand.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with open(log, "wb") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        yield tell
    except Exception as error:
        tell(f"Error: {explain(error, log)}")
        with suppress(OSError):
            traceback.print_exc()
        sys.exit(1)


def _end_with(pid: int) -> None:
    """A Snakemake that is killed cannot stop its jobs, so each watches for that."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


def explain(error: Exception, log: str | Path) -> str:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"The disk or your quota is full ({error.strerror}). Free some space, and run the "
            "same command again: all that was stored is kept."
        )
    if isinstance(error, InputError | ModuleNotFoundError):
        return str(error)
    return f"{type(error).__name__}: {error} (see {log})"
