"""Fit the runs so far, and sum up in a row of history how good the surrogate is."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gradpce.adaptive import aiming
from gradpce.adaptive.study import (
    CHEAP_NU,
    FEWEST_RUNS,
    PAIRS,
    Progress,
    Round,
    Runs,
    Study,
    successes,
)
from gradpce.errors import GradpceWarning
from gradpce.estimator import SparsePCE
from gradpce.questions.accuracy import Error
from gradpce.questions.question import Row


def assess(study: Study, rounds: Sequence[Round], table: Runs | None, before: Progress) -> Progress:
    """The progress after the last of `rounds`, given that `before` it."""
    fine = successes([table, *(one.fine for one in rounds)])
    coarse = successes([one.coarse for one in rounds])
    cheap = _fit(study, coarse, study.transform)
    surrogate = _fit(study, fine, study.transform, cheap)
    row = _counts(study, rounds) | {"table_runs": len(successes([table]) or ())}

    # Only runs that follow the inputs' distributions are a fair test.
    last, new, aimed = before.history[-1] if before.history else {}, None, 0
    if rounds:
        runs = rounds[-1].fine
        fair = aiming.turns(last, len(runs)) == Error.key
        new, aimed = successes([Runs(runs.points[fair], runs.values[fair])]), int(np.sum(~fair))
    row |= _errors(study, surrogate, before.surrogate, fine, new)
    row["error_without_gradients"] = _without_gradients(study, fine, surrogate, cheap)
    if study.coarse_cost is not None:
        row["coarse_error"] = _worst(cheap)
        row["coarse_error_without_gradients"] = _without_gradients(study, coarse, cheap)
        row["coarse_misfit"] = _misfit(study, coarse, cheap, fine)
    history = [*before.history, row]
    answers = aiming.answers_of(study, Progress(surrogate, history))
    if study.questions:
        row["aimed_runs"] = last.get("aimed_runs", 0) + aimed
        row |= {key: value for answer in answers for key, value in answer.figures().items()}
        row["unsettled"] = aiming.unsettled(answers, history)
    return Progress(surrogate, history, answers)


def _counts(study: Study, rounds: Sequence[Round]) -> Row:
    fine = [one.fine for one in rounds]
    row: Row = {
        "round": len(rounds),
        "runs": sum(map(len, fine)),
        "failed": sum(int((~runs.succeeded).sum()) for runs in fine),
        "with_gradients": sum(int(np.broadcast_to(r.asked, len(r)).sum()) for r in fine),
        "gradients": bool(fine and np.any(fine[-1].asked)),
        "cost": float(sum(runs.cost(study.nu) for runs in fine)),
    }
    if study.coarse_cost is not None:
        coarse = [one.coarse for one in rounds if one.coarse]
        row["coarse_runs"] = sum(map(len, coarse))
        row["coarse_cost"] = study.coarse_cost * sum(runs.cost(study.nu) for runs in coarse)
        row["cost"] += row["coarse_cost"]
    return row


def _errors(
    study: Study,
    surrogate: SparsePCE | None,
    previous: SparsePCE | None,
    fine: Runs | None,
    new: Runs | None,
) -> Row:
    """The error that the fit states, that of the `previous` one on the `new` runs, and both joined.

    If the previous surrogate erred more than it stated, this one's statement is raised in
    proportion, but not past what the test found, as more runs seldom make a fit worse.
    """
    row: Row = {"stated_error": _worst(surrogate), "tested_error": None, "test_runs": 0}
    if surrogate is None or fine is None or row["stated_error"] is None:
        return row | {"error": None, "worst_output": None}
    errors = stated = np.atleast_1d(surrogate.cv_error_)
    if new and previous is not None and _worst(previous) is not None:
        misses = _predict(study, previous, new) - new.values
        tested = _relative(np.sqrt(np.mean(misses**2, axis=0)), fine.values)
        surprise = tested / np.maximum(previous.cv_error_, 1e-300 + 1e-30 * tested)
        errors = np.maximum(stated, np.minimum(stated * surprise, tested))
        row |= {"tested_error": float(tested.max()), "test_runs": len(new)}
    worst = int(errors.argmax())
    return row | {"error": float(errors[worst]), "worst_output": surrogate.output_names_[worst]}


def _without_gradients(
    study: Study, runs: Runs | None, fitted: SparsePCE | None, cheap: SparsePCE | None = None
) -> float | None:
    """The error that the same runs would have stated without their gradients."""
    if runs is None or fitted is None or study.nu <= CHEAP_NU:
        return None
    if runs.gradients is None or not np.isfinite(runs.gradients).any():
        return _worst(fitted)
    chosen = set(np.atleast_1d(fitted.transform_).tolist())
    transform = chosen.pop() if len(chosen) == 1 and study.bounds is None else study.transform
    return _worst(_fit(study, Runs(runs.points, runs.values), transform, cheap))


def _misfit(
    study: Study, coarse: Runs | None, cheap: SparsePCE | None, fine: Runs | None
) -> float | None:
    """The part of the fine values that the coarse model does not explain, relatively.

    Points that both models ran compare them directly. Later the coarse surrogate gives a second
    opinion, from more runs but with its own error in it.
    """
    if coarse is None or fine is None:
        return None
    place = {tuple(point): k for k, point in enumerate(coarse.points.tolist())}
    partners = np.array([place.get(tuple(point), -1) for point in fine.points.tolist()])
    paired, direct = partners >= 0, None
    if paired.sum() >= FEWEST_RUNS:
        direct = _scatter(coarse.values[partners[paired]], fine.values[paired])
    own = _worst(cheap)
    if cheap is None or own is None or len(fine) < (2 * PAIRS if direct is not None else PAIRS):
        return direct
    most = _scatter(_predict(study, cheap, fine), fine.values)
    # So few pairs may agree by chance, which shows as more scatter than the coarse fit explains.
    least = np.sqrt(max(0.0, most**2 - (1.5 * own) ** 2))
    return float(np.clip(direct or 0.0, least, most))


def _scatter(coarse: np.ndarray, fine: np.ndarray) -> float:
    """The relative scatter of `fine` about a straight line in `coarse`, for a typical output."""
    x, y = coarse - coarse.mean(axis=0), fine - fine.mean(axis=0)
    slope = (x * y).sum(axis=0) / np.maximum((x * x).sum(axis=0), 1e-300)
    scatter = np.sqrt(((y - slope * x) ** 2).sum(axis=0) / (len(y) - 2))
    return float(np.median(_relative(scatter, fine)))


def _fit(
    study: Study, runs: Runs | None, transform: str | None, cheap: SparsePCE | None = None
) -> SparsePCE | None:
    if runs is None or len(np.unique(runs.points, axis=0)) < FEWEST_RUNS:
        return None
    values, gradients = pd.DataFrame(runs.values, columns=study.outputs), runs.gradients
    y = values if study.outputs else runs.values
    if runs.values.shape[1] == 1:
        y = values.iloc[:, 0] if study.outputs else runs.values[:, 0]
        gradients = None if gradients is None else gradients[:, 0]
    if gradients is not None:
        gradients = np.where(np.isfinite(gradients), gradients, np.nan)
    # The surrogate keeps its warnings, and only the last one's matter.
    with warnings.catch_warnings(action="ignore", category=GradpceWarning):
        return SparsePCE(study.inputs, transform=transform, bounds=study.bounds).fit(
            _frame(study, runs), y, gradients, coarse=cheap, axes=study.axes, progress=False
        )


def _predict(study: Study, surrogate: SparsePCE, runs: Runs) -> np.ndarray:
    with warnings.catch_warnings(action="ignore", category=GradpceWarning):
        return surrogate.predict(_frame(study, runs)).reshape(len(runs), -1)


def _frame(study: Study, runs: Runs) -> pd.DataFrame:
    return pd.DataFrame(study.inputs.decode(runs.points))


def _relative(errors: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`errors` over each output's standard deviation. That of a constant output counts as 0."""
    spread = values.std(axis=0, ddof=1)
    varies = spread > 1e-14 * abs(values).max(axis=0)
    return np.divide(errors, spread, out=np.zeros_like(spread), where=varies).clip(max=1e30)


def _worst(surrogate: SparsePCE | None) -> float | None:
    error = np.nan if surrogate is None else float(np.max(surrogate.cv_error_))
    return error if np.isfinite(error) else None
