"""Check what a caller hands to `SparsePCE`, and bring it into one form."""

import math
import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils import check_array

from gradpce.basis.declarations import frozen
from gradpce.errors import InputError
from gradpce.surrogate.fitting import Settings
from gradpce.surrogate.methods import method_named
from gradpce.surrogate.naming import Names, quoted

SOLVERS = ("auto", "cvxpy")
# Beyond this, the polynomials overflow in the tails of their own distributions.
_MOST_DEGREE = 100


def settings_of(
    method: Any, degree: Any, max_terms: Any, delta: Any, solver: Any, random_state: Any
) -> Settings:
    """The estimator's arguments, checked."""
    traits = method_named(method)
    if not (isinstance(solver, str) and solver in SOLVERS):
        raise InputError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    if not (degree is None or _is_whole(degree) and 0 <= degree <= _MOST_DEGREE):
        raise InputError(f"degree must be a whole number from 0 to {_MOST_DEGREE}, not {degree!r}")
    if not (max_terms is None or _is_whole(max_terms) and max_terms >= 1):
        raise InputError(f"max_terms must be a whole number, at least 1, not {max_terms!r}")
    if _is_number(delta) and 0 <= delta < math.inf:
        delta = float(delta)
    elif not (isinstance(delta, str) and delta == "cv"):
        raise InputError(f"delta must be 'cv' or a number that is not negative, not {delta!r}")
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        # One draw, so that every degree and every output sees the same folds.
        random_state = int.from_bytes(random_state.bytes(3))
    elif not (random_state is None or _is_whole(random_state) and random_state >= 0):
        raise InputError(f"random_state must be a whole number, 0 or more, not {random_state!r}")
    if (delta != "cv" or solver != "auto") and not traits.takes_delta:
        if method != "auto":
            words = method.replace("_", " ")
            raise InputError(f"delta and solver belong to method 'l1': {words} has neither")
        # A residual bound or a convex solver defines the ℓ1 problem, and leaves nothing to choose.
        method = "l1"
    return Settings(
        method,
        None if degree is None else int(degree),
        None if max_terms is None else int(max_terms),
        delta,
        solver,
        int(random_state or 0),
    )


def distributions_of(inputs: Any) -> tuple[list[str] | None, list[Any] | None]:
    """The names and the frozen distributions in `inputs`; None for what it does not give."""
    if inputs is None:
        return None, None
    if isinstance(inputs, Mapping):
        names, given = [str(name) for name in inputs], list(inputs.values())
    elif isinstance(inputs, list | tuple | np.ndarray):
        names, given = None, list(inputs)
    else:
        raise InputError(
            "inputs must be a list of distributions, one for each column of X, or a dict of them "
            f"by column name, not a {type(inputs).__name__}"
        )
    if not given:
        raise InputError("inputs is empty: leave it out for standard normal inputs")
    distributions = []
    for k, distribution in enumerate(given):
        try:
            distributions.append(frozen(distribution))
        except InputError as error:
            raise InputError(f"inputs[{names[k] if names else k!r}]: {error}") from None
    return names, distributions


def column_names(table: Any) -> list[str] | None:
    """A data frame's column names, unless they are mere numbers."""
    columns = list(getattr(table, "columns", []))
    return list(map(str, columns)) if any(isinstance(name, str) for name in columns) else None


def output_names(y: Any, n_outputs: int) -> list[str]:
    """The names that `y` carries, or else y, or y0, y1 and so on."""
    if isinstance(getattr(y, "name", None), str):
        return [y.name]
    return column_names(y) or (["y"] if n_outputs == 1 else [f"y{k}" for k in range(n_outputs)])


def names_of(X: Any, n_samples: int, inputs: Sequence[str], outputs: Sequence[str]) -> Names:
    """Rows go by a frame's index, and by the index's name if that is "line"."""
    if not hasattr(X, "iloc"):
        return Names(inputs, outputs, range(n_samples))
    return Names(inputs, outputs, X.index, "line" if X.index.name == "line" else "row")


def as_numbers(table: Any, name: str, estimator: Any = None) -> np.ndarray:
    """`table` as an array of floats of any shape, with NaN for what is missing."""
    if type(table) is np.ndarray and table.dtype == np.float64:
        return table
    if hasattr(table, "iloc"):
        _reject_text_columns(table, name)
    if sparse.issparse(table):
        raise TypeError(f"Sparse data was passed for {name}, but dense data is required")
    if np.ma.isMaskedArray(table):
        table = np.ma.filled(table.astype(float), np.nan)
    return check_array(
        table,
        dtype=np.float64,
        ensure_all_finite=False,
        ensure_2d=False,
        allow_nd=True,
        ensure_min_samples=0,
        ensure_min_features=0,
        input_name=name,
        estimator=estimator,
    )


def points_of(X: Any) -> np.ndarray:
    """`X` as (N, d)."""
    points = as_numbers(X, "X")
    if points.ndim != 2:
        raise InputError(
            f"X must have one row a sample and one column an input, not shape {points.shape}. "
            "Reshape your data with X.reshape(-1, 1) for one input, or (1, -1) for one sample"
        )
    for axis, noun in enumerate(["sample", "feature"]):
        if points.shape[axis] == 0:
            raise InputError(
                f"X has 0 {noun}(s) (shape={points.shape}) while a minimum of 1 is required."
            )
    return points


