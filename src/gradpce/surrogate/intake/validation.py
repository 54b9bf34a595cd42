"""What stops a fit before it starts: unusable numbers, too few samples, too large a basis."""

import contextlib
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np
import psutil

from gradpce.basis.indices import count_terms
from gradpce.basis.inputs import Input
from gradpce.basis.joint import Joint
from gradpce.data import Names, Runs
from gradpce.diagnostics import sampling
from gradpce.diagnostics.messages import describe
from gradpce.errors import InputError
from gradpce.phrases import counted, quoted
from gradpce.surrogate.fitting import Settings

# Two to fit a line through, and one to hold out.
_FEWEST_TO_VALIDATE = 3


def refuse_missing_points(points: np.ndarray, names: Names) -> None:
    """Every input needs a finite value in every row."""
    bad = ~np.isfinite(points)
    if bad.any():
        k = int(bad.any(axis=0).argmax())
        raise InputError(
            f"the input '{names.inputs[k]}' is NaN or infinite in {names.rows(bad[:, k])}"
        )


def refuse_failed_runs(runs: Runs) -> None:
    """Values must be finite, and derivatives finite or NaN."""
    failed, names = ~np.isfinite(runs.values), runs.names
    if failed.any():
        output = int(failed.any(axis=0).argmax())
        raise InputError(
            f"the output '{names.outputs[output]}' is NaN or infinite in "
            f"{names.rows(failed[:, output])}. Leave failed runs out of X, y and gradients"
        )
    for row in runs.gradients if runs.has_gradients else ():
        for output, k in np.argwhere(np.isinf(row)):
            raise InputError(
                f"the derivative of '{names.outputs[output]}' by '{names.inputs[k]}' is infinite "
                f"in {names.rows(np.isinf(runs.gradients[:, output, k]))}. Put NaN where a "
                "derivative is not known"
            )


def refuse_outside(joint: Joint, points: np.ndarray, xi: np.ndarray, names: Names) -> None:
    """A run must lie where its inputs' laws have values."""
    if outside := _messages(joint, points, _outside(joint, points, xi), names):
        raise InputError(_first_of(outside, names))


def runs_outside(
    joint: Joint, points: np.ndarray, finished: np.ndarray, names: Names
) -> tuple[np.ndarray, list[str]]:
    """Which `finished` runs of a table lie outside the inputs' ranges, and a note on them.

    Raises if most do, since the units are then probably wrong.
    """
    xi = joint.standardize(points)
    outside = _outside(joint, points, xi) & finished[:, None]
    rows = outside.any(axis=1)
    if not rows.any():
        return rows, []
    cause = _first_of(_messages(joint, points, outside, names), names)
    if 2 * rows.sum() > finished.sum():
        raise InputError(
            f"{cause}. With {rows.sum():,} of {counted(int(finished.sum()), 'run')} outside, "
            "the units are probably wrong"
        )
    return rows, [f"left out {counted(int(rows.sum()), 'run')} outside the declared range: {cause}"]


def extrapolations(
    joint: Joint, reach: np.ndarray | None, points: np.ndarray, xi: np.ndarray, names: Names
) -> list[str]:
    """Warnings about points to predict at. Raises where the surrogate has no value."""
    outside = _messages(joint, points, _outside(joint, points, xi), names)
    # Polynomials go on beyond the support, but a map to another variable has no value there.
    if undefined := {k: text for k, text in outside.items() if type(joint.inputs[k]) is not Input}:
        raise InputError(_first_of(undefined, names))
    found = describe(sampling.far_from_runs(joint, reach, xi), names)
    if outside:
        found.insert(0, f"{_first_of(outside, names)}. Predictions there are extrapolations")
    return found


def _first_of(messages: dict[int, str], names: Names) -> str:
    first, *others = messages
    also = f". The same goes for {quoted([names.inputs[k] for k in others])}" if others else ""
    return messages[first] + also


def _outside(joint: Joint, points: np.ndarray, xi: np.ndarray) -> np.ndarray:
    """Where the inputs are at values that their distributions do not have: (N, d)."""
    low, high = np.array([(one.low, one.high) for one in joint.inputs]).T
    # A bound written to a file with six digits may have been rounded outwards.
    slack = 1e-5 * np.nan_to_num(high - low, posinf=0) + 4 * np.spacing(abs(points))
    return np.asarray((points < low - slack) | (points > high + slack) | ~np.isfinite(xi))


