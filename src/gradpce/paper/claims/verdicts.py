"""The table of claims."""

from collections import defaultdict
from collections.abc import Mapping

import pandas as pd

from gradpce.paper.claims import findings, manufactured, simulations, theory

_SECTIONS = {
    "Case I": manufactured.claims,
    "Case II": simulations.elliptic_claims,
    "Case III": simulations.channel_claims,
    "Theory": theory.claims,
    "Beyond the paper": findings.claims,
}


def judge(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One row for every claim, whatever the campaign has run; `docs/paper.md` has the columns.

    It reads `recoveries`, `references`, `solves` and the `theory/` tables, and finds the paper's
    experiments by their names in `config/paper.yaml`. A claim without rows is "not measured".
    """
    tables = defaultdict(pd.DataFrame, tables)
    return pd.DataFrame(
        {
            "claim": claim.name,
            "section": section,
            "statement": claim.statement,
            "quantity": claim.quantity,
            "unit": claim.unit,
            "stated": claim.stated,
            **claim.outcome.estimate._asdict(),
            "verdict": claim.outcome.verdict,
            "detail": claim.outcome.detail,
        }
        for section, claims in _SECTIONS.items()
        for claim in claims(tables)
    )
