"""The table of claims as Markdown. To bring the page of verdicts up to date after publishing:

python -m gradpce.campaign.claims.markdown results/published/claims.parquet docs/paper.md
"""

import argparse
import math
from pathlib import Path

import pandas as pd

from gradpce._files import atomic_write
from gradpce.campaign.results.tables import read_table
from gradpce.errors import InputError
from gradpce.paper.claims import rules

_START, _END = "<!-- verdicts: generated -->\n", "<!-- end of verdicts -->\n"


def to_markdown(claims: pd.DataFrame) -> str:
    """A count of the verdicts, then one table a section."""
    counts = claims["verdict"].value_counts()
    verdicts = [rules.REPRODUCED, rules.CONDITIONAL, rules.NOT_REPRODUCED]
    verdicts += [rules.UNDECIDED, rules.NOT_MEASURED]
    tally = "; ".join(f"{verdict}: {counts[verdict]}" for verdict in verdicts if verdict in counts)
    lines = [f"{tally.capitalize()}."]
    for section, rows in claims.groupby("section", sort=False):
        lines += ["", f"### {section}", ""]
        lines += ["| Statement | Quantity | Ours (95% interval) | Verdict |", "|---|---|---|---|"]
        for row in rows.itertuples():
            figure = _figure(row.value, row.low, row.high, row.unit)
            verdict = "" if row.verdict == rules.MEASURED else f"**{row.verdict.capitalize()}.** "
            cells = [row.statement, row.quantity, figure, (verdict + row.detail).strip()]
            lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines) + "\n"


def with_verdicts(page: str, claims: pd.DataFrame) -> str:
    """The text of a page, with `claims` in place of what lay between its two markers."""
    before, _, rest = page.partition(_START)
    _, found, after = rest.partition(_END)
    if not found:
        raise InputError(f"The page needs the lines {_START.strip()} and {_END.strip()}.")
    return f"{before}{_START}{to_markdown(claims)}\n{_END}{after}"


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Rewrite the verdicts in a Markdown page.")
    parser.add_argument("claims", type=Path, help="a claims.parquet")
    parser.add_argument("page", type=Path)
    paths = parser.parse_args(arguments)
    try:
        text = with_verdicts(paths.page.read_text(encoding="utf-8"), read_table(paths.claims))
    except (InputError, OSError) as error:
        parser.error(str(error))
    with atomic_write(paths.page) as temporary:
        temporary.write_text(text, encoding="utf-8")


def _figure(value: float, low: float, high: float, unit: str) -> str:
    def text(number: float) -> str:
        number *= 100 if unit == "%" else 1
        digits = f"{number:#.3g}".removesuffix(".") if number else "0"
        return (f"{number:.1e}" if number >= 999.5 else digits) + unit

    bounded_below, bounded_above = low > 0, high < math.inf
    if bounded_below and bounded_above or (math.isfinite(value) and bounded_above):
        interval = f"{text(low)} to {text(high)}"
    elif bounded_below:
        interval = f"at least {text(low)}"
    else:
        interval = f"at most {text(high)}" if bounded_above else ""
    if math.isnan(value):
        return interval or "–"
    return f"{text(value)} ({interval})" if interval and low != high else text(value)


if __name__ == "__main__":
    main()
