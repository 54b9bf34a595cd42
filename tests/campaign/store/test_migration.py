"""What release 42b880d stored goes on whole, however often its migration is killed."""

import itertools
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from campaigns import build, run

from gradpce.campaign.config.reading import read_configfile
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.preflight.adoption import adopt

FIXTURES = Path(__file__).parents[2] / "fixtures"


def opened(name, directory):
    shutil.copytree(FIXTURES / name, directory, dirs_exist_ok=True)
    os.chdir(directory)
    return read_configfile("config.yaml")


def count_runs(config):
    return adopt(Plan(config)).count_runs()


def old_runs(name):
    return sum(len(pd.read_parquet(p)) for p in (FIXTURES / name).glob("**/samples/**/*.parquet"))


@pytest.mark.parametrize("name", ["campaign-42b880d", "rounds-v1", "campaign-v2"])
def test_it_goes_on_with_the_same_runs_and_no_other(workdir, name):
    config = opened(name, workdir)
    build(config)
    assert "experiments" not in config or run(config).solves == 0
    assert count_runs(config) == old_runs(name)
    for old in (FIXTURES / name).glob("results/*/*s/**/*runs.parquet"):
        pd.testing.assert_frame_equal(
            pd.read_parquet(old.relative_to(FIXTURES / name)), pd.read_parquet(old)
        )
    for old in (FIXTURES / name).glob("results/*/store/**/*.*"):
        assert old.relative_to(FIXTURES / name).read_bytes() == old.read_bytes()


def test_an_output_that_the_release_threw_away_is_run_for(workdir):
    config = opened("campaign-42b880d", workdir)
    goal = config["surrogates"]["u"]
    config = config | {"surrogates": {"v": goal}, "experiments": {}}
    build(config)
    runs = pd.read_parquet("results/released/surrogates/v/runs.parquet")
    assert runs.v.tolist() == pytest.approx((runs.a * runs.b).tolist())
    assert len(runs) == goal["max_budget"]


@pytest.mark.parametrize("name", ["campaign-42b880d", "campaign-53a78bb"])
def test_a_migration_that_is_killed_at_any_write_loses_and_doubles_nothing(
    workdir, monkeypatch, name
):
    config, replace = opened(name, workdir), os.replace
    # The paper's models would be solved again, to check them.
    entries = config["experiments"].items()
    config["experiments"] = {key: one for key, one in entries if "meshes" not in one}
    shutil.copytree("results", "untouched")
    expected = count_runs(config)
    shutil.rmtree("results")
    os.rename("untouched", "results")

    def replace_until_killed(*paths):
        if next(writes) == limit:
            raise KeyboardInterrupt
        replace(*paths)

    # The limit rises only once the starts stop getting further, so that each write is hit.
    monkeypatch.setattr(os, "replace", replace_until_killed)
    kills = 0
    for limit in itertools.chain.from_iterable([k] * 3 for k in itertools.count()):  # noqa: B007
        writes = itertools.count()
        try:
            count = count_runs(config)
            break
        except KeyboardInterrupt:
            kills += 1
    assert kills > 3
    assert count == expected > 0
