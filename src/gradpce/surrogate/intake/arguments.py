"""Check what a caller hands to `SparsePCE`, and bring it into one form."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from gradpce.data import Names
from gradpce.errors import InputError
from gradpce.surrogate.fitting import Settings
from gradpce.surrogate.methods import method_named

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


def as_numbers(table: Any, name: str) -> np.ndarray:
    """`table` as an array of floats of any shape, with NaN for what is missing."""
    if type(table) is np.ndarray and table.dtype == np.float64:
        return table
    if hasattr(table, "iloc"):
        kinds = set(table.dtypes) if table.ndim == 2 else {table.dtype}
        if kinds == {np.dtype(float)}:
            return np.asarray(table)
        _reject_text_columns(table, name)
    if sparse.issparse(table):
        raise TypeError(f"Sparse data was passed for {name}, but dense data is required")
    if np.ma.isMaskedArray(table):
        table = np.ma.filled(table.astype(float), np.nan)
    # scikit-learn takes long to import, which `gradpce predict` need not pay.
    from sklearn.utils import check_array

    return check_array(
        table,
        dtype=np.float64,
        ensure_all_finite=False,
        ensure_2d=False,
        allow_nd=True,
        ensure_min_samples=0,
        ensure_min_features=0,
        input_name=name,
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
