"""Fit the runs so far, and sum up in a row of history how good the surrogate is."""

import re
import warnings
from collections.abc import Sequence

import numpy as np

from gradpce.adaptive import aiming
from gradpce.adaptive.study import (
    CHEAP_NU,
    FEWEST_RUNS,
    PAIRS,
    Progress,
    Round,
    Study,
    successes,
)
from gradpce.data import Runs
from gradpce.errors import GradpceWarning
from gradpce.estimator import SparsePCE
from gradpce.questions.accuracy import Error
from gradpce.questions.question import Row

_TYPICAL = 256
# In a series of more steps, a step's error is measured against at least this share of the usual
# spread. Otherwise a node on a line of symmetry, which hardly varies, would decide for a field.
_LONG_SERIES, _LEAST_SPREAD = 20, 0.1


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
        new, aimed = successes([runs.take(fair)]), int(np.sum(~fair))
    row |= _errors(surrogate, before.surrogate, fine, new)
    row["error_without_gradients"] = _without_gradients(study, fine, surrogate, cheap)
    if study.coarse_cost is not None:
        row["coarse_error"] = _worst(cheap)
        row["coarse_error_without_gradients"] = _without_gradients(study, coarse, cheap)
        row["coarse_misfit"] = _misfit(coarse, cheap, fine)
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
        "with_gradients": sum(one.n_gradients for one in rounds),
        "gradients": bool(rounds and rounds[-1].n_gradients),
    }
    row["cost"] = float(row["runs"] + (study.nu - 1) * row["with_gradients"])
    if study.coarse_cost is not None:
        row["coarse_runs"] = sum(len(one.coarse or ()) for one in rounds)
        extra = (study.nu - 1) * sum(one.n_coarse_gradients for one in rounds)
        row["coarse_cost"] = study.coarse_cost * (row["coarse_runs"] + extra)
        row["cost"] += row["coarse_cost"]
    return row


def _errors(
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
    weights = _weights(surrogate)
    errors = stated = surrogate.cv_error_ * weights
    if new and previous is not None and _worst(previous) is not None:
        misses = np.sqrt(np.mean((_predict(previous, new.points) - new.values) ** 2, axis=0))
        # Runs that crowd in a tail spread further than the inputs' distribution does.
        expansion = surrogate._fitted()
        typical = expansion.evaluate(expansion.joint.typical[:_TYPICAL]).std(axis=0)
        typical = np.where(typical > 0, np.hypot(typical, misses), np.inf)
        tested = weights * np.maximum(_relative(misses, fine.values), misses / typical)
        surprise = tested / np.maximum(previous.cv_error_ * weights, 1e-300 + 1e-30 * tested)
        errors = np.maximum(stated, np.minimum(stated * surprise, tested))
        row |= {"tested_error": float(tested.max()), "test_runs": len(new)}
    worst = int(errors.argmax())
    return row | {"error": float(errors[worst]), "worst_output": surrogate.output_names_[worst]}


def _without_gradients(
    study: Study, runs: Runs | None, fitted: SparsePCE | None, cheap: SparsePCE | None = None
) -> float | None:
    """The error that the same runs would have stated without their gradients."""
    if runs is None or fitted is None or not CHEAP_NU < study.nu < 1 + len(study.inputs):
        return None
    if not runs.has_gradients:
        return _worst(fitted)
    chosen = set(np.atleast_1d(fitted.transform_).tolist())
    transform = chosen.pop() if len(chosen) == 1 and study.bounds is None else study.transform
    return _worst(_fit(study, runs.without_gradients(), transform, cheap))


def _misfit(coarse: Runs | None, cheap: SparsePCE | None, fine: Runs | None) -> float | None:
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
    most = _scatter(_predict(cheap, fine.points), fine.values)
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
    gradients = runs.gradients if runs.has_gradients else None
    if gradients is not None and np.isinf(gradients).any():
        gradients = np.where(np.isinf(gradients), np.nan, gradients)
    runs = Runs.of(runs.points, runs.values, gradients, study.inputs.names, study.outputs)
    # The surrogate keeps its warnings, and only the last one's matter.
    with warnings.catch_warnings(action="ignore", category=GradpceWarning):
        estimator = SparsePCE(study.inputs, transform=transform, bounds=study.bounds)
        return estimator.fit(runs, coarse=cheap, axes=study.axes, progress=False)


def _predict(surrogate: SparsePCE, points: np.ndarray) -> np.ndarray:
    expansion = surrogate._fitted()
    return expansion.evaluate(expansion.joint.standardize(points))


def _weights(surrogate: SparsePCE) -> np.ndarray:
    """The factor on each output's relative error: below 1 for a step that hardly varies."""
    runs = surrogate._fitted().runs
    assert runs is not None
    stems = [re.sub(r"_\d+$", "_", name) for name in runs.names.outputs]
    _, series, counts = np.unique(stems, return_inverse=True, return_counts=True)
    spreads = runs.values.std(axis=0)
    least = (
        _LEAST_SPREAD * np.sqrt(np.bincount(series, spreads**2) / counts) * (counts > _LONG_SERIES)
    )
    return np.divide(spreads, least[series], out=np.ones(len(stems)), where=spreads < least[series])


def _relative(errors: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`errors` over each output's standard deviation. That of a constant output counts as 0."""
    spread = values.std(axis=0, ddof=1)
    varies = spread > 1e-14 * abs(values).max(axis=0)
    return np.divide(errors, spread, out=np.zeros_like(spread), where=varies).clip(max=1e30)


def _worst(surrogate: SparsePCE | None) -> float | None:
    error = (
        np.nan if surrogate is None else float(np.max(surrogate.cv_error_ * _weights(surrogate)))
    )
    return error if np.isfinite(error) else None
