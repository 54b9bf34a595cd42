"""The one type for runs of a model, and for the names that messages call them by."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gradpce.phrases import listing


@dataclass(frozen=True)
class Names:
    """Names of the inputs and outputs, and a label for each row.

    Rows are called by `row_word`: "row" for an array's positions or a frame's index, "line" for
    the lines of a file.
    """

    inputs: Sequence[str]
    outputs: Sequence[str]
    row_labels: Any = ()
    row_word: str = "row"

    def rows(self, selected: Any) -> str:
        """Such as "row 4" or "rows 4, 7 and 9", for a mask or for positions."""
        labels = np.asarray(self.row_labels)[np.asarray(selected)]
        return f"{self.row_word}{'s' if len(labels) > 1 else ''} {listing(labels)}"


@dataclass(frozen=True)
class Runs:
    """`points` (N, d), `values` (N, m) and `gradients` (N, m, d), with NaN for what is missing.

    A run that lacks a value has failed. A field's gradients may fill most of the memory, so
    absent ones are a view of a single NaN, which takes none.
    """

    points: np.ndarray
    values: np.ndarray
    gradients: np.ndarray
    names: Names

    @staticmethod
    def of(
        points: Any,
        values: Any,
        gradients: Any = None,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
    ) -> "Runs":
        """From arrays, in which one output needs no axis of its own.

        Names are x0, y0 and so on. Rows count from 1, as in the table that they would be saved as.
        """
        points, values = np.asarray(points, dtype=float), np.asarray(values, dtype=float)
        values = values if values.ndim == 2 else values[:, None]
        shape = (*values.shape, points.shape[1])
        if gradients is None:
            gradients = np.broadcast_to(np.nan, shape)
        inputs = inputs or [f"x{k}" for k in range(shape[2])]
        outputs = outputs or (["y"] if shape[1] == 1 else [f"y{k}" for k in range(shape[1])])
        names = Names(list(inputs), list(outputs), range(1, len(points) + 1))
        return Runs(points, values, np.asarray(gradients, dtype=float).reshape(shape), names)

    @staticmethod
    def stacked(parts: Sequence["Runs"]) -> "Runs":
        """The runs of all `parts`, which have the same inputs and outputs, numbered afresh."""
        some = any(part.has_gradients for part in parts)
        return Runs.of(
            np.concatenate([part.points for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.gradients for part in parts]) if some else None,
            parts[0].names.inputs,
            parts[0].names.outputs,
        )

    def __len__(self) -> int:
        return len(self.points)

    @cached_property
    def has_gradients(self) -> bool:
        """Whether any derivative is known."""
        rows = self.gradients if any(self.gradients.strides) else self.gradients[:1, :1]
        return any(not np.isnan(row).all() for row in rows)

    @property
    def succeeded(self) -> np.ndarray:
        """Which runs have every value: (N,)."""
        return np.asarray(np.isfinite(self.values).all(axis=1) & (self.values.shape[1] > 0))

    @cached_property
    def firsts(self) -> np.ndarray:
        """For each row, the position of the first row at the same point: (N,)."""
        seen: dict[bytes, int] = {}
        rows = np.ascontiguousarray(self.points + 0.0)  # adding 0 turns -0 into 0
        return np.array([seen.setdefault(row.tobytes(), n) for n, row in enumerate(rows)], int)

    @property
    def distinct(self) -> np.ndarray:
        """Which rows are the first at their point: (N,)."""
        return np.asarray(self.firsts == np.arange(len(self)))

    def take(self, rows: Any) -> "Runs":
        """Some runs, by a mask, positions or a slice. They keep their labels."""
        names = replace(self.names, row_labels=np.asarray(self.names.row_labels)[rows])
        return self._part((rows,), self.points[rows], names)

    def select(self, outputs: Sequence[int]) -> "Runs":
        """Some outputs, by their positions."""
        names = replace(self.names, outputs=[self.names.outputs[k] for k in outputs])
        return self._part((slice(None), list(outputs)), self.points, names)

    def without_gradients(self) -> "Runs":
        """The values alone."""
        absent = np.broadcast_to(np.nan, self.gradients.shape)
        return Runs(self.points, self.values, absent, self.names)

    def _part(self, where: tuple[Any, ...], points: np.ndarray, names: Names) -> "Runs":
        values = self.values[where]
        absent = np.broadcast_to(np.nan, (*values.shape, points.shape[1]))
        return Runs(points, values, self.gradients[where] if self.has_gradients else absent, names)


def is_constant(values: np.ndarray, gradients: np.ndarray) -> bool:
    """Whether one output's values and gradients show no variation beyond rounding."""
    rounding = 4 * np.finfo(float).eps * abs(values[0])
    return len(values) > 1 and np.ptp(values) <= rounding and not (abs(gradients) > rounding).any()
