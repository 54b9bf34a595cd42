"""Put the study's questions to a surrogate, and share the next runs among those still open.

A row of the history lists them as `unsettled`. The next round's runs serve them in turn.
"""

from collections.abc import Sequence

import numpy as np

from gradpce.adaptive.points import next_points
from gradpce.adaptive.study import PAIRS, Progress, Round, Study
from gradpce.data import Runs
from gradpce.questions.accuracy import Error, n_fitted
from gradpce.questions.question import AimingAnswer, Answer, Row

# No run is aimed by a fit of fewer runs, and no answer is settled before as many were aimed at it.
_FEWEST_FITTED = _FEWEST_AIMED = 8
_UNTESTED = "Too few runs were aimed at the answer to confirm it. Raise max_budget to test it."


def answers_of(study: Study, progress: Progress) -> list[Answer]:
    """None without a surrogate that knows its error."""
    if progress.surrogate is None or progress.history[-1]["error"] is None:
        return []
    expansion, dear = progress.surrogate._fitted(), progress.answers[: len(study.questions)]
    return [*dear, *(question.answer(expansion) for question in study.asked[len(dear) :])]


def left_open(answers: Sequence[Answer], history: Sequence[Row]) -> dict[str, str]:
    """Why each answer that is not settled is not, by its key."""
    untested = _UNTESTED if history and history[-1].get("aimed_runs", 0) < _FEWEST_AIMED else None
    reasons = {
        one.key: one.left_open(history) or (untested if isinstance(one, AimingAnswer) else None)
        for one in answers
    }
    return {key: reason for key, reason in reasons.items() if reason}


def unsettled(answers: Sequence[Answer], history: Sequence[Row]) -> str:
    """The keys that the next round serves, for the last row of `history`."""
    ready = answers and n_fitted(history[-1]) >= _FEWEST_FITTED
    return " ".join(left_open(answers, history)) if ready else Error.key


def turns(row: Row | None, count: int) -> np.ndarray:
    """The key that each of `count` runs serves, in the round after `row`."""
    return np.resize((row and row.get("unsettled") or Error.key).split(), count)


def fine_points(
    study: Study, progress: Progress, rounds: Sequence[Round], table: Runs | None, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """The next `count` points, and the first `PAIRS` of the sequence that fills the space."""
    last = progress.history[-1] if progress.history else None
    keys, earlier = turns(last, count), table.points if table else None
    start = sum(len(one.fine) for one in rounds) - (last or {}).get("aimed_runs", 0)
    stop = start + int(np.sum(keys == Error.key))
    filling = next_points(study.inputs, max(stop, PAIRS), earlier, study.seed)
    points = np.empty((count, study.inputs.dimension))
    points[keys == Error.key] = filling[start:stop]
    for answer in progress.answers:
        if isinstance(answer, AimingAnswer) and (mine := keys == answer.key).any():
            tried = [runs.points for runs in (table, *(one.fine for one in rounds)) if runs]
            points[mine] = aimed_points(answer, int(mine.sum()), np.vstack(tried), study.seed)
    return points, filling[:PAIRS]


def aimed_points(answer: AimingAnswer, count: int, tried: np.ndarray, seed: int) -> np.ndarray:
    """The runs that an answer wants after those `tried`. The same runs and seed give the same."""
    return answer.pick(count, tried, np.random.default_rng([seed, len(tried)]))
