"""Reasons to doubt a fit: repeated rows, failed runs in disguise, too few samples, a poor fit."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from gradpce.data import Names
from gradpce.phrases import counted, listing
from gradpce.surrogate.fitting import Samples, is_constant
from gradpce.surrogate.quality import Quality

# What programs write in place of a result: 0, -1, -999, 9999.9, 1e+30 and their like.
_PLACEHOLDER = re.compile(r"-?(0|1|9{3,}(\.9+)?|10{3,}|1e\+\d+|9\.9+e\+\d+)")
# Predicting the mean scores about 1.
NO_BETTER = 0.95
_FEWEST_POINTS = 8


def first_occurrences(points: np.ndarray) -> np.ndarray:
    """For each row, the position of the first row at the same point."""
    seen: dict[bytes, int] = {}
    rows = np.ascontiguousarray(points + 0.0)  # adding 0 turns -0 into 0
    return np.array([seen.setdefault(row.tobytes(), n) for n, row in enumerate(rows)])


def before_fit(samples: Samples, firsts: np.ndarray, names: Names) -> Iterator[str]:
    """Doubts about the rows. `firsts` is from `first_occurrences`."""
    yield from _disagreeing_repeats(samples.values, firsts, names)
    for output, name in enumerate(names.outputs):
        values, gradients = samples.values[:, output], samples.gradients[:, output]
        if (suspect := _failures_in_disguise(values)).any():
            rest = values[~suspect]
            yield (
                f"the output '{name}' is {values[suspect][0]:g} in {names.rows(suspect)}, and "
                f"otherwise between {rest.min():g} and {rest.max():g}. "
                "If that marks a failed run, leave the run out"
            )
        if len(values) > 2 and not np.ptp(values) and not is_constant(values, gradients):
            yield (
                f"the gradients of '{name}' disagree with its values, which are all "
                f"{values[0]:g}. Were the values written with too few digits?"
            )
        if (zero := _zero_gradients(values, gradients)).any():
            yield (
                f"every derivative of '{name}' is exactly 0 in {names.rows(zero)}. "
                "If they were not computed, they must be NaN or empty"
            )


def after_fit(
    samples: Samples, distinct: np.ndarray, qualities: Sequence[Quality], names: Names
) -> Iterator[str]:
    """Doubts about each output's result."""
    n_points, dimension = int(distinct.sum()), len(names.inputs)
    for output, (name, quality) in enumerate(zip(names.outputs, qualities, strict=True)):
        values, gradients = samples.values[:, output], samples.gradients[:, output]
        if is_constant(values, gradients):
            yield (
                f"the output '{name}' is constant ({values[0]:g}), so it has no variance to share "
                "out, and its Sobol indices are NaN"
            )
            continue
        if quality.status == "infeasible":
            yield (
                f"no expansion of '{name}' comes within delta = {quality.delta:g} of the data, so "
                "this is the closest one. Raise delta or the degree, or use delta='cv'"
            )
        elif quality.status != "ok":
            gap = f" (duality gap {quality.gap:.1e})" if np.isfinite(quality.gap) else ""
            yield f"the solve for '{name}' ended as '{quality.status}'{gap}: it may be inaccurate"

        n_equations = n_points + int((~np.isnan(gradients[distinct])).sum())
        # An error near zero on points held out is proof enough that there were enough.
        if (n_equations <= dimension + 1 or n_points < _FEWEST_POINTS) and not (
            quality.cv_error < 1e-3
        ):
            yield (
                f"too few samples to trust the fit of '{name}' or its cross-validated error: "
                f"{counted(n_points, 'point')} for {counted(dimension, 'input')}. Add runs"
                + (", or gradients" if n_equations <= dimension + 1 else "")
            )
        if quality.cv_error >= NO_BETTER:
            yield (
                f"the fit of '{name}' is no better than the mean: its cross-validated error is "
                f"{quality.cv_error:.0%} of the output's standard deviation. Do not rely on its "
                "variance or Sobol indices. Look for noise, a missing input or too few samples"
            )


def repeats(firsts: np.ndarray, names: Names) -> Iterator[str]:
    """A message if some rows are at the same point."""
    later = np.flatnonzero(firsts != np.arange(len(firsts)))
    if len(later):
        labels, word = np.asarray(names.row_labels), names.row_word
        pairs = [f"{word} {labels[n]} repeats {word} {labels[firsts[n]]}" for n in later]
        yield f"repeated points are kept in the same fold: {listing(pairs, 3)}"


def _disagreeing_repeats(values: np.ndarray, firsts: np.ndarray, names: Names) -> Iterator[str]:
    if (firsts == np.arange(len(firsts))).all():
        return
    for name, column in zip(names.outputs, values.T, strict=True):
        difference = abs(column - column[firsts])
        worst = int(difference.argmax())
        if difference[worst] > 0.01 * column.std() and np.ptp(column) > 1e-12 * abs(column[0]):
            both = np.array([firsts[worst], worst])
            yield (
                f"{names.rows(both)} are at the same point, but '{name}' is "
                f"{column[both[0]]:g} and {column[both[1]]:g}: it is noisy, or an input is missing"
            )


def _failures_in_disguise(values: np.ndarray) -> np.ndarray:
    """Which values look like a mark for a failed run: far from the rest, or alike and apart."""
    levels, counts = np.unique(values, return_counts=True)
    # Outputs that take only a few values are not failing.
    for k in (0, -1, int(counts.argmax())) if len(levels) > 6 else ():
        level, count, rest = levels[k], counts[k], np.delete(levels, k)
        telltale = _PLACEHOLDER.fullmatch(f"{level:.12g}") is not None
        tied = count >= 3 and len(rest) > 0.9 * (len(values) - count)
        if rest[0] < level < rest[-1]:
            suspect = tied and telltale and level not in (0, 1)
        else:
            gaps = np.sort(abs(rest - level))
            distance = gaps[0] / (rest[-1] - rest[0]) if 2 * count < len(values) else 0.0
            # The rest may span decades. Above a true floor, they still come right down to it.
            crowd = np.searchsorted(gaps, 2 * gaps[0])
            other_sign = level < 0 < rest[0] and (tied or rest[0] > -10 * level)
            suspect = (
                distance > 1e4
                or (telltale and (distance > 1.5 or other_sign))
                or (tied and crowd > (6 if telltale else 12))
            )
        if suspect:
            return np.asarray(values == level)
    return np.zeros(len(values), bool)


def _zero_gradients(values: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """Which rows have a gradient of zeros, unless a plateau or two would explain them."""
    zero = (gradients == 0).all(axis=1)
    return zero if len(set(values[zero].tolist())) > 2 else np.zeros_like(zero)
