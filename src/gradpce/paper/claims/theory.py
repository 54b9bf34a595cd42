"""The claims of the paper's Section 3, from the tables of `campaign.theory_tables`."""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np
import pandas as pd

from gradpce.paper.claims import rules
from gradpce.paper.claims.comparisons import Estimate, exact, proportion, ratios
from gradpce.paper.claims.rules import Claim, Outcome

_ROUNDING = 1 + 1e-12
_LIKELY = 0.9  # The least P(Q) that counts as harmless.


def claims(tables: Mapping[str, pd.DataFrame]) -> Iterator[Claim]:
    for name, statement, quantity, unit, source, test in _CLAIMS:
        table = tables[f"theory/{source}"]
        yield Claim(name, statement, quantity, unit, Outcome() if table.empty else test(table))


def _papers_size(rows: pd.DataFrame) -> pd.Series:
    return (rows["dimension"] >= 20) & (rows["degree"] == 3)


def _side_by_side(table: pd.DataFrame, keys: list[str], column: str) -> pd.DataFrame:
    """One row a case, with `column` as `standard` and `enhanced`."""
    wide = table.pivot_table(column, index=keys, columns="enhancement")
    return wide.rename(columns={0: "standard", 100: "enhanced"}).reset_index()


def _theorem(rows: pd.DataFrame, holds: pd.Series, figure: Estimate) -> Outcome:
    """Name the exceptions, degree by degree."""
    exceptions = "; ".join(
        f"p = {degree} with d = {', '.join(map(str, sorted(set(failed['dimension']))))}"
        for degree, failed in rows[~holds].groupby("degree")
    )
    return rules.theorem(holds, _papers_size(rows), figure, exceptions)


def _r1(table: pd.DataFrame) -> Outcome:
    rows = _side_by_side(table, ["dimension", "degree"], "coherence")
    ratio = rows["enhanced"] / rows["standard"]
    return _theorem(rows, ratio < 1, exact(ratio.max(), len(rows)))


def _r2_smaller(table: pd.DataFrame) -> Outcome:
    rows = _side_by_side(table, ["dimension", "degree", "n_samples"], "measured")
    rows = rows[rows["standard"] > 0]
    holds = rows["enhanced"] < rows["standard"]
    return _theorem(rows, holds, exact(holds.mean(), len(rows)))


def _r2_dimension(table: pd.DataFrame) -> Outcome:
    holds = table["measured"] == table["claimed"]
    return _theorem(table, holds, exact(holds.mean(), len(table)))


def _r3(left: str, right: str) -> Callable[[pd.DataFrame], Outcome]:
    def test(table: pd.DataFrame) -> Outcome:
        holds = table[left] <= table[right] * _ROUNDING
        return _theorem(table, holds, proportion(holds.sum(), len(holds)))

    return test


def _closer_to_isometry(column: str) -> Callable[[pd.DataFrame], Outcome]:
    def test(table: pd.DataFrame) -> Outcome:
        gains = {}
        for dimension, rows in table.groupby("dimension"):
            standard, enhanced = (
                rows[rows["enhancement"] == share].pivot_table(column, "draw", "n_samples")
                for share in (0, 100)
            )
            gains[f"d = {dimension}"] = ratios([standard], [enhanced])[0]
        return rules.ordering(gains)

    return test


def _harmless_truncation(table: pd.DataFrame) -> Outcome:
    rows = table[_papers_size(table)]
    if rows.empty:
        return Outcome()
    excess = rows["truncation_bias"] / (0.1 / np.sqrt(rows["n_terms"]))
    holds = (rows["inside_probability"] >= _LIKELY) & (excess <= 1)
    verdict = rules.CONDITIONAL if holds.any() else rules.NOT_REPRODUCED
    return Outcome(
        rules.REPRODUCED if holds.all() else verdict,
        exact(rows["inside_probability"].max(), len(rows)),
        f"The bias is at least {excess.min():.2g} times its stated limit.",
    )


def _sample_size(problem: str) -> Callable[[pd.DataFrame], Outcome]:
    def test(table: pd.DataFrame) -> Outcome:
        rows = table[table["problem"] == problem]
        needed = rows.groupby(["truncation", "enhancement"])["sufficient_samples"].first()
        if needed["paper"].max() < math.inf:
            return Outcome(rules.REPRODUCED, exact(needed["paper", 100]))
        if needed["best"].max() == math.inf:
            return Outcome(rules.NOT_REPRODUCED, detail="No N suffices on any ball tried.")
        return Outcome(
            rules.NOT_REPRODUCED,
            exact(needed["best", 100]),
            "On the paper's Q no N suffices. The figure is for a larger ball, where "
            f"without gradients it takes {needed['best', 0]:.1e}.",
        )

    return test


_HOLDS = "share of cases in which it holds"
_GAIN = "ratio of the means, geometric mean over N"
_SAMPLES = "N for a probability of 0.9 with gradients, at C_Q = 1"
_CLAIMS: list[tuple[str, str, str, str, str, Callable[[pd.DataFrame], Outcome]]] = [
    ("r1", "R1: gradients lower the coherence", "largest β/μ", "", "coherence", _r1),
    ("r2_smaller", "R2: gradients shrink the null space", _HOLDS, "%", "null_space", _r2_smaller),
    (
        "r2_dimension",
        "R2: its dimension is the number of terms less that of rows, or 0",
        _HOLDS,
        "%",
        "null_space",
        _r2_dimension,
    ),
    *(
        (f"r3_{name}", f"R3: {words}", _HOLDS, "%", "inner_products", _r3(left, right))
        for name, words, left, right in [
            ("first", "the first inequality", "enhanced", "middle"),
            ("second", "the second inequality", "middle", "standard"),
            ("outer", "gradients never raise the largest inner product", "enhanced", "standard"),
        ]
    ),
    (
        "gramian",
        "Gradients bring the Gramian closer to the identity",
        _GAIN,
        "×",
        "gramian",
        _closer_to_isometry("distance"),
    ),
    (
        "isometry",
        "Gradients lower the restricted isometry constant",
        f"smallest {_GAIN}",
        "×",
        "isometry",
        _closer_to_isometry("isometry_constant"),
    ),
    (
        "truncation",
        "Keeping to the set Q is harmless in practice",
        "largest P(Q) at d = 20 to 30, p = 3",
        "%",
        "coherence",
        _harmless_truncation,
    ),
    *(
        (
            f"{problem}_bound",
            f"The probability bound gives a sample size for {words} in Case I",
            _SAMPLES,
            "",
            "bounds",
            _sample_size(problem),
        )
        for problem, words in [("l1", "ℓ1"), ("least_squares", "least squares")]
    ),
]
