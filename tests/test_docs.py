"""The docs agree with the repository and with the published results."""

import re
from pathlib import Path

import pytest

from gradpce.campaign.results.tables import read_table, read_tables
from gradpce.paper.claims.markdown import with_verdicts
from gradpce.paper.claims.verdicts import judge

ROOT = Path(__file__).parents[1]
PUBLISHED = ROOT / "results/published"
PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_page_of_verdicts_shows_the_published_ones():
    page = (ROOT / "docs/paper.md").read_text(encoding="utf-8")
    assert with_verdicts(page, read_table(PUBLISHED / "claims.parquet")) == page


def test_the_published_verdicts_follow_from_the_published_tables():
    paths = {
        path.relative_to(PUBLISHED).with_suffix("").as_posix(): path
        for path in PUBLISHED.rglob("*.parquet")
    }
    tables = read_tables(paths)
    published, again = tables.pop("claims"), judge(tables)
    assert again.verdict.tolist() == published.verdict.tolist()
    assert again.value.tolist() == pytest.approx(published.value.tolist(), nan_ok=True)
