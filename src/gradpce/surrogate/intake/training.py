"""From the arguments of `fit` and `predict` to checked runs and points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gradpce.basis.inputs import STANDARD_NORMAL
from gradpce.basis.joint import Joint
from gradpce.data import Names, Runs
from gradpce.diagnostics import Diagnostic
from gradpce.errors import InputError
from gradpce.phrases import counted, quoted
from gradpce.surrogate.fitting import Settings
from gradpce.surrogate.intake import arguments, derivatives, validation


@dataclass(frozen=True)
class Training:
    """Checked `runs` in the user's units, with the law of their inputs.

    `flat` says that y was a vector. `notes` are about how the arguments were read.
    """

    joint: Joint
    runs: Runs
    flat: bool
    notes: Sequence[Diagnostic] = ()

    @cached_property
    def xi(self) -> np.ndarray:
        """The standardized points."""
        return self.joint.standardize(self.runs.points)

    @cached_property
    def chain(self) -> np.ndarray:
        """dx/dxi (N, d), and NaN where a derivative says nothing about xi."""
        return self.joint.standardize_gradients(self.runs.points, self.xi, np.ones_like(self.xi))

    @cached_property
    def patterns(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each mask (N, d) of known derivatives with its outputs, the fullest first."""
        usable, n_outputs = ~np.isnan(self.chain), self.runs.values.shape[1]
        if not self.runs.has_gradients:
            return [(np.zeros_like(usable), np.arange(n_outputs))]
        groups: dict[bytes, list[int]] = {}
        for output in range(n_outputs):
            known = usable & ~np.isnan(self.runs.gradients[:, output])
            groups.setdefault(known.tobytes(), []).append(output)
        found = [(np.frombuffer(key, bool).reshape(usable.shape), ks) for key, ks in groups.items()]
        return [(known, np.array(ks)) for known, ks in sorted(found, key=lambda one: -one[0].sum())]

    @property
    def n_gradients(self) -> np.ndarray:
        """Each output's number of runs with a derivative."""
        counts = np.zeros(self.runs.values.shape[1], int)
        for known, outputs in self.patterns:
            counts[outputs] = known.any(axis=1).sum()
        return counts

    def standardized(self, outputs: Sequence[int]) -> Runs:
        """Some outputs in standardized variables. A field's gradients are never copied whole."""
        some = self.runs.select(outputs)
        gradients = self.joint.standardize_gradients(some.points, self.xi, some.gradients)
        return Runs(self.xi, some.values, gradients, some.names)


def declared_names(inputs: Any) -> list[str] | None:
    """The names in the argument `inputs`, if it has any."""
    return [str(name) for name in inputs] if isinstance(inputs, Mapping) else None


def as_arguments(joint: Joint, declared: list[str] | None) -> tuple[Any, Any]:
    """The arguments `inputs` and `correlation` that give `joint` again."""
    if declared:
        joint = joint.arranged(declared)
        return dict(joint), joint.correlation
    return None if left_out(joint) else list(joint.laws), joint.correlation


def left_out(joint: Joint) -> bool:
    """Whether the inputs are standard normal only because none were declared."""
    return all(one is STANDARD_NORMAL for one in joint.inputs)


def training_of(
    inputs: Any, correlation: Any, X: Any, y: Any, gradients: Any, settings: Settings
) -> Training:
    """The runs, or an error that says why they cannot be fitted."""
    if not isinstance(X, Runs):
        training = _from_arrays(inputs, correlation, X, y, gradients)
    elif y is not None or gradients is not None:
        raise InputError("Runs hold their own values and gradients, so give neither beside them")
    else:
        joint = Joint.of(inputs, correlation, X.names.inputs)
        if sorted(joint.names) != sorted(X.names.inputs):
            raise InputError(
                f"the runs have the inputs {quoted(X.names.inputs)}, not {quoted(joint.names)}"
            )
        training = Training(joint.arranged(X.names.inputs), X, X.values.shape[1] == 1)

    joint, runs = training.joint, training.runs
    validation.refuse_missing_points(runs.points, runs.names)
    validation.refuse_failed_runs(runs)
    validation.refuse_outside(joint, runs.points, training.xi, runs.names)
    # The outputs with the most and the fewest derivatives set the limits.
    extremes = training.standardized([int(training.patterns[k][1][0]) for k in (0, -1)])
    validation.refuse_too_large(joint, extremes, settings)
    validation.refuse_too_few(joint, extremes, settings)
    return training


