"""Measured outputs with their standard deviations, and which outputs they are measurements of."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gradpce.errors import InputError
from gradpce.phrases import counted
from gradpce.statistics.reliability.conditions import find_outputs
from gradpce.surrogate.expansion import Axes

_FORM = "give its value and its standard deviation, as in [0.31, 0.002]"
# The likelihood holds a matrix with a row and a column for each.
_MOST = 1000


class Measurement(NamedTuple):
    """`values` of the output `name`. A curve's are at the points `at` of its axis, or each step."""

    name: str
    values: np.ndarray
    stds: np.ndarray
    at: np.ndarray | None = None


class Matched(NamedTuple):
    """Measurement j is `weights[j]` times the surrogate's `outputs`, plus noise of `stds[j]`."""

    labels: list[str]
    values: np.ndarray
    stds: np.ndarray
    outputs: list[int]
    weights: np.ndarray


def parse_measurements(observed: Any) -> list[Measurement]:
    """From (value, std) by output. A curve has (values, stds), or (points, values, stds)."""
    if not isinstance(observed, Mapping) or not observed:
        raise InputError(f"the measurements must name at least one output: for each, {_FORM}")
    found = [_measurement(str(name), given) for name, given in observed.items()]
    if (count := sum(len(one.values) for one in found)) > _MOST:
        raise InputError(f"{count:,} measurements are more than the limit of {_MOST:,}: thin them")
    return found


def match(measurements: Sequence[Measurement], names: Sequence[str], axes: Axes) -> Matched:
    """Find each measurement's output. Between the steps of a curve, interpolate linearly."""
    labels: list[str] = []
    rows: list[dict[int, float]] = []
    for one in measurements:
        outputs = find_outputs(one.name, names, "the measurements")
        if one.at is not None and (one.name in axes or len(outputs) > 1):
            axis, points = axes.get(one.name, ("step", np.arange(len(outputs))))
            labels += [f"{one.name} at {axis} = {at:.6g}" for at in one.at]
            rows += [_between(one.name, outputs, axis, points, at) for at in one.at]
        elif len(outputs) in (1, len(one.values)):
            outputs = outputs * (len(one.values) // len(outputs))
            labels, rows = labels + [names[k] for k in outputs], rows + [{k: 1.0} for k in outputs]
        else:
            raise InputError(
                f"'{one.name}' has {len(outputs):,} steps, but "
                f"{counted(len(one.values), 'measurement')}. Say where on its axis each was made"
            )
    used = sorted({k for row in rows for k in row})
    weights = np.array([[row.get(k, 0.0) for k in used] for row in rows])
    values, stds = (np.concatenate([one[k] for one in measurements]) for k in (1, 2))
    return Matched(labels, values, stds, used, weights)


def _measurement(name: str, given: Any) -> Measurement:
    where = f"the measurement of '{name}'"
    if isinstance(given, Mapping):
        rest = {str(key).lower(): value for key, value in given.items()}
        last = [rest.pop("value", rest.pop("values", None)), rest.pop("std", None)]
        given = [*rest.values(), *last]
    parts = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
    if len(parts) == 1 or (parts and parts[-1] is None):
        raise InputError(f"{where} has no standard deviation: {_FORM}")
    try:
        *at, values, stds = np.broadcast_arrays(
            *(np.atleast_1d(np.asarray(x, float)) for x in parts)
        )
    except (TypeError, ValueError):
        raise InputError(f"{where} is not numbers, or lists of one length: {_FORM}") from None
    if len(at) > 1 or values.ndim > 1 or not len(values) or not np.isfinite([*at, values]).all():
        raise InputError(f"{where} lacks a value, or has too many parts: {_FORM}")
    if not ((stds > 0) & np.isfinite(stds)).all():
        raise InputError(f"{where} needs a standard deviation above 0, not {stds.min():g}")
    return Measurement(name, values, stds, at[0] if at else None)


def _between(
    name: str, outputs: list[int], axis: str, points: np.ndarray, at: float
) -> dict[int, float]:
    order, slack = np.argsort(points), 1e-9 * np.ptp(points)
    if not points.min() - slack <= at <= points.max() + slack:
        raise InputError(
            f"'{name}' was measured at {axis} = {at:g}, but the surrogate has it only from "
            f"{points.min():g} to {points.max():g}"
        )
    left, share = divmod(float(np.interp(at, points[order], np.arange(len(points)))), 1)
    shares = {int(left): 1 - share, int(left) + 1: share}
    return {outputs[order[k]]: weight for k, weight in shares.items() if weight}
