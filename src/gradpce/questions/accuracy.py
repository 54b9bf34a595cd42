"""How accurate is it? The error over the inputs' distribution, as new runs have tested it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gradpce.errors import InputError
from gradpce.questions.question import Answer, Question, Row
from gradpce.surrogate.expansion import Expansion

_FEWEST_TESTS = 4
# An output that never varied in this many runs varies on less than 5% of its inputs' range, with
# 95% confidence.
_FEWEST_IF_CONSTANT = 60
_NOISE = "for noise in the simulator, or for a jump in its output"


@dataclass(frozen=True)
class Accuracy(Question):
    """The worst output's error should be within `target` of its standard deviation."""

    target: float

    def __post_init__(self) -> None:
        if not self.target > 0:
            raise InputError(f"target_error must be positive, not {self.target}")

    def answer(self, expansion: Expansion) -> "Error":
        constant = not expansion.fitted_coef[:, 1:].any()
        suspects = _NOISE + ", or for inexact gradients" * bool(
            expansion.figures("n_gradients").any()
        )
        if any(one.kind == "gradients disagree" for one in expansion.diagnostics):
            suspects = "at the gradients, which the warning names"
        return Error(self.target, len(expansion.output_names) > 1, constant, suspects)


@dataclass(frozen=True)
class Error(Answer):
    """Read from the history, whose `error` joins the fit's statement and the new runs' test."""

    target: float
    several: bool = False
    constant: bool = False
    suspects: str = _NOISE
    key = "accuracy"

    def statement(self, history: Sequence[Row] = ()) -> str:
        last = history[-1]
        if last["error"] is None:
            return "The error is not yet known."
        whose = f" of the worst output, '{last['worst_output']}'," * self.several
        return (
            f"The error{whose} is about {percent(last['error'])} of the output's standard "
            f"deviation, against a target of {percent(self.target)}."
        )

    def left_open(self, history: Sequence[Row]) -> str | None:
        last = history[-1]
        if last["error"] is None or last["error"] > self.target:
            return self._outlook(history)
        # A round that was all aimed at other questions has no test, and needs none.
        unneeded = len(history) > 1 and self.key not in history[-2].get("unsettled", self.key)
        tested = sum(row["test_runs"] for row in history) >= _FEWEST_TESTS
        varied = not self.constant or n_fitted(last) >= _FEWEST_IF_CONSTANT
        if tested and varied and (last["test_runs"] or unneeded):
            return None
        return (
            "It ended before enough new runs could confirm the error. Raise max_budget to test it."
        )

    def budget_needed(self, history: Sequence[Row]) -> float | None:
        """The budget at which the last rounds' trend meets the target, or None if there is none."""
        rows = [row for row in history if row["error"]][-5:]
        if len(rows) < 3:
            return None
        # A table's runs would have cost what the campaign's do.
        free = rows[-1]["table_runs"] * rows[-1]["cost"] / rows[-1]["runs"]
        sizes = np.log([row["cost"] + free for row in rows])
        rate = -np.polyfit(sizes, np.log([row["error"] for row in rows]), 1)[0]
        if rate < 0.15:
            return None
        more = np.log(rows[-1]["error"] / self.target) / rate
        return float(np.exp(sizes[-1] + np.clip(more, np.log(1.3), 30)) - free)

    def _outlook(self, history: Sequence[Row]) -> str:
        last = history[-1]
        if last["error"] is None or sum(bool(row["error"]) for row in history) < 3:
            needed = last["cost"] * max(1.3, (last["error"] or 1) / self.target)
            return (
                "There were too few rounds to see a trend. If twice the runs halve the error, as "
                f"is common, the target takes a max_budget of about {_rounded(needed)}."
            )
        trend = self.budget_needed(history)
        if trend is None:
            return (
                "The error has hardly fallen in the last rounds, so more runs may not reach the "
                f"target. Look {self.suspects}."
            )
        if trend > 100 * last["cost"]:
            return "At the rate of the last rounds, the target takes over 100 times this budget."
        return (
            f"At the rate of the last rounds, the target takes a max_budget of about "
            f"{_rounded(trend)}. That is a rough guess. The runs so far are kept if you raise it."
        )


def n_fitted(row: Row) -> int:
    """The runs that a round's fit had."""
    return int(row["runs"] - row["failed"] + row["table_runs"])


def percent(share: float, digits: int = 2) -> str:
    """Never with an exponent for a large share."""
    return f"{float(f'{100 * share:.{digits}g}'):g}%"


def _rounded(budget: float) -> str:
    return f"{float(f'{budget:.2g}'):,.0f}"
