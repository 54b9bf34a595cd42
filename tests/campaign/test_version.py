"""Reports and stored files name the release that wrote them, and no key depends on it."""

import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from campaigns import ELLIPTIC, FUNCTION, build, campaign, run

import gradpce
from gradpce.cli import main

pytestmark = pytest.mark.usefixtures("workdir")
RELEASE = f"gradpce {gradpce.__version__}"
KEYS = """
import json, sys, gradpce
from gradpce.campaign.planning.plan import Plan
from gradpce.paper.registration import register
register()
plan = Plan(json.loads(sys.argv[1]))
print(gradpce.__version__, [one.directory.name for one in plan.sources], plan.pending())
"""


def test_the_command_tells_it(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"{RELEASE}\n"


def test_all_that_a_campaign_writes_has_it():
    surrogates = {"y": {"model": FUNCTION["model"], "max_budget": 8}}
    config = campaign(FUNCTION) | {"surrogates": surrogates}
    run(config)
    build(config)
    top = Path("results/test")
    folder = top / "surrogates/y"
    records = [
        json.loads(pq.read_schema(one).metadata[b"gradpce"]) for one in top.rglob("*.parquet")
    ]
    records += [json.loads(one.read_bytes()) for one in top.rglob("*.json")]
    records += [json.loads(zipfile.Path(folder / "surrogate.pce", "surrogate.json").read_bytes())]
    assert {record["written_by"] for record in records} == {RELEASE}
    assert (folder / "summary.json").exists()
    assert f"Made by {RELEASE}," in (folder / "report.html").read_text(encoding="utf-8")


def test_another_number_changes_no_key():
    config = json.dumps({"experiments": {"own": FUNCTION, "built_in": ELLIPTIC}})
    command = [sys.executable, "-c", KEYS, config]
    before = subprocess.check_output(command, text=True)
    shutil.copytree(Path(gradpce.__file__).parent, "gradpce")
    file = Path("gradpce/_version.py")
    file.write_text(file.read_text().replace(gradpce.__version__, "9.9.9"))
    after = subprocess.check_output(command, text=True)
    assert after == before.replace(gradpce.__version__, "9.9.9", 1) != before
