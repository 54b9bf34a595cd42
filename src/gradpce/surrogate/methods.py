"""The table of methods. A new method is one file and one line here.

Snakemake reads this module at every start, so it imports neither NumPy nor scikit-learn.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from gradpce.errors import InputError


@dataclass(frozen=True)
class Method:
    """Where a method's function is, how to call it, and what it needs.

    The function fits one output and returns a `Fit`. With `own_basis` it chooses its terms, and
    has the arguments of `fit_auto`. Otherwise it is handed a total-degree basis, as
    `function(design, values, gradients)`, and with `takes_delta` also the keywords `delta`,
    `solver` and `progress`.

    `needs_equations` says that there must be as many values and derivatives as terms, so that a
    campaign must fix the degree. `cost` is the rough time of a fit over that of one ℓ1 path, with
    its cross-validation. A search for the degree tries no basis above `most_terms`.
    """

    module: str
    function: str
    cost: float
    own_basis: bool = False
    takes_delta: bool = False
    needs_equations: bool = False
    most_terms: int = 3_000

    def load(self) -> Callable[..., Any]:
        """Import the function."""
        function: Callable[..., Any] = getattr(import_module(self.module), self.function)
        return function


METHODS = {
    "auto": Method("gradpce.recovery.bayes", "fit_auto", 7, own_basis=True),
    "l1": Method("gradpce.recovery.l1.fitting", "fit_l1", 3, takes_delta=True, most_terms=30_000),
    "least_squares": Method(
        "gradpce.recovery.l1.least_squares", "fit_least_squares", 3, needs_equations=True
    ),
}


def method_named(name: Any) -> Method:
    """The method of that name, or an error that lists the methods."""
    if not (isinstance(name, str) and name in METHODS):
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {name!r}")
    return METHODS[name]
