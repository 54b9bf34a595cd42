"""From the arguments of `fit` and `predict` to checked runs and points."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gradpce.basis.inputs import STANDARD_NORMAL
from gradpce.basis.joint import Joint
from gradpce.data import Names
from gradpce.errors import InputError
from gradpce.phrases import counted, quoted
from gradpce.surrogate import checks
from gradpce.surrogate.fitting import Samples, Settings
from gradpce.surrogate.intake import arguments, derivatives, validation

_OUTPUTS_AT_ONCE = 500
_TYPICAL_POINTS = 8192


@dataclass(frozen=True)
class Runs:
    """`points` (N, d), `values` (N, m) and `gradients` (N, m, d) in the user's units.

    `xi` are the standardized points. A field's gradients may fill most of the memory, so they are
    never copied whole. `notes` are warnings about how the arguments were read.
    """

    joint: Joint
    names: Names
    flat: bool
    points: np.ndarray
    xi: np.ndarray
    values: np.ndarray
    gradients: np.ndarray
    notes: Sequence[str] = ()

    @cached_property
    def firsts(self) -> np.ndarray:
        """For each row, the position of the first row at the same point."""
        return checks.first_occurrences(self.points)

    @property
    def distinct(self) -> np.ndarray:
        return self.firsts == np.arange(len(self.points))

    @cached_property
    def chain(self) -> np.ndarray:
        """dx/dxi (N, d), and NaN where a derivative says nothing about xi."""
        return self.joint.standardize_gradients(self.points, self.xi, np.ones_like(self.xi))

    @cached_property
    def patterns(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each mask (N, d) of known derivatives with its outputs, the fullest first."""
        usable, n_outputs = ~np.isnan(self.chain), self.values.shape[1]
        if not any(self.gradients.strides) and np.isnan(self.gradients[0, 0, 0]):
            return [(np.zeros_like(usable), np.arange(n_outputs))]
        groups: dict[bytes, list[int]] = {}
        for output in range(n_outputs):
            known = usable & ~np.isnan(self.gradients[:, output])
            groups.setdefault(known.tobytes(), []).append(output)
        found = [(np.frombuffer(key, bool).reshape(usable.shape), ks) for key, ks in groups.items()]
        return [(known, np.array(ks)) for known, ks in sorted(found, key=lambda one: -one[0].sum())]

    @cached_property
    def typical(self) -> np.ndarray:
        """Many standardized points drawn from the inputs' laws, the same at every fit."""
        unit = np.random.default_rng(0).random((_TYPICAL_POINTS, self.joint.dimension))
        return self.joint.standard_from_unit(unit)

    def samples(self, outputs: Sequence[int]) -> Samples:
        """Some outputs in standardized variables."""
        outputs = list(outputs)
        gradients = self.joint.standardize_gradients(
            self.points, self.xi, self.gradients[:, outputs]
        )
        return Samples(self.joint.families, self.xi, self.values[:, outputs], gradients)

    def names_of(self, outputs: Sequence[int]) -> Names:
        """The names that go with `samples`."""
        return replace(self.names, outputs=[self.names.outputs[k] for k in outputs])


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


def runs_of(
    inputs: Any,
    correlation: Any,
    X: Any,
    y: Any,
    gradients: Any,
    settings: Settings,
    names: Names | None = None,
) -> Runs:
    """The runs, or an error that says why they cannot be fitted. `names` serve for bare arrays."""
    joint, points = _joint_and_points(inputs, correlation, X)
    values = arguments.values_of(y, len(points))
    flat, values = values.ndim == 1, values.reshape(len(points), -1)
    output_names = list(names.outputs) if names else arguments.output_names(y, values.shape[1])
    names = names or arguments.names_of(X, len(points), list(joint.names), output_names)
    gradients, notes = derivatives.rows_in_use(gradients, len(points), X, y)
    arguments.reject_misaligned(X=X, y=y, gradients=gradients)
    named = bool(arguments.column_names(X) or declared_names(inputs))
    given = gradients is not None
    gradients = derivatives.gradients_of(gradients, len(points), names, named, joint.differentiable)

    validation.refuse_missing_points(points, names)
    for start in range(0, len(output_names), _OUTPUTS_AT_ONCE):
        some = slice(start, start + _OUTPUTS_AT_ONCE)
        validation.refuse_failed_runs(
            values[:, some],
            gradients[:, some] if given else gradients[:0],
            replace(names, outputs=output_names[some]),
        )
    xi = joint.standardize(points)
    validation.refuse_outside(joint, points, xi, names)
    runs = Runs(joint, names, flat, points, xi, values, gradients, notes)
    # The outputs with the most and the fewest derivatives set the limits.
    extremes = [int(runs.patterns[k][1][0]) for k in (0, -1)]
    samples = runs.samples(extremes)
    validation.refuse_too_large(samples, settings)
    validation.refuse_too_few(samples, int(runs.distinct.sum()), settings, runs.names_of(extremes))
    return runs


def new_points(joint: Joint, X: Any, by_name: bool) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Points to predict at, in the user's units and standardized, and warnings about them."""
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
    xi = joint.standardize(points)
    return points, xi, validation.extrapolations(joint, points, xi, names)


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
