"""What every way of running a user's model has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gradpce.errors import InputError

if TYPE_CHECKING:
    from gradpce.simulators.derivatives import Neighbourhood

# An entry for each input. The level of a discrete input may be a word or a whole number.
Point = Sequence[float | int | str] | np.ndarray
Entries = list[float | int | str]


class SimulationError(RuntimeError):
    """One solve failed. The model stays usable for other samples."""


@dataclass(frozen=True)
class Result:
    """One run, with m outputs and d inputs.

    Attributes
    ----------
    values
        Shape (m,), all finite.
    gradients
        Shape (m, d), with NaN for the inputs that are not differentiated. None if the gradient
        was not asked for, or failed.
    gradient_failure
        Why a gradient that was asked for is missing.
    names
        The outputs' names, if the simulator knows them.
    """

    values: np.ndarray
    gradients: np.ndarray | None = None
    gradient_failure: str | None = None
    names: tuple[str, ...] | None = None


class Simulator(ABC):
    """A user's model, in the user's own units.

    Parameters
    ----------
    names
        The inputs, in the order of a point's entries.
    differentiated
        The names of the inputs that have a derivative. Default: all.
    timeout
        Seconds allowed for one run.
    """

    # Of the gradient's length. Continuous adjoints and frozen turbulence models are seldom better.
    gradient_tolerance = 0.02
    # What to tell a user whose gradient is wrong.
    gradient_advice = ""

    def __init__(
        self, names: Iterable[str], differentiated: Iterable[str] | None, timeout: float | None
    ) -> None:
        if timeout is not None and not timeout > 0:
            raise InputError(f"timeout must be a positive number of seconds, not {timeout}")
        self.names = tuple(names)
        self.dimension = len(self.names)
        wanted = set(self.names if differentiated is None else differentiated)
        for name in sorted(wanted.difference(self.names)):
            raise InputError(f"{name!r} is to be differentiated, but it is not an input")
        self.differentiated = tuple(name for name in self.names if name in wanted)
        self._has_derivative = np.array([name in wanted for name in self.names], dtype=bool)
        self._timeout = timeout

    def run(self, point: Point, gradient: bool) -> Result:
        """Run the model once.

        Raises SimulationError if this sample has no value. What is no fault of the sample, such
        as a full disk or a server that is down, raises InputError or OSError.
        """
        return self._run(self.entries(point), bool(gradient and self.differentiated))

    def check(self) -> None:  # noqa: B027
        """Raise InputError if the model cannot be run. It is never run to find out."""

    def close(self) -> None:  # noqa: B027
        """End any process that is kept between runs. The next run starts another."""

    def sources(self) -> dict[str, Path]:
        """The user's files that define the model, by names that a move or a respelling keeps."""
        return {}

    def check_adjoint(self, around: "Neighbourhood") -> None:  # noqa: B027
        """Raise WrongGradient for a fault that differences of the values could miss."""

    def value(self, point: Point) -> float:
        """The only output, as `gradpce.models.Model` gives it."""
        return self._only(self.run(point, gradient=False))

    def value_and_gradient(self, point: Point) -> tuple[float, np.ndarray]:
        """The only output and its gradient. Raises SimulationError if either fails."""
        result = self.run(point, gradient=True)
        if result.gradients is None:
            raise SimulationError(result.gradient_failure or "no input has a derivative")
        return self._only(result), result.gradients[0]

    @abstractmethod
    def _run(self, point: Entries, gradient: bool) -> Result: ...

    def _only(self, result: Result) -> float:
        if len(result.values) != 1:
            raise SimulationError(f"the value must be one number, not {len(result.values)}")
        return float(result.values[0])

    def entries(self, point: Point) -> Entries:
        """The point as Python's floats, whole numbers and words."""
        if np.ndim(point) != 1 or len(point) != self.dimension:
            raise InputError(f"a point needs {self.dimension} inputs, not shape {np.shape(point)}")
        entries: Entries = []
        for name, entry, smooth in zip(self.names, point, self._has_derivative, strict=True):
            if isinstance(entry, str):
                if smooth:
                    raise InputError(f"{name} is the word {entry!r}, so it has no derivative")
                entries.append(str(entry))
            else:
                whole = isinstance(entry, Integral) and not smooth
                entries.append(int(entry) if whole else float(entry))
        return entries

    def _result(
        self, values: Any, rows: Any, failure: str | None, names: Sequence[str] | None
    ) -> Result:
        """A checked result. Raises ValueError if a value is unusable.

        `rows` has each output's derivatives, by all inputs or by the differentiated ones.
        """
        values = np.array(values, dtype=float)
        if not values.size:
            raise ValueError("there is no value")
        labels = names or range(len(values))
        which = [f" of output {label}" if len(values) > 1 else "" for label in labels]
        for row in np.flatnonzero(~np.isfinite(values)):
            raise ValueError(f"the value{which[row]} is {values[row]}")
        gradients = None
        if rows is not None:
            try:
                gradients = self._gradients(rows, which)
            except ValueError as error:
                failure = str(error)
        return Result(values, gradients, failure, tuple(names) if names else None)

    def _gradients(self, rows: Any, which: list[str]) -> np.ndarray:
        if len(rows) != len(which):
            raise ValueError(f"there are {len(rows)} gradients for {len(which)} outputs")
        smooth, count = self._has_derivative, len(self.differentiated)
        gradients = np.full((len(which), self.dimension), np.nan)
        for gradient, row, output in zip(gradients, rows, which, strict=True):
            if len(row) not in (count, self.dimension):
                raise ValueError(f"the gradient{output} has {len(row)} entries for {count} inputs")
            gradient[smooth] = row if len(row) == count else np.asarray(row)[smooth]
        for row, column in np.argwhere(~np.isfinite(gradients) & smooth):
            name, entry = self.names[column], gradients[row, column]
            raise ValueError(f"the derivative{which[row]} by {name} is {entry}")
        return gradients


def as_names(output: str | Sequence[str] | None) -> tuple[str, ...]:
    """One name, several or none, as a tuple."""
    names = (output,) if isinstance(output, str) else tuple(output or ())
    if len(set(names)) < len(names):
        raise InputError(f"a name is repeated in {list(names)}")
    return names
