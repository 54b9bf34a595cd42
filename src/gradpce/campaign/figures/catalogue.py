"""The figures of any campaign. The Snakefile imports this, so it stays light."""

from typing import NamedTuple


class Entry(NamedTuple):
    """A figure. `function` gets the `tables` in order, none of them empty, and returns it.

    `category` is its section of Snakemake's report. Its caption is in `workflow/report/`.
    """

    function: str
    tables: tuple[str, ...]
    category: str


# Each is drawn once for each experiment that lists it.
OWN_FIGURES = {
    "learning_curves": Entry(
        "gradpce.campaign.figures.learning_curves:learning_curves", ("summary",), "Learning curves"
    ),
}
# Those, and any that have been registered.
FIGURES = dict(OWN_FIGURES)
