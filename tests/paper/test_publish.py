import shutil
from pathlib import Path

import pytest
from campaigns import MANUFACTURED, run

from gradpce.campaign.planning.plan import TABLES
from gradpce.campaign.results.tables import read_table
from gradpce.errors import InputError
from gradpce.paper import publish as publishing

pytestmark = pytest.mark.usefixtures("workdir")

TARGET = Path("published")
CONFIG = {
    "name": "test",
    "claims": True,
    "experiments": {"sparsity_50": MANUFACTURED, "sparsity_150": MANUFACTURED | {"budgets": 30}},
}


def publish(figure="first.png", name="test", left_out=()):
    Path(figure).write_bytes(b"picture")
    publishing.publish(Path("results", name), TABLES, [figure], TARGET, left_out)


def test_cases_run_apart_are_published_together():
    run(CONFIG | {"only": "sparsity_50"})
    publish()
    shutil.rmtree("results")
    run(CONFIG | {"only": "sparsity_150"})
    for _ in range(2):
        publish("second.png")
        counts = read_table(TARGET / "recoveries.parquet").experiment.value_counts()
        assert counts.to_dict() == {"sparsity_50": 12, "sparsity_150": 6}
    assert {path.name for path in TARGET.glob("figures/*")} == {"first.png", "second.png"}
    assert len(read_table(TARGET / "claims.parquet")) > 0


def test_rows_that_a_slice_happens_to_share_do_not_replace_an_experiment():
    config = CONFIG | {"experiments": {"all": MANUFACTURED, "few": MANUFACTURED | {"budgets": 6}}}
    run(config)
    publish()
    shutil.rmtree("results")
    run(config | {"only": "few"})
    publish(left_out=["all"])
    assert (read_table(TARGET / "recoveries.parquet").experiment == "all").sum() == 12


def test_the_metadata_says_where_a_table_came_from_but_names_no_machine():
    run(CONFIG | {"only": "sparsity_50"})
    publish()
    about = read_table(TARGET / "summary.parquet").attrs["gradpce"]
    assert about["config"]["experiments"]["sparsity_50"]["batch"] == 10
    assert "only" not in about["config"]
    assert {"gradpce", "numpy"} <= about["versions"].keys()
    assert str(Path.cwd()) not in str(about)


def test_another_campaign_is_not_overwritten():
    run(CONFIG)
    publish()
    run(CONFIG | {"name": "other"})
    with pytest.raises(InputError, match="holds the campaign test.*publish_to"):
        publish(name="other")


def test_past_the_size_limit_nothing_is_copied(monkeypatch):
    run(CONFIG)
    monkeypatch.setattr(publishing, "_MOST_BYTES", 10_000)
    with pytest.raises(InputError, match="Nothing was copied"):
        publish()
    assert not TARGET.exists()