def axes_of(axes: Any, outputs: Sequence[str]) -> dict[str, tuple[str, np.ndarray]]:
    """The argument `axes`, checked against the names of the outputs."""
    checked, known = {}, set(outputs)
    try:
        for curve, (name, points) in dict(axes or {}).items():
            checked[str(curve)] = str(name), np.array(points, dtype=float).reshape(len(points))
    except (TypeError, ValueError):
        raise InputError("axes must be like {'T': ('time', [0.1, 0.2])}, by curve") from None
    for curve, (name, points) in checked.items():
        steps = [f"{curve}_{k}" in known for k in range(len(points) + 1)]
        if not all(steps[:-1]) or steps[-1] or not np.isfinite(points).all():
            raise InputError(
                f"the axis '{name}' needs a finite number for each of the outputs '{curve}_0', "
                f"'{curve}_1' and so on. It has {len(points):,}, for {quoted(outputs)}"
            )
    return checked


def new_points(joint: Joint, X: Any, by_name: bool) -> tuple[np.ndarray, Names]:
    """Points to predict at, in the user's units and the order of `joint`."""
    if by_name and arguments.column_names(X):
        X = _with_columns(X, joint, "the fit")
        points, columns = _encoded(joint, X), arguments.column_names(X) or []
        if len(columns) == joint.dimension:
            points = points[:, [columns.index(name) for name in joint.names]]
    else:
        points = joint.encode(X) if any(joint.words) else arguments.points_of(X)
    if points.shape[1] != joint.dimension:
        raise InputError(
            f"X has {points.shape[1]} features, but SparsePCE is expecting "
            f"{joint.dimension} features as input"
        )
    names = arguments.names_of(X, len(points), joint.names, ())
    validation.refuse_missing_points(points, names)
    return points, names


def _from_arrays(inputs: Any, correlation: Any, X: Any, y: Any, gradients: Any) -> Training:
    joint, points = _joint_and_points(inputs, correlation, X)
    values = arguments.values_of(y, len(points))
    flat, values = values.ndim == 1, values.reshape(len(points), -1)
    outputs = arguments.output_names(y, values.shape[1])
    names = arguments.names_of(X, len(points), list(joint.names), outputs)
    gradients, notes = derivatives.rows_in_use(gradients, len(points), X, y)
    arguments.reject_misaligned(X=X, y=y, gradients=gradients)
    named = bool(arguments.column_names(X) or declared_names(inputs))
    gradients = derivatives.gradients_of(gradients, len(points), names, named, joint.differentiable)
    return Training(joint, Runs(points, values, gradients, names), flat, notes)


def _joint_and_points(inputs: Any, correlation: Any, X: Any) -> tuple[Joint, np.ndarray]:
    """The inputs in the order of X's columns, and X as numbers."""
    columns = arguments.column_names(X)
    if columns and len(set(columns)) < len(columns):
        twice = sorted({name for name in columns if columns.count(name) > 1})
        raise InputError(f"X has more than one column called {quoted(twice)}")
    if inputs is None:
        points = arguments.points_of(X)
        names = columns or [f"x{k}" for k in range(points.shape[1])]
        return Joint.of(None, correlation, names), points
    joint = Joint.of(inputs, correlation, columns)
    if columns and declared_names(inputs):
        X = _with_columns(X, joint, "inputs")
        return joint.arranged(arguments.column_names(X) or []), _encoded(joint, X)
    points = joint.encode(X) if any(joint.words) else arguments.points_of(X)
    if points.shape[1] != joint.dimension:
        raise InputError(
            f"X has {counted(points.shape[1], 'column')}, "
            f"but inputs has {counted(joint.dimension, 'distribution')}"
        )
    return joint, points


def _with_columns(X: Any, joint: Joint, source: str) -> Any:
    """A frame that has a column for each input. That of a constant is added if it is left out."""
    columns = arguments.column_names(X) or []
    absent = [k for k, name in enumerate(joint.names) if name not in columns]
    if missing := [joint.names[k] for k in absent if joint.families[k].top_degree > 0]:
        raise InputError(
            f"X lacks the column {quoted(missing)} of {source}. It has {quoted(columns, 12)}"
        )
    if extra := [name for name in columns if name not in joint]:
        raise InputError(f"X has the column {quoted(extra)}, which is not in {source}")
    if absent:
        middle = joint.decode(joint.from_unit(np.full((1, joint.dimension), 0.5)))
        X = X.copy()
        for k in absent:
            X[joint.names[k]] = middle[joint.names[k]][0]
    return X


def _encoded(joint: Joint, X: Any) -> np.ndarray:
    """A frame with named columns as numbers, in its own order."""
    if not any(joint.words):
        return arguments.points_of(X)
    places = [joint.names.index(name) for name in arguments.column_names(X) or []]
    return np.column_stack([joint.encode_column(k, X.iloc[:, j]) for j, k in enumerate(places)])
