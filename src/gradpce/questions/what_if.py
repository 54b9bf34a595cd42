"""What if the inputs were others? The surrogate for those, with its doubts brought up to date."""

from dataclasses import replace
from typing import Any

from gradpce.data import Names
from gradpce.diagnostics.messages import worded
from gradpce.statistics import tails
from gradpce.surrogate import given
from gradpce.surrogate.expansion import Expansion

# These findings are about the inputs, so those of the old ones no longer hold.
ABOUT_THE_INPUTS = (
    *tails.KINDS.values(),
    "beyond the runs",
    "between the runs",
    "fixed but correlated",
)


def what_if(expansion: Expansion, inputs: Any, correlation: Any = None) -> Expansion:
    """The arguments are those of `SparsePCE.given`."""
    other = given.under(expansion, given.changed(expansion.joint, inputs, correlation))
    names = Names(other.input_names, other.output_names)
    found = worded([*given.diagnostics(other, expansion.joint), *tails.diagnostics(other)], names)
    kept = [one for one in expansion.diagnostics if one.kind not in ABOUT_THE_INPUTS]
    return replace(other, diagnostics=[*kept, *found])
