"""What to tell the user when the rounds end."""

from collections.abc import Sequence

from gradpce.adaptive.study import Study
from gradpce.questions.accuracy import n_fitted, percent
from gradpce.questions.question import Answer, Row


def met(study: Study, history: Sequence[Row], answers: Sequence[Answer], partly: bool) -> str:
    """`partly` means that the runs in some region failed."""
    last, where = history[-1], ", but only where the simulator works" * partly
    parts = [f"The target is met{where}.", *_facts(study, history, answers)]
    if last["tested_error"] is not None and study.target_error is not None:
        missed = percent(last["tested_error"])
        parts.append(
            f"Before the last round was fitted, the surrogate missed its runs by {missed}."
        )
    return " ".join(parts)


def out_of_budget(
    study: Study, history: Sequence[Row], answers: Sequence[Answer], left_open: Sequence[str]
) -> str:
    if not answers:
        start = "The budget ended with too few successful runs to tell the error"
        return f"{start}: {n_fitted(history[-1])}. {_facts(study, history, answers)[0]}"
    start = "The budget ended before the target was met."
    return " ".join([start, *_facts(study, history, answers), *left_open])


def all_failed(history: Sequence[Row], count: int) -> str:
    which = "All" if count == history[-1]["runs"] else "The last"
    return f"{which} {count} runs failed, so no more were started."


def _facts(study: Study, history: Sequence[Row], answers: Sequence[Answer]) -> list[str]:
    row = history[-1]
    coarse = f" and {row['coarse_runs']:,} coarse ones" if row.get("coarse_runs") else ""
    spent = (
        f"It took {row['runs']:,} runs ({row['with_gradients']:,} with gradients){coarse}, which "
        f"cost {row['cost']:.6g} of the budget of {study.max_budget:g}."
    )
    return [*(answer.statement(history) for answer in answers), spent]
