"""The claims of Case I. Curves are compared by the budget at which half the recoveries succeed."""

import math
from collections.abc import Iterator, Mapping

import pandas as pd

from gradpce.paper.claims import rules
from gradpce.paper.claims.comparisons import even_odds_budget, saving_at_even_odds
from gradpce.paper.claims.rules import Claim
from gradpce.paper.claims.selection import curve

_QUANTITY = "ratio of the budgets at 50% recovery"
_STATED_NOISE = 1e-5


def claims(tables: Mapping[str, pd.DataFrame]) -> Iterator[Claim]:
    recoveries = tables["recoveries"]
    exact = {
        (sparsity, share): curve(recoveries, f"sparsity_{sparsity}", share, "success")
        for sparsity in (50, 150)
        for share in (0, 20, 100)
    }
    for sparsity in (50, 150):
        for more, fewer in [(100, 0), (20, 0), (100, 20)]:
            dearer, cheaper = exact[sparsity, fewer], exact[sparsity, more]
            budgets = [even_odds_budget(each).value for each in (cheaper, dearer)]
            detail = "Ñ = {:.0f} against {:.0f}.".format(*budgets)
            yield Claim(
                f"sparsity_{sparsity}_{more}_beats_{fewer}",
                f"At sparsity {sparsity}, {more}% recovers on a smaller budget than {fewer}%",
                _QUANTITY,
                "×",
                rules.ordering(
                    {"": saving_at_even_odds(dearer, cheaper)},
                    detail="" if math.isnan(sum(budgets)) else detail,
                ),
            )
    growth = {f"{s}%": saving_at_even_odds(exact[150, s], exact[50, s]) for s in (0, 20, 100)}
    yield Claim(
        "sparsity_150_needs_more",
        "Sparsity 150 takes a larger budget than 50, at every percentage",
        f"smallest {_QUANTITY}",
        "×",
        rules.ordering(growth),
    )
    for name, reading, noise in [
        ("noise_as_variance", "variance 1e-5, as written", math.sqrt(_STATED_NOISE)),
        ("noise_as_std", "standard deviation 1e-5", _STATED_NOISE),
    ]:
        yield Claim(
            name,
            f"Gradients still help under noise of {reading}",
            f"smallest {_QUANTITY}",
            "×",
            _under_noise(recoveries, exact[50, 0], noise),
        )


def _under_noise(recoveries: pd.DataFrame, exact: pd.DataFrame, noise: float) -> rules.Outcome:
    """Each noisy curve with gradients, against the standard one whose values are as noisy."""
    noisy = curve(recoveries, "noisy_both", 0, "success", noise=noise)
    savings, successes, errors = {}, [noisy], []
    for experiment, standard, what in [
        ("noisy_gradients", exact, "noisy gradients"),
        ("noisy_both", noisy, "all noisy"),
    ]:
        for share in (100, 20):
            successes.append(curve(recoveries, experiment, share, "success", noise=noise))
            savings[f"{share}% with {what}"] = saving_at_even_odds(standard, successes[-1])
            errors += list(curve(recoveries, experiment, share, noise=noise).median())
    won = sum(int(each.sum().sum()) for each in successes)
    tried = sum(int(each.count().sum()) for each in successes)
    detail = (
        f"{won:,} of {tried:,} noisy recoveries succeed; the lowest median RRMSE with gradients "
        f"is {min(errors, default=math.nan):.1e}."
    )
    outcome = rules.ordering(savings, detail=detail)
    # Where nothing is ever recovered, there is no order to be in doubt about.
    if outcome.verdict == rules.NOT_REPRODUCED or (outcome.verdict == rules.UNDECIDED and not won):
        return rules.Outcome(rules.NOT_REPRODUCED, outcome.estimate, detail)
    return outcome