def _messages(joint: Joint, points: np.ndarray, mask: np.ndarray, names: Names) -> dict[int, str]:
    """A message for each input that is outside in some row of `mask` (N, d)."""
    messages = {}
    for k, (one, x, outside) in enumerate(zip(joint.inputs, points.T, mask.T, strict=True)):
        if outside.any() and not one.family.differentiable:
            messages[k] = (
                f"the input '{names.inputs[k]}' is {x[outside][0]:.9g} in {names.rows(outside)}, "
                f"which is not a value of {joint.label(k)}"
            )
        elif outside.any():
            ends = f"{'[' if np.isfinite(one.low) else '('}{one.low:.9g}, {one.high:.9g}"
            ends += "]" if np.isfinite(one.high) else ")"
            first = x[outside][0]
            where = "at the very edge of" if one.low <= first <= one.high else "outside"
            messages[k] = (
                f"the input '{names.inputs[k]}' is {where} its distribution, "
                f"{joint.label(k)}, in {names.rows(outside)}: "
                f"{first:.9g} against a range of {ends}"
            )
    return messages


def refuse_too_few(joint: Joint, runs: Runs, settings: Settings) -> None:
    """Cross-validation needs points to hold out, and least squares an equation for each term."""
    n_samples, n_distinct, names = len(runs), int(runs.distinct.sum()), runs.names
    if (settings.delta == "cv" or settings.degree is None) and n_distinct < _FEWEST_TO_VALIDATE:
        repeats = f" at {counted(n_distinct, 'distinct point')}" if n_distinct < n_samples else ""
        raise InputError(
            f"too few samples: there {'is' if n_samples == 1 else 'are'} "
            f"{counted(n_samples, 'sample')}{repeats}, and cross-validation needs at least "
            f"{_FEWEST_TO_VALIDATE}"
        )
    if settings.method == "least_squares":
        degree = 1 if settings.degree is None else settings.degree
        n_terms = _size(joint, degree, settings.max_terms)
        derivatives = (~np.isnan(runs.gradients)).sum(axis=(0, 2))
        n_equations = n_distinct + int(derivatives.min())
        if n_equations < n_terms:
            raise InputError(
                f"too few samples for least squares: '{names.outputs[derivatives.argmin()]}' has "
                f"{n_equations:,} values and derivatives, and degree {degree} has {n_terms:,} "
                "terms. Add samples, lower the degree, or use method 'auto' or 'l1'"
            )


def refuse_too_large(joint: Joint, runs: Runs, settings: Settings) -> None:
    """Refuse a basis that cannot fit in memory, before any of it is built."""
    if settings.degree is None or settings.method == "auto":
        return
    n_samples, dimension = runs.points.shape
    n_rows = n_samples + int((~np.isnan(runs.gradients)).sum(axis=(0, 2)).max())

    def bytes_for(degree: int) -> int:
        n_terms = _size(joint, degree, settings.max_terms)
        # The indices and the solver's vectors, then up to three copies of the matrix of values.
        needed = n_terms * (4 * dimension + 400 + 24 * n_samples)
        if settings.solver == "cvxpy":
            needed += 160 * n_rows * n_terms
        if settings.method == "least_squares":
            needed += 32 * n_terms**2
        return needed

    needed, available = bytes_for(settings.degree), memory_limit()
    if needed > available:
        fitting = [degree for degree in range(1, settings.degree) if bytes_for(degree) <= available]
        n_terms = _size(joint, settings.degree, settings.max_terms)
        raise InputError(
            f"the basis is too large: degree {settings.degree} in {dimension} inputs has "
            f"{_large(n_terms)} terms, which at {counted(n_samples, 'sample')} needs about "
            f"{_large(-(-needed // 10**9))} GB of memory, and there are {available / 1e9:.1f} GB. "
            + (f"Lower the degree to {fitting[-1]}, set" if fitting else "Set")
            + " max_terms, or leave the degree to method 'auto'"
        )


@cache
def memory_limit() -> int:
    """The bytes that this process may use: the machine's, or less under a limit."""
    limits = [psutil.virtual_memory().total]
    with contextlib.suppress(AttributeError):
        limits.append(psutil.Process().rlimit(psutil.RLIMIT_AS)[0])
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return int(min(limit for limit in limits if limit > 0))


def _large(number: int) -> str:
    return f"{number:,}" if number < 10**15 else f"{Decimal(number):.2g}"


def _size(joint: Joint, degree: int, max_terms: int | None) -> int:
    size = count_terms(len(joint.families), degree, [f.top_degree for f in joint.families])
    return size if max_terms is None else min(size, max_terms)
