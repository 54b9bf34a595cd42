"""What the rounds are told, and what they answer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from gradpce.basis.joint import Joint
from gradpce.data import Runs
from gradpce.errors import InputError
from gradpce.questions.accuracy import Accuracy
from gradpce.questions.question import Answer, Question, Row

if TYPE_CHECKING:
    from gradpce.estimator import SparsePCE

# Fewer runs give no cross-validated error.
FEWEST_RUNS = 3
# Below this price, gradients are asked for without a second fit to see whether they pay.
CHEAP_NU = 1.1
# Both models run this many first points, which shows early whether the coarse one is of any use.
PAIRS = 4


@dataclass(frozen=True)
class Study:
    """What is wanted of a surrogate, and what its runs cost.

    The unit of cost is one fine run without its gradient. With it, a run costs `nu` times as much.
    A run of the coarse model costs `coarse_cost`, which is None if there is no such model.
    `gradients` and `coarse_gradients` say whether each model can give them. A round has at
    least `round_size` fine runs, while the budget lasts. `bounds` and `axes` are as in `SparsePCE`.
    The rounds end once `questions` are settled and any `target_error` is met.
    """

    inputs: Joint
    nu: float
    target_error: float | None
    max_budget: float
    seed: int = 0
    transform: str | None = "auto"
    gradients: bool = True
    coarse_cost: float | None = None
    coarse_gradients: bool = True
    outputs: Sequence[str] | None = None
    round_size: int = 1
    bounds: Any = None
    questions: Sequence[Question] = ()
    axes: Any = None

    def __post_init__(self) -> None:
        if not 1 <= self.nu < math.inf:
            raise InputError(f"nu must be at least 1, not {self.nu}")
        for question in self.asked:
            question.check(self.inputs, None, self.bounds)
        # What repeats of failed runs have left of a budget may be next to nothing.
        if not math.isfinite(self.max_budget):
            raise InputError(f"max_budget must be a finite number, not {self.max_budget}")
        if self.coarse_cost is not None and not 0 < self.coarse_cost < 1:
            raise InputError(
                f"a coarse run must cost between 0 and 1 fine runs, not {self.coarse_cost}"
            )

    @property
    def asked(self) -> list[Question]:
        """The `questions`, and that of accuracy if it has a target."""
        accuracy = [] if self.target_error is None else [Accuracy(self.target_error)]
        return [*self.questions, *accuracy]


def successes(parts: Sequence[Runs | None]) -> Runs | None:
    """The runs of all `parts` that succeeded. Where all failed, a part's m may be anything."""
    kept = [part.take(part.succeeded) for part in parts if part and part.succeeded.any()]
    return Runs.stacked(kept) if kept else None


@dataclass(frozen=True)
class Round:
    """The runs that one step asked for, and how many of each were charged for a gradient."""

    fine: Runs
    n_gradients: int = 0
    coarse: Runs | None = None
    n_coarse_gradients: int = 0


@dataclass(frozen=True)
class Request:
    """Points (n, d) to run next on one model, with or without their gradients."""

    points: np.ndarray
    gradients: bool


@dataclass(frozen=True)
class Progress:
    """What one step hands to the next. `history` has a row for each round, in JSON's types.

    The surrogate's `answers` only save working them out again.
    """

    surrogate: SparsePCE | None
    history: list[Row]
    answers: list[Answer] = field(default_factory=list)


@dataclass(frozen=True)
class Step:
    """The surrogate of the runs so far, and either the next round or why there is none.

    `status` is None while `fine` asks for more runs, and then "met", "budget" or "failed".
    """

    surrogate: SparsePCE | None
    history: list[Row]
    fine: Request | None = None
    coarse: Request | None = None
    status: str | None = None
    verdict: str | None = None
    warnings: list[str] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)

    @property
    def progress(self) -> Progress:
        return Progress(self.surrogate, self.history, self.answers)