def values_of(y: Any, n_samples: int) -> np.ndarray:
    """`y` as (N,) or (N, m)."""
    if y is None:
        raise InputError("SparsePCE requires y to be passed, but the target y is None")
    values = as_numbers(y, "y")
    if values.ndim not in (1, 2) or len(values) != n_samples or not values.size:
        raise InputError(
            f"X has {n_samples} rows, so y must have shape ({n_samples},), or ({n_samples}, m) "
            f"for m outputs, not {values.shape}"
        )
    return values


def gradients_of(gradients: Any, n_samples: int, names: Names, named_inputs: bool) -> np.ndarray:
    """`gradients` as (N, m, d). A frame's columns, and a dict's keys, are matched by name."""
    shape = n_samples, len(names.outputs), len(names.inputs)
    if gradients is None:
        return np.full(shape, np.nan)
    if isinstance(gradients, Mapping):
        return _gradients_by_output(gradients, n_samples, names, named_inputs)
    if isinstance(gradients, list | tuple) and any(row is None for row in gradients):
        like = next((np.shape(row) for row in gradients if row is not None), shape[1:])
        gradients = [np.full(like, np.nan) if row is None else row for row in gradients]
    array = as_numbers(gradients, "gradients")
    columns = column_names(gradients)
    if columns and named_inputs and len(array) == n_samples:
        by_name = _gradients_by_column(array, columns, names)
        if by_name is not None:
            return by_name
    expected = shape if shape[1] > 1 else (n_samples, shape[2])
    if array.shape not in (shape, expected) and not (array.shape == shape[:1] == (np.prod(shape),)):
        axes = "samples, outputs, inputs" if shape[1] > 1 else "samples, inputs"
        raise InputError(
            f"gradients must have shape {expected} ({axes}), not {array.shape}. "
            "Put NaN where a derivative was not computed"
        )
    return array.reshape(shape)


def reject_misaligned(**tables: Any) -> None:
    """Rows are paired by position, which is surely a slip if frames list them in other orders."""
    frames = [(name, table.index) for name, table in tables.items() if hasattr(table, "iloc")]
    for name, index in frames[1:]:
        first_name, first = frames[0]
        if not index.equals(first) and len(index) == len(first) and set(index) == set(first):
            raise InputError(
                f"{first_name} and {name} have the same index in different orders, and rows are "
                f"paired by position. Pass {name}.loc[{first_name}.index], or plain arrays"
            )


def _gradients_by_output(
    gradients: Mapping[Any, Any], n_samples: int, names: Names, named_inputs: bool
) -> np.ndarray:
    if unknown := [key for key in gradients if key not in names.outputs]:
        raise InputError(
            f"gradients has the key {quoted(unknown)}, but the outputs are {quoted(names.outputs)}"
        )
    parts = [
        gradients_of(
            gradients.get(output), n_samples, Names(names.inputs, [output], ()), named_inputs
        )
        for output in names.outputs
    ]
    return np.concatenate(parts, axis=1)


def _gradients_by_column(array: np.ndarray, columns: list[str], names: Names) -> np.ndarray | None:
    """Place columns named x1, dy/dx1 or dy_dx1; None if no column has such a name."""
    places = [_place(column, names) for column in columns]
    if all(place is None for place in places):
        return None
    if unknown := [column for column, place in zip(columns, places, strict=True) if place is None]:
        raise InputError(
            f"the column {quoted(unknown)} of gradients is not a derivative by one of the inputs, "
            f"such as 'd{names.outputs[0]}/d{names.inputs[0]}'"
        )
    if len(set(places)) < len(places):
        twice = [c for c, place in zip(columns, places, strict=True) if places.count(place) > 1]
        raise InputError(f"the columns {quoted(twice)} of gradients stand for the same derivative")
    result = np.full((len(array), len(names.outputs) * len(names.inputs)), np.nan)
    result[:, np.array(places)] = array
    return result.reshape(len(array), len(names.outputs), -1)


def _place(column: str, names: Names) -> int | None:
    """Where a derivative's column belongs among the m·d derivatives."""
    single = len(names.outputs) == 1
    if single and column in names.inputs:
        return names.inputs.index(column)
    for split in re.finditer("[/_]d", column):
        output, name = column[1 : split.start()], column[split.end() :]
        # A plain array gives its output no name that the column could be held to.
        output = "y" if list(names.outputs) == ["y"] else output
        if column[0] == "d" and name in names.inputs and output in names.outputs:
            return names.outputs.index(output) * len(names.inputs) + names.inputs.index(name)
    return None


def _reject_text_columns(table: Any, name: str) -> None:
    for title, column in table.items() if table.ndim == 2 else [(table.name, table)]:
        if column.dtype.kind in "mM":
            raise InputError(f"the column {title!r} of {name} holds times, not numbers")
        if column.dtype.kind == "O":
            for row, cell in column.dropna().items():
                try:
                    float(cell)
                except (TypeError, ValueError):
                    raise InputError(
                        f"{name} has {cell!r}, which is not a number, "
                        f"in column {title!r}, row {row}"
                    ) from None


def _is_number(number: Any) -> bool:
    return isinstance(number, numbers.Real) and not isinstance(number, bool)


def _is_whole(number: Any) -> bool:
    return isinstance(number, numbers.Integral) and not isinstance(number, bool)
