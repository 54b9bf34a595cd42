"""What the paper does not put a number on: savings, a fairer baseline, noise, two meshes."""

from collections.abc import Iterator, Mapping

import pandas as pd

from gradpce.paper.claims.comparisons import (
    break_even_noise,
    ratios,
    saving_at_equal_error,
)
from gradpce.paper.claims.rules import Claim, finding
from gradpce.paper.claims.selection import curve
from gradpce.paper.claims.simulations import errors, exact_gradient_curve, noisy_gradient_curves

_CASES = [("elliptic", "elliptic_fine", "Case II"), ("channel", "channel", "Case III")]
_ERRORS = "ratio of mean errors, geometric mean over the budgets"


def claims(tables: Mapping[str, pd.DataFrame]) -> Iterator[Claim]:
    recoveries = tables["recoveries"]
    for case, experiment, title in _CASES:
        for name, method in [("saving", "l1"), ("auto_saving", "auto")]:
            curves = {s: curve(recoveries, experiment, s, method=method) for s in (0, 100)}
            largest = max(curves[0].columns, default=0)
            yield Claim(
                f"{case}_{name}",
                f"{title}: the budget that gradients save `{method}`",
                "ratio of the budgets at equal mean error",
                "×",
                finding(
                    saving_at_equal_error(curves[0], curves[100]),
                    f"At the error of 0% with Ñ = {largest}.",
                ),
            )
        l1, auto = (
            {share: errors(recoveries, experiment, share, method=method) for share in (0, 100)}
            for method in ("l1", "auto")
        )
        against_l1 = ratios([l1[0].reindex_like(auto[0])], [l1[100]])[0]
        yield Claim(
            f"{case}_fair_baseline",
            f"{title}: the gain of `l1` at 100% over `auto` at 0%, which leaves the constant free",
            _ERRORS,
            "×",
            finding(
                ratios([auto[0]], [l1[100]])[0],
                f"Over `l1` at 0% it is {against_l1.value:.2f}×.",
            ),
        )
        for share in (0, 100):
            yield Claim(
                f"{case}_auto_gain_{share}",
                f"{title}: the gain of `auto` over `l1` at {share}%",
                _ERRORS,
                "×",
                finding(ratios([l1[share]], [auto[share]])[0]),
            )
        # These errors are as small as the reference's own, so only fresh points can compare them.
        alone, mixed = (
            curve(recoveries, f"{case}_{name}", 100, "validation_error", method="auto")
            for name in ("one_mesh", "two_meshes")
        )
        overall, each = ratios([mixed], [alone])
        yield Claim(
            f"{case}_two_meshes",
            f"{title}: the error of `auto` with half of the budget spent on a coarse mesh",
            "at fresh points, over that of the fine mesh alone, geometric mean over the budgets",
            "×",
            finding(overall, " ".join(f"At Ñ = {b}: {one.value:.2f}." for b, one in each.items())),
        )
    noisy = noisy_gradient_curves(recoveries)
    for name, baseline, standard in [
        ("break_even_noise", "l1", exact_gradient_curve(recoveries, 0)),
        ("break_even_noise_fair", "auto", errors(recoveries, "elliptic_fine", 0, method="auto")),
    ]:
        yield Claim(
            name,
            f"Case II: the error in the gradients at which `l1` falls behind `{baseline}` at 0%",
            "relative noise in each entry",
            "%",
            finding(break_even_noise(standard, noisy)),
        )
    constant, total = (
        curve(recoveries, "elliptic_coarse", 100, column, mesh="coarsest").iloc[:, -1:] ** 2
        for column in ("mean_error", "rrmse")
    )
    yield Claim(
        "coarse_error_in_the_mean",
        "Case II: how much of the coarse mesh's error at 100% is in the constant term",
        "share of the squared error at the largest budget",
        "%",
        finding(ratios([constant], [total])[0], "No gradient carries that term."),
    )
