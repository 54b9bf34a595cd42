"""What every way of running a user's model has in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Union

import numpy as np

from gradpce.errors import InputError
from gradpce.simulators.names import pick

if TYPE_CHECKING:
    from gradpce.simulators.derivatives import Neighbourhood

# An entry for each input. The level of a discrete input may be a word or a whole number.
Entry = Union[float, int, str]  # noqa: UP007  # A worker's Python may be 3.9.
Point = Union[Sequence[Entry], np.ndarray]  # noqa: UP007
Entries = list[Entry]


class SimulationError(RuntimeError):
    """One solve failed. The model stays usable for other samples.

    If the solve gave other outputs than the wanted ones, they are in `result`.
    """

    def __init__(self, cause: str, result: Result | None = None) -> None:
        super().__init__(cause)
        self.result = result


class Axis(NamedTuple):
    """What a curve runs along, and where each of its steps lies."""

    name: str
    points: np.ndarray


@dataclass(frozen=True)
class Result:
    """One run, with m outputs and d inputs.

    Attributes
    ----------
    values
        Shape (m,). The wanted ones are finite.
    gradients
        Shape (m, d), with NaN for the inputs that are not differentiated and for outputs that
        have none. None if the gradient was not asked for, or failed.
    gradient_failure
        Why a gradient that was asked for is missing.
    names
        The outputs' names, if the simulator knows them. A curve `T` is `T_0`, `T_1` and so on.
    axes
        The axis of each curve that has one, by the curve's name.
    gradient_cost
        The cost of this run over that of its values alone, where it was measured.
    """

    values: np.ndarray
    gradients: np.ndarray | None = None
    gradient_failure: str | None = None
    names: tuple[str, ...] | None = None
    axes: Mapping[str, Axis] = field(default_factory=dict)
    gradient_cost: float | None = None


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
    # The outputs that a run must give, and whose gradients are asked for. Default: all.
    wanted: tuple[str, ...] = ()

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
        """The wanted outputs of `run_all`, in the order in which they are wanted."""
        result = self.run_all(point, gradient)
        if not result.names:
            return result
        rows = pick(result.names, self.wanted)
        gradients = None if result.gradients is None else result.gradients[rows]
        names = tuple(result.names[row] for row in rows)
        return replace(result, values=result.values[rows], gradients=gradients, names=names)

    def run_all(self, point: Point, gradient: bool) -> Result:
        """Run the model once, and return all that it gave.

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

    def check_adjoint(self, around: Neighbourhood) -> None:  # noqa: B027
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
        self,
        values: Any,
        rows: Any,
        failure: str | None,
        names: Sequence[str] | None,
        axes: Mapping[str, Any] | None = None,
        gradient_cost: float | None = None,
    ) -> Result:
        """A checked result. Raises SimulationError if a wanted value is unusable.

        `rows` has each output's derivatives, by all inputs or by the differentiated ones, or None.
        """
        values = np.array(values, dtype=float)
        if not values.size:
            raise SimulationError("there is no value")
        axes = {
            curve: Axis(name, np.array(at, float)) for curve, (name, at) in (axes or {}).items()
        }
        result = Result(values, None, failure, tuple(names) if names else None, axes, gradient_cost)
        wanted = np.zeros(len(values), dtype=bool)
        try:
            wanted[pick(names, self.wanted) if names else slice(None)] = True
            for row in np.flatnonzero(wanted & ~np.isfinite(values)):
                raise ValueError(f"the value{_of(result, row)} is {values[row]}")
        except ValueError as error:
            raise SimulationError(
                str(error), result if np.isfinite(values).any() else None
            ) from None
        if rows is None:
            return result
        try:
            return replace(result, gradients=self._gradients(result, rows, wanted))
        except ValueError as error:
            return replace(result, gradient_failure=str(error))

    def _gradients(self, result: Result, rows: Any, wanted: np.ndarray) -> np.ndarray:
        if len(rows) != len(wanted):
            raise ValueError(f"there are {len(rows)} gradients for {len(wanted)} outputs")
        smooth, count = self._has_derivative, len(self.differentiated)
        lengths = np.array([-1 if row is None else len(row) for row in rows])
        # Some outputs, such as an axis, may go without.
        wanted = wanted & (lengths >= 0)
        if not wanted.any():
            raise ValueError("no wanted output has a gradient")
        for k in np.flatnonzero(wanted & ~np.isin(lengths, [count, self.dimension])):
            raise ValueError(
                f"the gradient{_of(result, k)} has {lengths[k]} entries for {count} inputs"
            )
        gradients = np.full((len(rows), self.dimension), np.nan)
        for length, columns in (self.dimension, np.ones_like(smooth)), (count, smooth):
            if (fitting := lengths == length).any():
                gradients[np.ix_(fitting, columns)] = [rows[k] for k in np.flatnonzero(fitting)]
        faulty = ~np.isfinite(gradients) & smooth
        for k, column in np.argwhere(faulty & wanted[:, None]):
            name, entry = self.names[column], gradients[k, column]
            raise ValueError(f"the derivative{_of(result, k)} by {name} is {entry}")
        gradients[faulty.any(axis=1)[:, None] | ~smooth] = np.nan
        return gradients


def _of(result: Result, row: Any) -> str:
    if len(result.values) == 1:
        return ""
    return f" of output {result.names[row] if result.names else row}"
