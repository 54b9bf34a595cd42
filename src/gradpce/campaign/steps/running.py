"""What every rule's script needs around its work: a log, and one clear line if it fails."""

import errno
import os
import signal
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gradpce.errors import InputError


@contextmanager
def logged(log: str | Path) -> Iterator[None]:
    """Send all output to `log`. A failure ends the process, with its cause on the terminal."""
    terminal = os.dup(2)
    # A scheduler sends this before it kills, which leaves time to save the rows in hand.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with open(log, "wb") as file:
            os.dup2(file.fileno(), 1)
            os.dup2(file.fileno(), 2)
        yield
    except Exception as error:
        os.write(terminal, f"Error: {explain(error, log)}\n".encode(errors="replace"))
        with suppress(OSError):
            traceback.print_exc()
        sys.exit(1)


def explain(error: Exception, log: str | Path) -> str:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"The disk or your quota is full ({error.strerror}). Free some space, and run the "
            "same command again: all that was stored is kept."
        )
    if isinstance(error, InputError | ModuleNotFoundError):
        return str(error)
    return f"{type(error).__name__}: {error} (see {log})"
