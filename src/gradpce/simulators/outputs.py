"""From many runs' results to one table of the wanted outputs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gradpce.simulators.curves import check_curve, common_axis, resample
from gradpce.simulators.interface import Axis, Result
from gradpce.simulators.names import curve_of, is_wildcard, matching, pick, steps, summary


@dataclass(frozen=True)
class Gathered:
    """N runs of m outputs. A run that cannot be used has NaN, and its entry in `causes` says why.

    `values` is (N, m), and `gradients` (N, m, d) or None. `axes` is by the name of a whole curve,
    and `notes` are for the user.
    """

    names: list[str]
    values: np.ndarray
    gradients: np.ndarray | None
    axes: dict[str, Axis]
    causes: list[str | None]
    notes: list[str]


class _Layout:
    """Where the outputs are in runs that name them alike.

    `entries` has the wanted names, with each curve that has an axis as one entry, since runs may
    differ in its steps. `curves` has the rows of those curves.
    """

    def __init__(
        self, result: Result, wanted: Sequence[str], name: str, axes: Mapping[str, Any]
    ) -> None:
        names = _names(result, wanted, name)
        self._names, self._given = names, axes
        self._axis_rows = {c: pick(names, [one]) for c, one in axes.items() if isinstance(one, str)}
        self.wanted = wanted or ([name] if matching(names, name) else [])
        spent = set() if self.wanted else {k for rows in self._axis_rows.values() for k in rows}
        rows = [k for k in pick(names, self.wanted) if k not in spent]
        has_axis = self.axes_of(result)
        for curve in axes:
            pick(names, [curve])
        entries = [names[k] for k in rows]
        if has_axis:
            entries = [curve if (curve := curve_of(one)) in has_axis else one for one in entries]
        self.entries = tuple(dict.fromkeys(entries))
        self.curves = {
            curve: [k for k, one in enumerate(names) if curve_of(one) == curve]
            for curve in has_axis
            if curve in self.entries
        }
        self._rows: np.ndarray | None = None

    def axes_of(self, result: Result) -> dict[str, Axis]:
        axes = {curve or curve_of(self._names[0]): axis for curve, axis in result.axes.items()}
        for curve, given in self._given.items():
            if isinstance(given, str):
                axes[curve] = Axis(given, result.values[self._axis_rows[curve]])
            else:
                ((name, points),) = given.items()
                axes[curve] = Axis(name, np.array(points, float))
        return axes

    def rows(self, names: Sequence[str], shared: Mapping[str, Axis]) -> np.ndarray:
        """Where `names` are, once the curves on the `shared` axes follow a run's own outputs."""
        if self._rows is None:
            added = [
                one for curve, axis in shared.items() for one in steps(curve, len(axis.points))
            ]
            places = {one: k for k, one in enumerate([*self._names, *added])}
            self._rows = np.array([places[one] for one in names], dtype=int)
        return self._rows


def gather(
    results: Sequence[Result | None],
    wanted: Sequence[str],
    name: str,
    axes: Mapping[str, Any] | None = None,
    like: Gathered | None = None,
    earlier: Gathered | None = None,
) -> Gathered:
    """The outputs that most runs have, with each curve on one axis.

    Parameters
    ----------
    results
        None for a run that failed.
    wanted, name
        Names or wildcards. Without any, the output called `name` is taken, or else all. Outputs
        that have no names are called after it.
    axes
        By curve: the name of the output that is its axis, or ``{name: points}``.
    like
        Runs whose axes these are to share.
    earlier
        The first of these runs. Their axes are kept as far as the later runs cover them.
    """
    causes: list[str | None] = ["it gave no value" if one is None else None for one in results]
    layouts: dict[Any, _Layout] = {}
    runs: dict[int, tuple[Result, _Layout]] = {}
    for k, result in enumerate(results):
        if result is not None:
            kind = result.names or len(result.values), *result.axes
            try:
                layouts[kind] = layouts.get(kind) or _Layout(result, wanted, name, axes or {})
                runs[k] = result, layouts[kind]
            except ValueError as error:
                causes[k] = str(error)
    if not runs:
        return Gathered([], np.empty((len(results), 0)), None, {}, causes, [])

    usual, odd = _usual([layout for _, layout in runs.values()])
    for k in [k for k, (_, layout) in runs.items() if layout in odd]:
        causes[k] = odd[runs.pop(k)[1]]
    shared = {
        curve: (like and like.axes.get(curve))
        or common_axis(
            [layout.axes_of(result)[curve] for result, layout in runs.values()],
            earlier.axes.get(curve) if earlier else None,
        )
        for curve in usual.curves
    }
    curves = {curve: steps(curve, len(axis.points)) for curve, axis in shared.items()}
    names = [one for entry in usual.entries for one in curves.get(entry, [entry])]
    if shared:  # A step that is wanted by its number is one of the shared axis.
        names = [names[k] for one in usual.wanted or ["*"] for k in matching(names, one)]
        names = list(dict.fromkeys(names))

    widths = [one.gradients.shape[1] for one, _ in runs.values() if one.gradients is not None]
    values = np.full((len(results), len(names)), np.nan)
    gradients = np.full((*values.shape, widths[0]), np.nan) if widths else None
    errors: dict[str, list[float]] = {curve: [] for curve in shared}
    for k, (result, layout) in runs.items():
        try:
            table = _table(result, layout, names, shared, errors)
        except ValueError as error:
            causes[k] = str(error)
            continue
        values[k] = table[:, 0]
        if gradients is not None and result.gradients is not None:
            gradients[k] = table[:, 1:]
    notes = [
        _note(curve, shared[curve], errors[curve], values[:, matching(names, f"{curve}_*")])
        for curve in shared
        if errors[curve]
    ]
    whole = {curve: axis for curve, axis in shared.items() if set(curves[curve]) <= set(names)}
    return Gathered(names, values, gradients, whole, causes, notes)


