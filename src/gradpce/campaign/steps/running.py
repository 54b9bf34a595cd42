"""What passes between Snakemake and its jobs: their lines for the console, and the order to stop.

Snakemake's own process calls `attend`, and each rule's script does its work within `logged`.
"""

import atexit
import errno
import gc
import os
import shutil
import signal
import sys
import threading
import time
import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from gradpce.errors import InputError

Tell = Callable[[str], None]
# Variables of the environment, in which Snakemake leaves its process's number for its jobs, and
# on a cluster's node the folder for their lines.
_PARENT, _MAILBOX = "GRADPCE_SNAKEMAKE_PID", "GRADPCE_MAILBOX"
_STOPS, _STOPPED = (signal.SIGINT, signal.SIGTERM), "stopped"
# After this, a second signal kills the jobs. A terminal and a wrapper may each send the first.
_GRACE_SECONDS = 2.0
# Set in a job that has been told to stop. A thread looks at it before it starts a run.
stopping = threading.Event()


def say(line: str) -> None:
    """For Snakemake's own process, whose log `gradpce run` hides."""
    print(line, file=sys.stderr, flush=True)


class Console:
    """Snakemake's end. `stopped_by` is the signal with which the user has stopped the campaign."""

    def __init__(self) -> None:
        self.stopped_by: int | None = None
        self.mailbox: Path | None = None
        self._executor: Any = None
        self._stopped_at = 0.0
        self._signalled: set[psutil.Process] = set()
        self._lock, self._ended = threading.Lock(), threading.Event()

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """A campaign, which SIGINT or SIGTERM ends. Afterwards its jobs here have ended too."""
        self.stopped_by, self.mailbox, self._ended = None, None, threading.Event()
        earlier = self._catch_signals()
        try:
            with suppress(KeyboardInterrupt):
                yield
        finally:
            self._ended.set()
            for process in list(self._signalled):
                _wait_for(process)
            self.relay()
            for number, handler in earlier.items():
                signal.signal(number, handler)

    def start(self, workflow: Any, mailbox: Path) -> None:
        """By now Snakemake has taken SIGTERM, and would let its jobs go on to further runs."""
        from snakemake.shell import shell

        self._catch_signals()
        # A job that is still starting would answer Ctrl-C with a traceback.
        shell.prefix("set -euo pipefail; trap '' INT; ")
        if workflow.non_local_exec:
            self.mailbox, self._executor = mailbox, getattr(workflow.scheduler, "_executor", None)
            shutil.rmtree(mailbox, ignore_errors=True)
            mailbox.mkdir(parents=True, exist_ok=True)
            self.repeat(self.relay, 1.0)

    def relay(self) -> None:
        """Show the lines that jobs on a cluster have left."""
        with self._lock, suppress(OSError):
            for path in sorted(self.mailbox.glob("*.txt")) if self.mailbox else ():
                if not self.stopped_by:
                    say(path.read_text(encoding="utf-8"))
                path.unlink()

    def repeat(self, action: Callable[[], None], seconds: float) -> None:
        """Do it in the background, until the campaign ends."""

        def loop(ended: threading.Event) -> None:
            while not ended.wait(seconds):
                action()

        threading.Thread(target=loop, args=(self._ended,), daemon=True).start()

    def _catch_signals(self) -> dict[int, Any]:
        if threading.current_thread() is not threading.main_thread():
            return {}
        return {number: signal.signal(number, self._stop) for number in _STOPS}

    def _stop(self, number: int, frame: Any) -> None:
        """On KeyboardInterrupt Snakemake cancels a cluster's jobs, and waits for those here."""
        if self.stopped_by:
            if time.monotonic() > self._stopped_at + _GRACE_SECONDS:
                self._signal_jobs(signal.SIGKILL)
            return
        self.stopped_by, self._stopped_at = number, time.monotonic()
        self._signal_jobs()
        if self.mailbox:
            with suppress(OSError, AttributeError):
                # For jobs that are submitted too late to be cancelled.
                (self.mailbox / _STOPPED).touch()
                # Snakemake would sit out the minutes until its next look at the queue.
                self._executor.wait_thread.join = lambda: None
        else:
            self.repeat(self._signal_jobs, 0.1)  # Snakemake may be in the middle of starting one.
        raise KeyboardInterrupt

    def _signal_jobs(self, number: int = signal.SIGTERM) -> None:
        """A simulator has a process group of its own, and is left for its job to end."""
        for process in {*psutil.Process().children(recursive=True), *self._signalled}:
            is_due = number == signal.SIGKILL or process not in self._signalled
            with suppress(OSError, psutil.Error):
                if is_due and os.getpgid(process.pid) == os.getpgrp():
                    self._signalled.add(process)
                    process.send_signal(number)


console = Console()


def attend(workflow: Any, results: Path) -> None:
    """Tie the jobs to the Snakemake that reads the Snakefile, here or on a cluster's node."""
    mailbox = results.absolute() / "logs" / "console"
    os.environ[_PARENT] = str(os.getpid())
    if workflow.is_main_process:
        workflow.onstart(lambda log: console.start(workflow, mailbox))
    elif workflow.remote_exec:
        os.environ[_MAILBOX] = str(mailbox)


@contextmanager
def logged(log: str | Path) -> Iterator[Tell]:
    """Send all output to `log`, and yield a function that also puts a line on the console.

    A failure ends the process, with its cause on the console. So does a signal, quietly: it raises
    SystemExit once, which leaves time to save the rows in hand.
    """
    terminal, mailbox = os.dup(2), os.environ.get(_MAILBOX)

    def tell(line: str) -> None:
        with suppress(OSError):
            os.write(terminal, f"{line}\n".encode(errors="replace"))
        with suppress(OSError):
            print(line, flush=True)
            if mailbox:
                _post(Path(mailbox), line)

    atexit.register(gc.freeze)  # Python would search all the libraries for garbage as it exits.
    for number in _STOPS:
        signal.signal(number, _leave)
    if mailbox and Path(mailbox, _STOPPED).exists():
        sys.exit(128 + signal.SIGTERM)
    if parent := os.environ.get(_PARENT):
        threading.Thread(target=_end_with, args=(int(parent),), daemon=True).start()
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


def _post(mailbox: Path, line: str) -> None:
    """A file for each line, since appending from several nodes is not safe on NFS."""
    draft = mailbox / f"{time.time_ns()}-{uuid.uuid4().hex}"
    draft.write_text(line, encoding="utf-8", errors="replace")
    draft.rename(draft.with_suffix(".txt"))


def _leave(number: int, frame: Any) -> None:
    if not stopping.is_set():
        stopping.set()
        sys.exit(128 + number)


def _end_with(pid: int) -> None:
    """A Snakemake that is killed cannot stop its jobs, so each watches for that."""
    with suppress(psutil.NoSuchProcess):
        _wait_for(psutil.Process(pid))
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)


def _wait_for(process: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.1)


def explain(error: Exception, log: str | Path) -> str:
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return (
            f"The disk or your quota is full ({error.strerror}). Free some space, and run the "
            "same command again: all that was stored is kept."
        )
    if isinstance(error, InputError | ModuleNotFoundError):
        return str(error)
    return f"{type(error).__name__}: {error} (see {log})"
