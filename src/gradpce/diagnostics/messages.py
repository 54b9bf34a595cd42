"""Diagnostics in the user's words."""

from collections.abc import Iterable

from gradpce.data import Names
from gradpce.diagnostics.diagnostic import Diagnostic
from gradpce.phrases import quoted

TEMPLATES = {
    "few levels": (
        "the runs have only {levels} levels of {input}, which cannot tell how {output} behaves "
        "between those levels. Its stated error and intervals include a guess at that. Add runs "
        "at other values, such as random ones"
    ),
    "runs leave out regions": (
        "the runs leave out regions or combinations of the inputs where the fit of {output} is "
        "far less sure than at the runs. Its stated error includes a guess at that. Add runs "
        "drawn from the inputs' distributions"
    ),
}


def describe(diagnostics: Iterable[Diagnostic], names: Names) -> list[str]:
    """A message for each diagnostic."""
    return [
        TEMPLATES[one.kind].format(
            output="" if one.output is None else quoted([names.outputs[one.output]]),
            input=quoted([names.inputs[k] for k in one.inputs]),
            rows=names.rows(one.rows) if one.rows else "",
            **one.facts,
        )
        for one in diagnostics
    ]
