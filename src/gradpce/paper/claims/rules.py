"""The rules that turn figures into verdicts. They know nothing of any one claim."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from gradpce.paper.claims.comparisons import MIN_REPLICATIONS, Estimate

REPRODUCED = "reproduced"
CONDITIONAL = "holds with conditions"
NOT_REPRODUCED = "not reproduced"
UNDECIDED = "undecided"
NOT_MEASURED = "not measured"
MEASURED = "measured"  # A finding of ours, on which the paper makes no claim.

# How far from a number that the paper states ours may lie, as a share of the paper's.
TOLERANCE = 0.2
# Paired intervals are narrow enough to show any loss at all, so a loss must exceed this factor.
NOTICEABLE = 1.1


@dataclass(frozen=True)
class Outcome:
    """What the tables say of one claim."""

    verdict: str = NOT_MEASURED
    estimate: Estimate = Estimate()
    detail: str = ""


@dataclass(frozen=True)
class Claim:
    """A statement, the quantity that tests it, and the outcome. `unit` is '×', '%' or ''."""

    name: str
    statement: str
    quantity: str
    unit: str
    outcome: Outcome
    stated: float = math.nan


def ordering(
    comparisons: Mapping[str, Estimate],
    figure: Estimate | None = None,
    threshold: float = 1.0,
    detail: str = "",
) -> Outcome:
    """Judge a claim that each of several estimates exceeds the threshold.

    It is reproduced if every interval lies above, and holds with conditions if some do. If none
    does, it is not reproduced if any lies below, and else undecided. `figure` is the one to show,
    by default the least favourable.
    """
    held = {name: each for name, each in comparisons.items() if each.n}
    if figure is None:
        figure = min(held.values(), key=lambda each: each.low, default=Estimate())
    if not held:
        return Outcome(NOT_MEASURED, figure)
    if any(math.isnan(each.low) for each in held.values()):
        return Outcome(NOT_MEASURED, figure, f"Needs {MIN_REPLICATIONS} replications.")
    if missing := [name for name in comparisons if name not in held]:
        return Outcome(NOT_MEASURED, figure, f"No results for {', '.join(missing)}.")
    shown = [name for name, each in held.items() if each.low > threshold]
    if len(shown) == len(held):
        return Outcome(REPRODUCED, figure, detail)
    against = [name for name, each in held.items() if each.high < threshold]
    undecided = [name for name in held if name not in shown + against]
    groups = {"Holds at": shown, "Fails at": against, "Undecided at": undecided}
    where = [f"{words} {', '.join(names)}." for words, names in groups.items() if names]
    if len(held) == 1:
        where = [] if against else ["The interval allows either order."]
    verdict = CONDITIONAL if shown else NOT_REPRODUCED if against else UNDECIDED
    return Outcome(verdict, figure, " ".join([*where, detail]).strip())


def number(estimate: Estimate, stated: float, origin: float = 0.0, if_lower: str = "") -> Outcome:
    """Judge a stated number: ours must lie within the tolerance of it.

    If only our interval reaches that far, the claim is undecided. The tolerance is a share of its
    distance from `origin`. Where a lower figure has a known cause, `if_lower` names the condition
    under which the claim still holds.
    """
    if math.isnan(estimate.low):
        return Outcome(NOT_MEASURED, estimate)
    margin = TOLERANCE * (stated - origin)
    if estimate.low > stated + margin:
        return Outcome(NOT_REPRODUCED, estimate, "Ours is higher.")
    if abs(estimate.value - stated) <= margin:
        return Outcome(REPRODUCED, estimate)
    if estimate.high >= stated - margin:
        return Outcome(UNDECIDED, estimate, "The interval allows agreement and disagreement.")
    return Outcome(
        CONDITIONAL if if_lower else NOT_REPRODUCED, estimate, if_lower or "Ours is lower."
    )


def theorem(holds: pd.Series, papers_size: pd.Series, figure: Estimate, exceptions: str) -> Outcome:
    """Judge a statement made for all cases, from whether it holds in each one tried.

    With exceptions, it holds with conditions if it was tried at the paper's size and none is there.
    """
    if holds.all():
        return Outcome(REPRODUCED, figure)
    spared = papers_size.any() and holds[papers_size].all()
    detail = f"Fails at {exceptions}." + (" Holds at the paper's size." if spared else "")
    return Outcome(CONDITIONAL if spared else NOT_REPRODUCED, figure, detail)


def finding(estimate: Estimate, detail: str = "") -> Outcome:
    """Report a figure on which there is no claim to judge."""
    if math.isnan(estimate.value) and math.isnan(estimate.low):
        return Outcome(NOT_MEASURED, estimate)
    return Outcome(MEASURED, estimate, detail)