def _names(result: Result, wanted: Sequence[str], name: str) -> Sequence[str]:
    """Outputs that have only numbers are called as the user calls them."""
    count, asked = len(result.values), tuple(wanted or [name])
    if any(curve_of(one) == "output" != one for one in wanted):
        return result.names or steps("output", count)
    if result.names and (wanted or result.axes or list(result.names) != steps("output", count)):
        return result.names
    if len(asked) == count and not (result.axes or any(map(is_wildcard, asked))):
        return asked
    return steps(name if curve_of(asked[0]) == name else asked[0], count)


def _usual(layouts: list[_Layout]) -> tuple[_Layout, dict[_Layout, str]]:
    """The layout of most runs, or the fuller of equals, and what is odd about others."""
    kinds = {one: (frozenset(one.entries), frozenset(one.curves)) for one in dict.fromkeys(layouts)}
    counts = Counter(kinds[one] for one in layouts)
    usual = max(kinds, key=lambda one: (counts[kinds[one]], len(one.entries)))
    return usual, {
        one: f"its {len(one.entries)} outputs ({summary(one.entries)}) are not the "
        f"{len(usual.entries)} of most runs ({summary(usual.entries)}). Varying steps need an axis"
        for one in kinds
        if kinds[one] != kinds[usual]
    }


def _table(
    result: Result,
    layout: _Layout,
    names: list[str],
    shared: dict[str, Axis],
    errors: dict[str, list[float]],
) -> np.ndarray:
    """The value and then the derivatives of each of `names`. An interpolation adds to `errors`."""
    slopes = [] if result.gradients is None else [result.gradients]
    parts, own_axes = [np.column_stack([result.values, *slopes])], layout.axes_of(result)
    for curve, axis in shared.items():
        own = parts[0][layout.curves[curve]]
        check_curve(curve, own[:, 0], own_axes[curve], axis)
        moved, error = resample(own_axes[curve].points, own, axis.points)
        parts.append(moved)
        errors[curve] += [] if error is None else [error]
    table = np.vstack(parts)[layout.rows(names, shared)]
    for k in np.flatnonzero(~np.isfinite(table[:, 0])):
        raise ValueError(f"the value of {names[k]} is {table[k, 0]}")
    return table


def _note(curve: str, axis: Axis, errors: list[float], values: np.ndarray) -> str:
    note = (
        f"The runs of {curve} differ in their steps of {axis.name}, so they were interpolated onto "
        f"{len(axis.points):,} points from {axis.points[0]:.6g} to {axis.points[-1]:.6g}."
    )
    values = values[np.isfinite(values).all(axis=1)]
    if values.size and (spread := np.sqrt(values.var(axis=0).mean())):
        share = 100 * np.sqrt(np.mean(np.square(errors))) / spread
        rounded = np.format_float_positional(share, 1, fractional=False, trim="-")
        note += f" That may err by {rounded}% of its standard deviation."
    return note
