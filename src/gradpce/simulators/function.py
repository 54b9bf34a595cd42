"""A user's Python function as a simulator."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from gradpce.simulators import _user_code
from gradpce.simulators._hosted import HostedSimulator, Message
from gradpce.simulators._returns import as_answer


class FunctionSimulator(HostedSimulator):
    """Calls ``f(x)`` or ``f(x, gradient)`` in another process.

    `x` is an array in the order of `names`. The function returns the value, or the value and the
    gradient; `gradient` tells it whether that is needed. The value is a number, an array or a dict
    by output name.
    """

    _loader = f"{__name__}:_serve"


def _serve(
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
