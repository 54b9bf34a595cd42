import re
from pathlib import Path

import pytest
import yaml
from campaigns import FUNCTION, MANUFACTURED, campaign, run, table

from gradpce.campaign.results.status import report
from gradpce.cli import main
from gradpce.errors import InputError


def cells(config, directory, name):
    (directory / "config.yaml").write_text(yaml.safe_dump(config))
    line = re.search(f"^{name} .*", report(None, directory), re.M)[0]
    return re.split(r"\s{2,}", line)[1:]


def test_done_failed_and_left(workdir, monkeypatch):
    config = campaign(FUNCTION, replications=3)
    config["experiments"]["two"] = MANUFACTURED
    assert cells(config, workdir, "one") == ["0", "0", "46", "0", "0", "6", "unknown"]
    Path("broken").touch()
    run(config | {"only": "one", "only_replications": 2})
    failed = len(table("failures"))
    monkeypatch.chdir(workdir.parent)
    *counts, time = cells(config, workdir, "one")
    assert counts == [str(34 - failed), str(failed), "12", "4", "0", "2"]
    assert re.fullmatch(r"\d+ (s|min)", time)
    assert cells(config, workdir, "two")[:6] == ["-", "-", "-", "0", "0", "12"]


def test_shared_work_counts_once(workdir):
    config = campaign(FUNCTION)
    config["experiments"]["two"] = FUNCTION | {"replications": 3}
    assert cells(config, workdir, "all")[:6] == ["0", "0", "46", "0", "0", "6"]


def test_a_config_may_stand_in_place_of_the_directory(workdir, capsys):
    Path("other.yaml").write_text(yaml.safe_dump(campaign(FUNCTION)))
    assert main(["status", "other.yaml"]) == 0
    assert "Campaign test" in capsys.readouterr().out


def test_outside_a_campaign(tmp_path):
    with pytest.raises(InputError, match="no config/config.yaml or config.yaml"):
        report(None, tmp_path)
