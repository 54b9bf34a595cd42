"""The argument `gradients`, in any of its forms, as one array."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from gradpce.data import Names
from gradpce.diagnostics import Diagnostic
from gradpce.errors import InputError
from gradpce.phrases import quoted
from gradpce.surrogate.intake.arguments import as_numbers, column_names, reject_misaligned


def rows_in_use(gradients: Any, n_samples: int, X: Any, y: Any) -> tuple[Any, list[Diagnostic]]:
    """Cut a dict of gradients down to the rows of X, and say what that took for granted.

    scikit-learn splits arrays and frames along with X, but hands on a dict whole. The index of X
    or y then tells which rows are meant.
    """
    if not isinstance(gradients, Mapping):
        return gradients, []
    index = next((table.index for table in (X, y) if hasattr(table, "iloc")), None)
    parts, by_position = dict(gradients), []
    for output, part in gradients.items():
        if not hasattr(part, "__len__") or len(part) <= n_samples:
            reject_misaligned(X=X, y=y, **{f"gradients[{output!r}]": part})
        elif hasattr(part, "iloc") and _are_labels(index, part.index):
            parts[output] = part.loc[index]
        elif not hasattr(part, "iloc") and _are_positions(index, len(part)):
            parts[output] = [part[row] for row in np.asarray(index)]
            by_position.append(output)
        else:
            raise InputError(
                f"gradients[{output!r}] has {len(part)} rows and X has {n_samples}, and nothing "
                "tells which are meant. scikit-learn does not split a dict: give one array "
                "(samples, outputs, inputs), or DataFrames with the index of X"
            )
    note = Diagnostic("gradients by position", facts={"outputs": quoted(by_position)})
    return parts, [note] if by_position else []


def _are_labels(index: Any, labels: Any) -> bool:
    return index is not None and labels.is_unique and bool(index.isin(labels).all())


def _are_positions(index: Any, n_rows: int) -> bool:
    # A table that was sorted or shuffled has whole numbers as labels too, but out of order.
    if index is None or index.dtype.kind not in "iu":
        return False
    return bool(
        index.is_monotonic_increasing and index.is_unique and 0 <= index[0] <= index[-1] < n_rows
    )


def gradients_of(
    gradients: Any, n_samples: int, names: Names, named_inputs: bool, differentiable: np.ndarray
) -> np.ndarray:
    """`gradients` as (N, m, d). A frame's columns, and a dict's keys, are matched by name.

    The inputs that are not `differentiable` (d,) may be left out.
    """
    shape = n_samples, len(names.outputs), len(names.inputs)
    if gradients is None:
        return np.broadcast_to(np.nan, shape)
    if isinstance(gradients, Mapping):
        return _gradients_by_output(gradients, n_samples, names, named_inputs, differentiable)
    if isinstance(gradients, list | tuple) and any(row is None for row in gradients):
        like = next((np.shape(row) for row in gradients if row is not None), shape[1:])
        gradients = [np.full(like, np.nan) if row is None else row for row in gradients]
    array = as_numbers(gradients, "gradients")
    columns = column_names(gradients)
    if columns and named_inputs and len(array) == n_samples:
        by_name = _gradients_by_column(array, columns, names)
        if by_name is not None:
            return by_name
    if array.ndim > 1 and array.shape[-1] == differentiable.sum() < shape[2]:
        array, given = np.full((*array.shape[:-1], shape[2]), np.nan), array
        array[..., differentiable] = given
    expected = shape if shape[1] > 1 else (n_samples, shape[2])
    if array.shape not in (shape, expected) and not (array.shape == shape[:1] == (np.prod(shape),)):
        axes = "samples, outputs, inputs" if shape[1] > 1 else "samples, inputs"
        raise InputError(
            f"gradients must have shape {expected} ({axes}), not {array.shape}. "
            "Put NaN where a derivative was not computed"
        )
    return array.reshape(shape)


def _gradients_by_output(
    gradients: Mapping[Any, Any],
    n_samples: int,
    names: Names,
    named_inputs: bool,
    differentiable: np.ndarray,
) -> np.ndarray:
    outputs = set(names.outputs)
    if unknown := [key for key in gradients if key not in outputs]:
        raise InputError(
            f"gradients has the key {quoted(unknown)}, but the outputs are {quoted(names.outputs)}"
        )
    parts = [
        gradients_of(
            gradients.get(output),
            n_samples,
            Names(names.inputs, [output], ()),
            named_inputs,
            differentiable,
        )
        for output in names.outputs
    ]
    return np.concatenate(parts, axis=1)


def _gradients_by_column(array: np.ndarray, columns: list[str], names: Names) -> np.ndarray | None:
    """Place columns named x1, dy/dx1 or dy_dx1; None if no column has such a name."""
    outputs = {name: k for k, name in enumerate(names.outputs)}
    places = [_place(column, names, outputs) for column in columns]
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


def _place(column: str, names: Names, outputs: dict[str, int]) -> int | None:
    """Where a derivative's column belongs among the m·d derivatives."""
    single = len(names.outputs) == 1
    if single and column in names.inputs:
        return names.inputs.index(column)
    for split in re.finditer("[/_]d", column):
        output, name = column[1 : split.start()], column[split.end() :]
        # A plain array gives its output no name that the column could be held to.
        output = "y" if single and "y" in outputs else output
        if column[0] == "d" and name in names.inputs and output in outputs:
            return outputs[output] * len(names.inputs) + names.inputs.index(name)
    return None
