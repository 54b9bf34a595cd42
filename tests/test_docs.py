"""The docs agree with the repository and with the published results."""

import re
from pathlib import Path
from pkgutil import resolve_name

import pytest
import yaml
from test_released_names import NAMES

import gradpce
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


def test_the_readme_leads_to_every_page():
    table = (ROOT / "README.md").read_text(encoding="utf-8").split("## Documentation")[1]
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in table] == []


def test_the_pages_that_the_source_names_exist():
    sources = [*ROOT.glob("src/**/*.py"), *ROOT.glob("profiles/*/*.yaml"), ROOT / "Snakefile"]
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    named = {ROOT / name for name in re.findall(r"docs/[\w-]+\.md", text)}
    assert set() < named <= set(PAGES)


def in_the_reference():
    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    for name, settings in re.findall(r"(?m)^::: (\S+)\n((?:    .*\n)*)", page):
        yield name
        members = yaml.safe_load(settings)["options"]["members"] if settings else []
        yield from (f"{name}.{member}" for member in members)


def test_the_reference_has_every_public_name():
    public = {f"{module}.{name}" for module, names in NAMES.items() for name in names.split()}
    public |= {f"gradpce.{name}" for name in gradpce.__all__ if name != "__version__"}
    # Results.of makes no estimator, and get_params and transform follow scikit-learn's rules.
    own = [one for one in gradpce.SparsePCE.__mro__ if one.__module__.startswith("gradpce")]
    members = {name for one in own for name in vars(one) if name[0] != "_"}
    members -= {"of", "get_params", "transform", *(m for m in members if m.endswith("_request"))}
    public |= {f"gradpce.SparsePCE.{name}" for name in members}
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    public |= set(re.findall(r"`(gradpce\.[\w.]*[a-zA-Z])[`(]", manual))
    for module, names in re.findall(r"from (gradpce[\w.]*) import (.+)", manual):
        public |= {f"{module}.{name}" for name in names.split(", ")}
    listed = set(in_the_reference())
    packages = {name.rpartition(".")[0] for name in listed}
    assert public - listed - packages == set()


def test_every_name_in_the_reference_has_a_docstring():
    assert [name for name in in_the_reference() if not resolve_name(name).__doc__] == []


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
