"""Warnings, which go to standard error so that standard output can be piped."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

from gradpce.errors import GradpceWarning


def say(message: str) -> None:
    """Print to standard error, above the progress bar if there is one."""
    tqdm.write(message, file=sys.stderr)


def warn(message: str) -> None:
    """Raise a warning, for `reported_warnings` to print."""
    warnings.warn(message, GradpceWarning, stacklevel=2)


@contextmanager
def reported_warnings() -> Iterator[list[str]]:
    """Print each of our warnings as it comes, once, and collect them."""
    collected: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, GradpceWarning) and str(message) not in collected:
            collected.append(str(message))
            say(f"warning: {message}")

    with warnings.catch_warnings(action="always"):
        warnings.showwarning = show
        yield collected
