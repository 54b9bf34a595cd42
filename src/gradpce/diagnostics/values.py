"""What one output's runs show without a fit: noise, failed runs in disguise, odd gradients."""

import re
from collections.abc import Iterator

import numpy as np

from gradpce.data import Runs, is_constant
from gradpce.diagnostics.diagnostic import Diagnostic

# What programs write in place of a result: 0, -1, -999, 9999.9, 1e+30 and their like.
_PLACEHOLDER = re.compile(r"-?(0|1|9{3,}(\.9+)?|10{3,}|1e\+\d+|9\.9+e\+\d+)")


def check(runs: Runs, output: int, bounds: tuple[float, float]) -> Iterator[Diagnostic]:
    """The findings about an output. A value that is one of its `bounds` marks nothing."""
    values, gradients = runs.values[:, output], runs.gradients[:, output]

    difference = abs(values - values[runs.firsts])
    if difference.max() > max(0.01 * values.std(), 1e-12 * abs(values[0])):
        rows = int(runs.firsts[difference.argmax()]), int(difference.argmax())
        yield Diagnostic("disagreeing repeats", output, (), rows, {"values": values[list(rows)]})
    if (marked := _failures_in_disguise(values)).any() and values[marked][0] not in bounds:
        rest = values[~marked]
        facts = {"value": values[marked][0], "least": rest.min(), "most": rest.max()}
        yield Diagnostic("failure mark", output, (), _positions(marked), facts)
    if len(values) > 2 and not np.ptp(values) and not is_constant(values, gradients):
        yield Diagnostic("gradients of a constant", output, facts={"value": values[0]})
    # A plateau or two would explain gradients of zeros.
    zero = (gradients == 0).all(axis=1)
    if len(set(values[zero].tolist())) > 2:
        yield Diagnostic("gradients of zeros", output, rows=_positions(zero))


def _positions(mask: np.ndarray) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())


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
            # Failing that, they thin out towards it on a logarithmic axis, and these do not.
            below, above = np.diff(np.log([gaps[0], np.median(gaps), gaps[-1]]))
            decades = above > np.log(10) and below < 1.7 * above
            suspect = (
                distance > 1e4
                or (telltale and (distance > 1.5 or other_sign))
                or (tied and crowd > (6 if telltale else 12))
                or (tied and telltale and decades)
            )
        if suspect:
            return np.asarray(values == level)
    return np.zeros(len(values), bool)
