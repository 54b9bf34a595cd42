"""When the rounds end, and what to tell the user."""

from collections.abc import Sequence

import numpy as np

from gradpce.adaptive.study import Row, Study

_FEWEST_TESTS = 4
# An output that never varied in this many runs varies on less than 5% of its inputs' range, with
# 95% confidence.
_FEWEST_IF_CONSTANT = 60


def is_met(study: Study, history: Sequence[Row], constant: bool) -> bool:
    """Whether the error is within the target, and new runs have put that to the test."""
    last = history[-1]
    if last["error"] is None or last["error"] > study.target_error:
        return False
    if constant and _successes(last) < _FEWEST_IF_CONSTANT:
        return False
    return last["test_runs"] > 0 and sum(row["test_runs"] for row in history) >= _FEWEST_TESTS


def met(study: Study, history: Sequence[Row], several: bool, partly: bool) -> str:
    """`partly` means that the runs in some region failed."""
    last, where = history[-1], ", but only where the simulator works" * partly
    return (
        f"The target is met{where}. {_error(study, last, several)} {_spent(study, last)} Before "
        f"the last round was fitted, the surrogate missed its runs by "
        f"{_percent(last['tested_error'])}."
    )


def out_of_budget(study: Study, history: Sequence[Row], several: bool) -> str:
    last = history[-1]
    if last["error"] is None:
        return (
            f"The budget ended with too few successful runs to tell the error: {_successes(last)}. "
            f"{_spent(study, last)}"
        )
    facts = f"{_error(study, last, several)} {_spent(study, last)}"
    if last["error"] <= study.target_error:
        return (
            f"The budget ended before enough new runs could confirm the error. {facts} Raise "
            "max_budget to test it."
        )
    return f"The budget ended before the target was met. {facts} {_outlook(study, history)}"


def all_failed(history: Sequence[Row], count: int) -> str:
    which = "All" if count == history[-1]["runs"] else "The last"
    return f"{which} {count} runs failed, so no more were started."


def budget_needed(study: Study, history: Sequence[Row]) -> float | None:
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
    more = np.log(rows[-1]["error"] / study.target_error) / rate
    return float(np.exp(sizes[-1] + np.clip(more, np.log(1.3), 30)) - free)


def _outlook(study: Study, history: Sequence[Row]) -> str:
    if sum(bool(row["error"]) for row in history) < 3:
        last = history[-1]
        needed = last["cost"] * max(1.3, last["error"] / study.target_error)
        return (
            "There were too few rounds to see a trend. If twice the runs halve the error, as is "
            f"common, the target takes a max_budget of about {_rounded(needed)}."
        )
    trend = budget_needed(study, history)
    if trend is None:
        return (
            "The error has hardly fallen in the last rounds, so more runs may not reach the "
            "target. Look for noise in the simulator, or for a jump in its output."
        )
    if trend > 100 * study.max_budget:
        return "At the rate of the last rounds, the target takes over 100 times this budget."
    return (
        f"At the rate of the last rounds, the target takes a max_budget of about "
        f"{_rounded(trend)}. That is a rough guess. The runs so far are kept if you raise it."
    )


def _error(study: Study, row: Row, several: bool) -> str:
    whose = f" of the worst output, '{row['worst_output']}'," if several else ""
    return (
        f"The error{whose} is about {_percent(row['error'])} of the output's standard deviation, "
        f"against a target of {_percent(study.target_error)}."
    )


def _spent(study: Study, row: Row) -> str:
    coarse = f" and {row['coarse_runs']:,} coarse ones" if row.get("coarse_runs") else ""
    return (
        f"It took {row['runs']:,} runs ({row['with_gradients']:,} with gradients){coarse}, which "
        f"cost {row['cost']:.6g} of the budget of {study.max_budget:g}."
    )


def _successes(row: Row) -> int:
    return row["runs"] - row["failed"] + row["table_runs"]


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"


def _rounded(budget: float) -> str:
    return f"{float(f'{budget:.2g}'):,.0f}"
