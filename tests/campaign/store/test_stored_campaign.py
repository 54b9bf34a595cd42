"""A campaign that format 1 stored still opens, and the documented queries run on it."""

import re
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from campaigns import Counts, run

from gradpce.campaign.planning.plan import TABLES
from gradpce.campaign.results.columns import COLUMNS
from gradpce.campaign.results.status import report
from gradpce.campaign.results.tables import read_table
from gradpce.campaign.store.runs import SCHEMA

ROOT = Path(__file__).parents[3]
STORED = ROOT / "tests/fixtures/campaign-v1"
TABLES_AS_STORED = STORED / "results/stored"
PAGE = (ROOT / "docs/tables.md").read_text()


def blocks(language):
    return re.findall(f"```{language}\n(.*?)```", PAGE, re.S)


def test_nothing_is_left_to_do_and_the_tables_come_out_the_same(config):
    assert re.search(r"^all .* none$", report(None, Path()), re.M)
    assert run(config) == Counts(0, 0, 0)
    for name in TABLES:
        old = read_table(TABLES_AS_STORED / f"{name}.parquet")
        new = read_table(f"results/stored/{name}.parquet")
        assert len(old) > 0
        # NumPy does not promise the bootstrap the same draws in each release.
        same = [column for column in old if not column.endswith(("_low", "_high"))]
        pd.testing.assert_frame_equal(new[same], old[same], rtol=1e-9)


def test_it_can_be_extended(config):
    config["experiments"]["own"]["budgets"] = [14, 16]
    assert run(config)[1:] == (2 * (2 + 1), 4)


def test_the_pandas_examples(monkeypatch, capsys):
    monkeypatch.chdir(TABLES_AS_STORED)
    medians, metadata = blocks("python")
    exec(medians, {})
    assert {"exact", "own", "pde"} <= set(capsys.readouterr().out.split())
    exec(metadata, {})
    assert capsys.readouterr().out.split()[:2] == ["1", "11"]


def test_the_duckdb_examples(monkeypatch):
    monkeypatch.chdir(TABLES_AS_STORED)
    least, paired, store = (duckdb.connect().sql(query).df() for query in blocks("sql"))
    summary = read_table("summary.parquet").query("probability >= 0.9")
    expected = summary.groupby(["experiment", "enhancement"]).budget.min()
    assert list(least.budget) == list(expected) != []

    errors = read_table("recoveries.parquet").set_index(
        ["enhancement", "experiment", "budget", "replication"]
    )
    shares = (errors.rrmse[100] < errors.rrmse[0]).groupby(["experiment", "budget"]).mean()
    np.testing.assert_allclose(paired.share_better, shares)

    solves = read_table("solves.parquet")
    assert store.solves.sum() == solves.n_solves.sum()
    assert (store.solves - store.succeeded).sum() == solves.n_failed.sum() > 0


def test_the_page_lists_every_column():
    def named_in(title):
        section = re.search(f"^## {title}\n(.*?)(?=^## |\\Z)", PAGE, re.S | re.M)[1]
        return set(re.findall(r"`(\w+)`", section))

    assert set(SCHEMA.names) <= named_in("The store")
    for name, columns in COLUMNS.items():
        plain = {re.sub("_(low|high)$", "", column) for column in columns}
        assert plain - named_in(name) - named_in("Columns of the grid") == set()
