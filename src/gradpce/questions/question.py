"""What the rounds, the command line and the report need of every question."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gradpce.basis.joint import Joint
from gradpce.phrases import listing
from gradpce.surrogate.expansion import Expansion

Row = dict[str, Any]

TOLERANCE = 0.2


class Answer(ABC):
    """What one surrogate says to one question. `key` names it in a summary and in a history.

    A `history` has a row for each round so far. The last is this surrogate's, with its `figures`.
    """

    key: str
    # The values at which it wants the design inputs, for all other results.
    design: dict[str, float] | None = None

    @abstractmethod
    def statement(self, history: Sequence[Row] = ()) -> str:
        """The answer in a sentence or two."""

    @abstractmethod
    def left_open(self, history: Sequence[Row]) -> str | None:
        """What keeps it from being settled, in a sentence or two. None if nothing does."""

    def details(self) -> list[str]:
        """More sentences, for a reader who wants them."""
        return []

    def summary(self) -> dict[str, Any]:
        """The answer as plain data, under the keys that it adds to a summary."""
        return {}

    def figures(self) -> Row:
        """Its columns in the history."""
        return {}

    def warnings(self) -> list[str]:
        """Reasons to doubt it."""
        return []

    def tables(self) -> dict[str, Mapping[str, np.ndarray]]:
        """The columns of each table that belongs to it, by the table's name."""
        return {}


class AimingAnswer(Answer):
    """An answer that needs runs of its own choice. Any other is served by filling the space."""

    def news(self) -> str:
        """How it stands after a round."""
        return self.statement()

    @abstractmethod
    def pick(self, count: int, tried: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The points (count, d) that would settle it best, beside those `tried` (N, d).

        Asking for more never changes the first ones.
        """


class Question(ABC):
    """Whatever is wrong with it for any model raises an InputError as it is made."""

    def outputs(self) -> list[str]:
        """The names that it gives outputs by, which may have wildcards."""
        return []

    def check(self, inputs: Joint, outputs: Sequence[str] | None, bounds: Any) -> None:  # noqa: B027
        """Raise an InputError if it cannot be asked of such a model. `outputs` may be unknown."""

    @abstractmethod
    def answer(self, expansion: Expansion) -> Answer:
        """What the surrogate says."""


def assigned(values: Mapping[str, Any]) -> str:
    """Such as "t = 0.0042 and alloy = steel"."""
    shown = {name: x if isinstance(x, str) else f"{x:.5g}" for name, x in values.items()}
    return listing([f"{name} = {x}" for name, x in shown.items()], 12)
