"""Progress of long work, on standard error so that standard output can be piped."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from gradpce.recovery.fit import Progress

# A quick fit shows no progress, and a log file gets a line now and then in place of a bar.
_QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def shown(task: str) -> Iterator[Progress]:
    """A function to call with the share of `task` that is done."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield _lines(task)
        return
    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}"
    with tqdm(
        total=1.0, desc=task, bar_format=layout, delay=_QUIET_SECONDS, leave=False, miniters=0
    ) as bar:

        def advance(done: float) -> None:
            bar.update(min(done, 1.0) - bar.n)

        yield advance


@contextmanager
def as_asked(progress: Progress | bool | None) -> Iterator[Progress | None]:
    """What `SparsePCE.fit` reports to: the caller's function, nothing, or else the console."""
    if progress is False or callable(progress):
        yield progress or None
    else:
        with shown("Fitting") as told:
            yield told


def part(progress: Progress | None, start: float, share: float) -> Progress | None:
    """Report one step's progress as a part of the whole."""
    return None if progress is None else lambda done: progress(start + share * done)


def never_back(progress: Progress | None) -> Progress | None:
    """For work whose size shows only on the way, and whose estimate may therefore fall."""
    furthest = 0.0

    def report(done: float) -> None:
        nonlocal furthest
        furthest = min(max(furthest, done), 0.99)
        if progress is not None:
            progress(furthest)

    return progress and report


def _lines(task: str) -> Progress:
    start = time.monotonic()
    due = start + _QUIET_SECONDS

    def report(done: float) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due and done < 1 and sys.stderr is not None:
            due = now + _SECONDS_BETWEEN_LINES
            tqdm.write(f"{task} {done:.0%} after {now - start:.0f} s", file=sys.stderr)

    return report
