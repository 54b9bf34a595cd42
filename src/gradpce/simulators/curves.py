"""Putting curves whose steps differ, as adaptive time steps do, on one axis."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from gradpce.simulators.interface import Axis

_MOST_POINTS = 1000
# This many runs set the spacing.
_PATTERNS = 8
# Programs print an axis to about seven digits.
_ROUNDING = 1e-6


def common_axis(axes: Sequence[Axis], earlier: Axis | None = None) -> Axis:
    """The axis that most runs have, or else one that is as fine as theirs, wherever they are.

    An `earlier` one is kept, but squeezed into the range that the runs now have in common.
    """
    name = axes[0].name
    own = [axis.points for axis in axes if np.isfinite(axis.points).all()] or [np.zeros(1)]
    usual, count = Counter(points.tobytes() for points in own).most_common(1)[0]
    if count > len(own) / 2 and earlier is None:
        return Axis(name, np.frombuffer(usual).copy())
    low = 0.0 - _common_end(np.array([-points.min() for points in own]), own)
    high = _common_end(np.array([points.max() for points in own]), own)
    if earlier is not None:
        ends = np.array([earlier.points.min(), earlier.points.max()])
        is_covered = max(low - ends[0], ends[1] - high) <= _ROUNDING * np.ptp(ends)
        squeezed = np.interp(earlier.points, ends, np.clip(ends, low, high))
        return earlier if is_covered else Axis(name, squeezed)
    inside = [np.unique(np.r_[low, p[(p > low) & (p < high)], high]) for p in own[:_PATTERNS]]
    size = min(max(map(len, inside)), _MOST_POINTS)
    # Evenly in the mean of the runs' own counts of steps.
    knots = np.unique(np.concatenate(inside))
    share = np.mean([np.interp(knots, p, np.linspace(0, 1, len(p))) for p in inside], axis=0)
    return Axis(name, np.interp(np.linspace(0, 1, size), share, knots))


def _common_end(ends: np.ndarray, own: Sequence[np.ndarray]) -> float:
    """The end that all runs reach, but for those that stopped early."""
    usual, span = np.median(ends), np.median([np.ptp(points) for points in own])
    is_fixed = np.mean(abs(ends - usual) <= _ROUNDING * span) > 0.5
    return float(usual if is_fixed else ends[ends >= usual - span / 2].min())


def check_curve(curve: str, values: np.ndarray, own: Axis, shared: Axis) -> None:
    """Raise ValueError if a run's curve cannot be put on the shared axis. None is extrapolated."""
    name, points = own
    if len(points) != len(values):
        raise ValueError(f"{curve} has {len(values)} steps, and {name} has {len(points)}")
    if not np.isfinite([points, values]).all():
        raise ValueError(f"a step of {curve} or of {name} is not a finite number")
    if np.array_equal(points, shared.points):
        return
    if len(set(np.sign(np.diff(points))) - {0}) != 1:
        raise ValueError(f"{curve} cannot be interpolated: {name} does not keep rising or falling")
    low, high = shared.points.min(), shared.points.max()
    if max(points.min() - low, high - points.max()) > _ROUNDING * (high - low):
        raise ValueError(
            f"{curve} covers {name} from {points.min():.6g} to {points.max():.6g}, and in most "
            f"runs from {low:.6g} to {high:.6g}"
        )


def resample(
    points: np.ndarray, table: np.ndarray, onto: np.ndarray
) -> tuple[np.ndarray, float | None]:
    """The table's rows at other points, and the RMS error of its first column if they differ.

    The interpolant is a monotone cubic, which does not overshoot at a jump. A cubic spline is of
    higher order, so the gap between the two estimates the error.
    """
    if np.array_equal(points, onto):
        return table, None
    from scipy.interpolate import CubicSpline, PchipInterpolator

    # Of the steps at one point, as after an event or by rounding, the last counts.
    points, last = np.unique(points[::-1], return_index=True)
    table, onto = table[::-1][last], np.clip(onto, points[0], points[-1])
    known = np.isfinite(table).all(axis=0)
    moved = np.full((len(onto), table.shape[1]), np.nan)
    moved[:, known] = PchipInterpolator(points, table[:, known])(onto)
    gap = CubicSpline(points, table[:, 0])(onto) - moved[:, 0]
    return moved, float(np.sqrt(np.mean(gap**2)))
