"""One step of the rounds: from the runs so far to a surrogate, and to what comes next."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from gradpce.adaptive import aiming, verdicts
from gradpce.adaptive.crashes import gathered
from gradpce.adaptive.points import next_points
from gradpce.adaptive.spending import Share, next_shares
from gradpce.adaptive.study import (
    PAIRS,
    Progress,
    Request,
    Round,
    Step,
    Study,
    successes,
)
from gradpce.data import Runs
from gradpce.errors import InputError
from gradpce.questions.question import Row

# This many failures in a row mean that the simulator is broken, not that some points are hard,
# unless its earlier rate of failures gives them more than this chance.
_BROKEN, _BAD_LUCK = 8, 1e-4


def advance(
    study: Study,
    rounds: Sequence[Round],
    table: Runs | None = None,
    previous: Progress | None = None,
) -> Step:
    """Fit the `rounds` so far and a user's `table` of earlier runs, and say what to do next.

    The table is not charged to the budget. `previous` is the `progress` of the step that asked for
    the last round. Without it, the earlier rounds are fitted again, to the same result.

    The i-th point that fills the space depends only on the inputs, the seed, the table's points and
    i. The target only ends the rounds, and the budget only cuts the last one short.
    """
    progress = _progress(study, rounds, table, previous)
    history, answers = progress.history, progress.answers
    region = _region_of_failures(study, rounds)
    warnings = [*filter(None, [region, _no_coarse(rounds)])]
    step = Step(progress.surrogate, history, warnings=warnings, answers=answers)
    fine, coarse = next_shares(study, history)
    lost = _failures_in_a_row(rounds)
    if lost and _is_broken(history[-1], lost, can_go_on=fine.count > 0):
        return replace(step, status="failed", verdict=verdicts.all_failed(history, lost))

    left_open = aiming.left_open(answers, history)
    if answers and not left_open:
        verdict = verdicts.met(study, history, answers, partly=region is not None)
        return replace(step, status="met", verdict=verdict)
    if not fine.count and not history:
        raise InputError(f"max_budget is {study.max_budget:g}, which pays for no run")
    if not fine.count:
        verdict = verdicts.out_of_budget(study, history, answers, [*left_open.values()])
        return replace(step, status="budget", verdict=verdict)
    return _with_requests(step, study, rounds, table, fine, coarse)


def _progress(
    study: Study, rounds: Sequence[Round], table: Runs | None, previous: Progress | None
) -> Progress:
    """Round 0 is the table alone."""
    # Choosing points and checking a study should not wait for scikit-learn and pandas to load.
    from gradpce.adaptive.assessing import assess

    progress = previous or Progress(None, [])
    first = progress.history[-1]["round"] + 1 if progress.history else 0 if table else 1
    for count in range(first, len(rounds) + 1):
        progress = assess(study, rounds[:count], table, progress)
    return replace(progress, answers=aiming.answers_of(study, progress))


def _with_requests(
    step: Step,
    study: Study,
    rounds: Sequence[Round],
    table: Runs | None,
    fine: Share,
    coarse: Share | None,
) -> Step:
    points, pairs = aiming.fine_points(study, step.progress, rounds, table, fine.count)
    step = replace(step, fine=Request(points, fine.gradients))
    if coarse is None or not coarse.count:
        return step
    # After the pairs the models part, since a coarse fit is at its best on its own points, and
    # fine runs there would flatter it.
    start = sum(len(one.coarse or ()) for one in rounds)
    stop = start + coarse.count
    own = next_points(study.inputs, max(stop - PAIRS, 1), pairs, study.seed, stream=1)
    points = np.vstack([pairs, own])
    return replace(step, coarse=Request(points[start:stop], coarse.gradients))


def _failures_in_a_row(rounds: Sequence[Round]) -> int:
    """The number of runs in the last rounds that had no success."""
    lost = takewhile(lambda one: not one.fine.succeeded.any(), reversed(rounds))
    return sum(len(one.fine) for one in lost)


def _is_broken(row: Row, lost: int, can_go_on: bool) -> bool:
    if lost == row["runs"]:
        return lost >= _BROKEN or not can_go_on
    rate = (row["failed"] - lost + 1) / (row["runs"] - lost + 2)
    return lost >= _BROKEN and rate**lost <= _BAD_LUCK


def _region_of_failures(study: Study, rounds: Sequence[Round]) -> str | None:
    if not rounds:
        return None
    points = np.vstack([one.fine.points for one in rounds])
    return gathered(study.inputs, points, np.concatenate([one.fine.succeeded for one in rounds]))


def _no_coarse(rounds: Sequence[Round]) -> str | None:
    coarse = [one.coarse for one in rounds if one.coarse]
    if coarse and not successes(coarse):
        return f"all {sum(map(len, coarse))} runs of the coarse model failed, so it is not used"
    return None
