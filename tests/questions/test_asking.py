"""The questions in a config and on the command line."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from campaigns import build, calls
from scipy import stats

from gradpce.cli import main
from gradpce.errors import InputError

MODEL = """
import numpy as np

def f(x, gradient):
    with open("calls.log", "a") as log:
        print(x.tolist(), file=log)
    values = {"stress": x[0] + 2 * x[1], "mass": x[1] ** 2 - 3 * x[0]}
    slopes = {"stress": [1, 2], "mass": [-3, 2 * x[1]]}
    return (values, slopes) if gradient else values
"""
NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
FOLDER = Path("results/test/surrogates/one")


@pytest.fixture(autouse=True)
def _model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(MODEL)
    Path("inputs.yaml").write_text(yaml.safe_dump({"a": NORMAL, "b": NORMAL}))


def config(inputs="inputs.yaml", **asked):
    model = {"kind": "function", "name": "toy", "function": "model.py:f", "inputs": inputs}
    model["output"] = ["stress", "mass"]
    return {
        "name": "test",
        "surrogates": {"one": {"model": model, "nu": 1, "max_budget": 40} | asked},
    }


def summary():
    return json.loads((FOLDER / "summary.json").read_text())


def printed(capsys, line):
    capsys.readouterr()
    assert main(shlex.split(line)) == 0
    return capsys.readouterr().out


def test_a_campaign_answers_and_a_new_limit_builds_on_its_runs(capsys):
    build(config(fails=["stress > 8"]))
    assert summary()["failure"]["estimate"] == pytest.approx(stats.norm.sf(8 / 5**0.5), rel=0.03)
    page = (FOLDER / "report.html").read_text()
    assert page.index("The probability of failure") < page.index("has a mean of")
    shown = json.loads(printed(capsys, f"show {FOLDER}/surrogate.pce --fails 'stress > 8' --json"))
    assert shown["failure"]["estimate"] == pytest.approx(summary()["failure"]["estimate"])
    assert shown["outputs"]["mass"] == summary()["outputs"]["mass"]

    runs = pd.read_parquet(FOLDER / "runs.parquet")
    runs[:8].to_csv("first.csv", index=False)
    line = "sample --inputs inputs.yaml --after first.csv --fails 'stress > 8' -n 4 --json"
    by_hand = pd.DataFrame(json.loads(printed(capsys, f"{line} --output stress --output mass")))
    np.testing.assert_allclose(by_hand, runs[["a", "b"]][8:12], atol=1e-6)

    build(config(fails="stress < -9"))
    assert len(set(calls())) == len(calls()) < 2 * len(runs)
    assert summary()["failure"]["estimate"] == pytest.approx(stats.norm.sf(9 / 5**0.5), rel=0.03)

    Path("other.yaml").write_text("b: 0.5\n")
    shown = json.loads(printed(capsys, f"show {FOLDER}/surrogate.pce --inputs other.yaml --json"))
    assert shown["outputs"]["stress"]["mean"] == pytest.approx(1)


def test_a_campaign_finds_a_design(capsys):
    optimize = {"minimize": "mass", "max_probability": 0.01}
    build(config({"a": {"design": [-9, 3]}, "b": NORMAL}, fails="stress > 0", optimize=optimize))
    best = -2 * stats.norm.isf(0.01)
    assert summary()["design"] == pytest.approx({"a": best}, rel=0.01)
    assert summary()["outputs"]["stress"]["mean"] == pytest.approx(best, rel=0.01)
    line = f"show {FOLDER}/surrogate.pce"
    assert "at the design a = -3." in printed(capsys, line)
    assert "The best design is a = 3," in printed(capsys, f"{line} --minimize mass")


def test_a_campaign_calibrates(capsys):
    Path("rig.csv").write_text("output,value,std\nstress,2.5,0.1\n")
    build(config(observed="rig.csv"))
    draws = pd.read_parquet(FOLDER / "posterior.parquet")
    assert draws.mean().to_dict() == pytest.approx({"a": 0.5, "b": 1}, abs=0.1)
    printed(capsys, f"show {FOLDER}/surrogate.pce --observed stress=2.5,0.1 --posterior draws.csv")
    assert pd.read_csv("draws.csv").b.mean() == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"fails": ["stress >> 3"]}, "cannot be read"),
        ({"fails": ["strain > 3"]}, "no output 'strain'"),
        ({"fails": ["mass < -1"], "bounds": [0, None]}, "since bounds"),
        ({"optimize": {"minimize": "mass"}}, "nothing to choose"),
        ({"observed": {"stress": [1]}}, "no standard deviation"),
        ({"observed": "absent.csv"}, "absent.csv"),
    ],
)
def test_a_bad_question_stops_a_campaign_before_any_run(asked, message):
    with pytest.raises(InputError, match=f"surrogates.one.*{message}"):
        build(config(**asked))
    assert not Path("calls.log").exists()


def test_a_surrogate_called_after_one_output_says_how_to_ask_about_another():
    whole = config(fails=["stress > 4", "mass > 6"])
    entry = whole["surrogates"]["stress"] = whole["surrogates"].pop("one")
    del entry["model"]["output"]
    with pytest.raises(InputError, match=r"write `output: \[stress, mass\]` under `model`"):
        build(whole)


def test_a_campaign_does_not_warn_of_where_it_aimed_its_own_runs(capsys):
    build(config(fails=["stress > 10"]))
    assert "drawn from" not in (FOLDER / "summary.txt").read_text()
    assert "drawn from" not in " ".join(summary()["warnings"])
    fit = f"fit {FOLDER}/runs.parquet --inputs inputs.yaml --output stress --json"
    assert "drawn from" in " ".join(json.loads(printed(capsys, fit))["warnings"])
