"""A user's Python function as a simulator."""

from gradpce.simulators._hosted import HostedSimulator


class FunctionSimulator(HostedSimulator):
    """Calls ``f(x)`` or ``f(x, gradient)`` in another process.

    `x` is an array in the order of `names`. The function returns the value, or the value and the
    gradient; `gradient` tells it whether that is needed. The value is a number, an array or a dict
    by output name. A pandas Series is a curve along its index.
    """

    _loader = "gradpce.simulators._returns:serve"
