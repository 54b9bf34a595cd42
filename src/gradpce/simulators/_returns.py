"""Calling a user's function in the worker, and making a row for each output that it returns."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from typing import Any

import numpy as np

from gradpce.simulators import _user_code
from gradpce.simulators._worker import Message
from gradpce.simulators.names import is_wanted, steps


def serve(
    function: tuple[str, str], names: list[str], differentiated: list[str], outputs: list[str]
) -> tuple[Callable[[Message], Message], Message]:
    loaded, file = _user_code.load(*function)
    asks = _takes_gradient(loaded)

    def respond(request: Message) -> Message:
        point, gradient = request["point"], request["gradient"]
        x = np.array(point, dtype=object if any(isinstance(e, str) for e in point) else float)
        returned = loaded(x, gradient=gradient) if asks else loaded(x)
        return as_answer(returned, differentiated, outputs, gradient)

    return respond, {"files": {"function": file}}


def _takes_gradient(function: Any) -> bool:
    try:
        signature = inspect.signature(function)
    except ValueError:  # Compiled functions may not have one.
        return False
    asks = "gradient" in signature.parameters
    try:
        signature.bind(None, **({"gradient": True} if asks else {}))
    except TypeError:
        raise TypeError(f"it must take (x) or (x, gradient), not {signature}") from None
    return asks


def as_answer(
    returned: Any, inputs: Sequence[str], outputs: Sequence[str], gradient: bool
) -> dict[str, Any]:
    """`inputs` are those with a derivative. A fault in a dict counts only in the `outputs`."""
    value, derivatives = returned if _is_pair(returned, len(inputs)) else (returned, None)
    arrays, axes = {}, {}
    for key, part in _parts(value).items():
        with _excused(key, outputs):
            arrays[key] = _real(part, "value")
            if axis := _index_of(part):
                axes["" if key is None else str(key)] = axis
    values = [number for array in arrays.values() for number in array.ravel().tolist()]
    named = (steps(str(key), a.size) if a.ndim else [str(key)] for key, a in arrays.items())
    names = None if None in arrays else [name for part in named for name in part]
    answer: dict[str, Any] = {"values": values, "names": names, "axes": axes}
    if gradient:
        try:
            answer["gradients"] = _gradient_rows(derivatives, arrays, inputs, outputs)
        except (TypeError, ValueError) as error:
            answer["gradient_failure"] = str(error)
    return answer


@contextmanager
def _excused(key: Any, outputs: Sequence[str]) -> Iterator[None]:
    try:
        yield
    except (TypeError, ValueError):
        if key is None or is_wanted(str(key), outputs):
            raise


def _parts(value: Any) -> Mapping[Any, Any]:
    if hasattr(value, "columns"):  # A pandas DataFrame, which is not imported for this.
        return dict(value.items())
    return value if isinstance(value, Mapping) else {None: value}


def _index_of(part: Any) -> tuple[str, list[float]] | None:
    """The axis of a pandas Series, unless it only counts the steps."""
    index = getattr(part, "index", None)
    if index is None or not hasattr(index, "dtype") or index.dtype.kind not in "iuf":
        return None
    if index.name is None and index.tolist() == list(range(len(index))):
        return None
    return str(index.name or "axis"), index.tolist()


def _is_pair(returned: Any, dimension: int) -> bool:
    """Whether this is a value and a gradient, rather than two outputs."""
    if not isinstance(returned, (tuple, list)) or len(returned) != 2:
        return False
    return isinstance(returned, tuple) or dimension == 1 or not isinstance(returned[1], Real)


def _gradient_rows(
    derivatives: Any, arrays: dict[Any, np.ndarray], inputs: Sequence[str], outputs: Sequence[str]
) -> list[Any]:
    if derivatives is None:
        raise TypeError("a gradient was asked for: return (value, gradient)")
    if None in arrays:
        return _rows(derivatives, arrays[None].size, inputs)
    if not isinstance(derivatives, Mapping) or not set(derivatives) & set(arrays):
        raise TypeError("the values are a dict by output name, so the gradients must be one too")
    rows: dict[Any, list[Any]] = {key: [None] * array.size for key, array in arrays.items()}
    for key in arrays if outputs else filter(derivatives.__contains__, arrays):
        with _excused(key, outputs):
            if key not in derivatives:
                raise ValueError(f"there is no gradient of {key}")
            rows[key] = _rows(derivatives[key], arrays[key].size, inputs)
    return [row for part in rows.values() for row in part]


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
