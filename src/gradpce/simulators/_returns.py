"""From what a user's function returns to a row for each output."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np


def as_answer(
    returned: Any, inputs: Sequence[str], outputs: Sequence[str], gradient: bool
) -> dict[str, Any]:
    """`inputs` are those with a derivative, and `outputs` picks from a dict."""
    value, derivatives = returned if _is_pair(returned, len(inputs)) else (returned, None)
    names, parts = named_parts(value, outputs)
    arrays = {key: _real(part, "value") for key, part in parts.items()}
    values = [number for array in arrays.values() for number in array.ravel().tolist()]
    answer: dict[str, Any] = {"values": values, "names": names}
    if gradient:
        try:
            answer["gradients"] = _gradient_rows(derivatives, arrays, inputs)
        except (TypeError, ValueError) as error:
            answer["gradient_failure"] = str(error)
    return answer


def named_parts(value: Any, outputs: Sequence[str]) -> tuple[list[str] | None, dict[Any, Any]]:
    """The name of each number, and the wanted parts of a dict. Anything else is one part."""
    if not isinstance(value, Mapping):
        return None, {None: value}
    for name in outputs:
        if name not in value:
            raise ValueError(f"there is no output {name!r} among {list(value)}")
    parts = {key: value[key] for key in outputs or value}
    names = []
    for key, part in parts.items():
        names += [f"{key}_{i}" for i in range(np.size(part))] if np.ndim(part) else [str(key)]
    return names, parts


def _is_pair(returned: Any, dimension: int) -> bool:
    """Whether this is a value and a gradient, rather than two outputs."""
    if not isinstance(returned, tuple | list) or len(returned) != 2:
        return False
    return isinstance(returned, tuple) or dimension == 1 or not isinstance(returned[1], Real)


def _gradient_rows(
    derivatives: Any, arrays: dict[Any, np.ndarray], inputs: Sequence[str]
) -> list[list[float]]:
    if derivatives is None:
        raise TypeError("a gradient was asked for: return (value, gradient)")
    if None in arrays:
        return _rows(derivatives, arrays[None].size, inputs)
    if not isinstance(derivatives, Mapping):
        raise TypeError("the values are a dict by output name, so the gradients must be one too")
    for key in arrays:
        if key not in derivatives:
            raise ValueError(f"there is no gradient of {key}")
    return [row for key in arrays for row in _rows(derivatives[key], arrays[key].size, inputs)]


def _rows(derivatives: Any, count: int, inputs: Sequence[str]) -> list[list[float]]:
    if isinstance(derivatives, Mapping):
        for name in inputs:
            if name not in derivatives:
                raise ValueError(f"there is no derivative by {name}")
        columns = [_real(derivatives[name], "gradient").ravel() for name in inputs]
        derivatives = np.column_stack(columns)
    array = _real(derivatives, "gradient")
    if count > 1 and (array.size % count or array.ndim > 1 and array[..., 0].size != count):
        raise ValueError(f"the gradient has shape {array.shape}, not ({count}, {len(inputs)})")
    return array.reshape(count, -1).tolist()


def _real(returned: Any, what: str) -> np.ndarray:
    array = np.asarray(returned)
    if array.dtype.kind not in "iuf":
        raise TypeError(f"the {what} must be real, not {returned!r:.80}")
    return array.astype(float)
