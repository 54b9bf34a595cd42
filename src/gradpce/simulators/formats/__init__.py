"""How a command learns its point, and how its results are found.

A command is a writer, a process and a reader. Dakota's two files are one pair of writer and reader,
and `templates` and `reading` are another. Either writer goes with either reader.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

# In a run's directory. The log has all that the command prints, unless a reader wants STDOUT apart.
LOG, STDOUT = "output.log", "stdout"


@dataclass
class Reading:
    """What a run's files hold, unchecked. `rows` has each value's derivatives, or None.

    `failure` says why a wanted value is missing, and `gradient_failure` why its gradient is.
    """

    values: list[float] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    rows: list[Any] = field(default_factory=list)
    axes: dict[str, tuple[str, Sequence[float]]] = field(default_factory=dict)
    failure: str | None = None
    gradient_failure: str | None = None


class Writer(Protocol):
    def write(self, run: Path, point: Mapping[str, Any], gradient: bool) -> None:
        """Put the point in the run's directory."""


class Reader(Protocol):
    def read(self, run: Path, gradient: bool, status: int | None) -> Reading:
        """Raises ValueError if the run gave nothing. `status` is None if it was interrupted."""
