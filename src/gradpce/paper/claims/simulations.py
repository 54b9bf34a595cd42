"""The claims of Cases II and III, whose samples come from solving a PDE."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from gradpce.paper.claims import rules
from gradpce.paper.claims.comparisons import (
    Estimate,
    Statistic,
    proportion,
    ratios,
    sample_mean,
)
from gradpce.paper.claims.rules import Claim, Outcome
from gradpce.paper.claims.selection import Mesh, curve, on_mesh

_BUDGET = 80  # of the paper's plot of coefficients
# "High accuracy" is tested on noise up to the first of these, which must go down to the second.
_ACCURATE, _VERY_ACCURATE = 0.1, 0.01


def elliptic_claims(tables: Mapping[str, pd.DataFrame]) -> Iterator[Claim]:
    recoveries, solves = tables["recoveries"], tables["solves"]
    reference = _row(tables["references"], "elliptic_fine")
    yield Claim(
        "validation_error",
        "The least-squares reference errs by 0.36% on fresh samples",
        "relative RMS error",
        "%",
        rules.number(_interval(reference, "validation_error", "n_validation"), 0.0036),
        stated=0.0036,
    )
    fine = {share: errors(recoveries, "elliptic_fine", share) for share in (0, 100)}
    coarse = {s: errors(recoveries, "elliptic_coarse", s, mesh="coarsest") for s in (0, 100)}
    yield from _orderings("elliptic", fine, 100, 0)
    yield Claim(
        "elliptic_coefficients",
        f"At Ñ = {_BUDGET}, gradients give the more accurate coefficients",
        "share of replications",
        "%",
        rules.ordering({"": _share_closer(fine[100], fine[0])}, threshold=0.5),
    )
    yield from _orderings("coarse", coarse, 100, 0, "On the coarse mesh, ")
    yield Claim(
        "coarse_mesh_loss",
        "Gradients gain less on the coarse mesh than on the fine one",
        "gain on the fine mesh over that on the coarse",
        "×",
        _at_every_budget(ratios([fine[0], coarse[100]], [fine[100], coarse[0]]), rules.NOTICEABLE),
    )
    yield Claim(
        "coarse_gradients_less_accurate",
        "The coarse mesh harms gradients more than values",
        "relative error of its gradients",
        "%",
        _coarse_gradients(_row(solves, "elliptic_coarse", "coarsest")),
    )
    yield Claim(
        "accurate_gradients_needed",
        "Gradients must be highly accurate to give their full gain",
        "growth of the error at the least noise tried",
        "×",
        _loss_to_noise(recoveries),
    )
    yield _cost("elliptic", _row(solves, "elliptic_fine"), 2.0, "2")


def channel_claims(tables: Mapping[str, pd.DataFrame]) -> Iterator[Claim]:
    curves = {share: errors(tables["recoveries"], "channel", share) for share in (0, 20, 100)}
    for more, fewer in [(100, 0), (20, 0), (100, 20)]:
        yield from _orderings("channel", curves, more, fewer)
    solves = _row(tables["solves"], "channel")
    yield Claim(
        "newton_steps",
        "A solve takes three Newton steps on average",
        "mean number of steps",
        "",
        rules.number(_mean(solves, "newton_steps_mean", "newton_steps_std"), 3.0),
        stated=3.0,
    )
    yield _cost("channel", solves, 4 / 3, "4/3")


def errors(
    recoveries: pd.DataFrame, experiment: str, enhancement: int, **settings: Any
) -> pd.DataFrame:
    """A curve of the RRMSE from Ñ = 20 to 160, since the paper claims nothing beyond."""
    whole = curve(recoveries, experiment, enhancement, **settings)
    return whole[[budget for budget in whole if 20 <= budget <= 160]]


def noisy_gradient_curves(recoveries: pd.DataFrame) -> dict[float, pd.DataFrame]:
    """The curves of the gradient-error experiment at 100%, by noise level."""
    if recoveries.empty:
        return {}
    levels = recoveries.query("experiment == 'gradient_error' and noise > 0")["noise"]
    curves = {n: errors(recoveries, "gradient_error", 100, noise=n) for n in sorted(set(levels))}
    return {noise: each for noise, each in curves.items() if not each.empty}


def exact_gradient_curve(recoveries: pd.DataFrame, enhancement: int) -> pd.DataFrame:
    """What the noisy gradients are compared with; `elliptic_fine` has the same samples."""
    own = errors(recoveries, "gradient_error", enhancement)
    return errors(recoveries, "elliptic_fine", enhancement) if own.empty else own


def _orderings(
    case: str, curves: Mapping[int, pd.DataFrame], more: int, fewer: int, where: str = ""
) -> Iterator[Claim]:
    words: dict[Statistic, str] = {"mean": "mean", "std": "standard deviation"}
    for statistic, name in words.items():
        yield Claim(
            f"{case}_{statistic}_{more}_beats_{fewer}",
            f"{where}{more}% gives a lower {name} of the RRMSE than {fewer}%",
            "ratio, geometric mean over the budgets",
            "×",
            _at_every_budget(ratios([curves[fewer]], [curves[more]], statistic)),
        )


def _at_every_budget(
    compared: tuple[Estimate, dict[int, Estimate]], threshold: float = 1.0
) -> Outcome:
    overall, each = compared
    return rules.ordering({f"Ñ = {budget}": e for budget, e in each.items()}, overall, threshold)


def _share_closer(enhanced: pd.DataFrame, standard: pd.DataFrame) -> Estimate:
    if _BUDGET not in enhanced or _BUDGET not in standard:
        return Estimate()
    gain = (standard[_BUDGET] - enhanced[_BUDGET]).dropna()
    share = proportion((gain > 0).sum(), len(gain))
    return share if share.n >= rules.MIN_REPLICATIONS else Estimate(share.value, n=share.n)


def _coarse_gradients(solves: pd.Series) -> Outcome:
    if math.isnan(solves.get("value_error", math.nan)):
        return Outcome()
    return rules.ordering(
        {"": _mean(solves, "gradient_error", "gradient_error_std")},
        threshold=solves["value_error"],
        detail=f"Its values err by {solves['value_error']:.2%}.",
    )


def _loss_to_noise(recoveries: pd.DataFrame) -> Outcome:
    exact = exact_gradient_curve(recoveries, 100)
    losses = {
        f"{100 * noise:g}%": ratios([noisy], [exact])[0]
        for noise, noisy in noisy_gradient_curves(recoveries).items()
        if noise <= _ACCURATE
    }
    least = next(iter(losses.values()), None)
    if min(noisy_gradient_curves(recoveries), default=1.0) > _VERY_ACCURATE:
        losses[f"{_VERY_ACCURATE:.0%} or less"] = Estimate()
    return rules.ordering(losses, least, rules.NOTICEABLE)


def _cost(case: str, solves: pd.Series, stated: float, written: str) -> Claim:
    # The claim is about the gradient's own cost, so the tolerance is a share of ν − 1.
    outcome = rules.number(
        _interval(solves, "nu_measured", "n_solves"),
        stated,
        origin=1.0,
        if_lower="An upper bound: our adjoint reuses the forward solve's matrix.",
    )
    statement = f"A value with its gradient costs ν = {written} values"
    return Claim(f"{case}_nu", statement, "ratio of CPU times", "", outcome, stated)


def _row(table: pd.DataFrame, experiment: str, mesh: Mesh = "finest") -> pd.Series:
    """An experiment's row of a table, with no entries if there is none."""
    rows = table if table.empty else on_mesh(table[table["experiment"] == experiment], mesh)
    return pd.Series() if rows.empty else rows.iloc[0].dropna()


def _interval(row: pd.Series, column: str, count: str) -> Estimate:
    if column not in row:
        return Estimate()
    low, high = (row.get(f"{column}_{end}", math.nan) for end in ("low", "high"))
    return Estimate(row[column], low, high, int(row[count]))


def _mean(solves: pd.Series, mean: str, std: str) -> Estimate:
    if mean not in solves:
        return Estimate()
    return sample_mean(solves[mean], solves.get(std, math.nan), solves["n_solves"])
