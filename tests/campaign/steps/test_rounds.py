"""Campaigns that build a surrogate, against closed forms and a count of the simulator's calls."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from campaigns import build, calls

from gradpce import load
from gradpce.campaign.planning.plan import Plan
from gradpce.errors import InputError
from gradpce.tables.runs import read_runs

UNIFORM = {"distribution": "uniform", "low": -1, "high": 1}
INPUTS = {"a": UNIFORM, "b": UNIFORM}
MODEL = """
import math, os

def f(x, gradient):
    with open("calls.log", "a") as log:
        print(x.tolist(), gradient, file=log)
    if os.path.exists("limit") and x[0] > float(open("limit").read()):
        raise RuntimeError("the mesh is tangled")
    value = math.sin(2 * x[0]) + x[1] ** 2
    return (value, [2 * math.cos(2 * x[0]), 2 * x[1]]) if gradient else value

def coarse(x, gradient):
    value = 0.8 * (math.sin(2 * x[0]) + x[1] ** 2) + 0.1
    return (value, [1.6 * math.cos(2 * x[0]), 1.6 * x[1]]) if gradient else value

def both(x):
    with open("calls.log", "a") as log:
        print(x.tolist(), file=log)
    return {"y": x[0] + x[1] ** 2, "z": x[0] * x[1]}
"""
MEAN, VARIANCE = 1 / 3, 1 / 2 - np.sin(4) / 8 + 4 / 45
FUNCTION = {"kind": "function", "name": "toy", "function": "model.py:f", "inputs": INPUTS}
FOLDER = Path("results/test/surrogates/y")


def wanting(**changes):
    goal = {"model": FUNCTION, "nu": 2, "target_error": 0.05, "max_budget": 60} | changes
    return {"name": "test", "surrogates": {"y": goal}}


def history():
    return pd.read_parquet(FOLDER / "history.parquet")


def true_error():
    a, b = np.random.default_rng(0).uniform(-1, 1, (2, 2000))
    errors = load(FOLDER / "surrogate.pce").predict(np.c_[a, b]) - np.sin(2 * a) - b**2
    return np.sqrt(np.mean(errors**2) / VARIANCE)


@pytest.fixture
def fresh(workdir):
    Path("model.py").write_text(MODEL)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(directory := tmp_path_factory.mktemp("built"))
        Path("model.py").write_text(MODEL)
        build(wanting())
    return directory


@pytest.fixture
def finished(built, workdir):
    shutil.copytree(built, workdir, dirs_exist_ok=True)


def test_it_stops_at_the_target_and_leaves_what_a_user_needs(finished):
    pce = load(FOLDER / "surrogate.pce")
    assert true_error() < 0.05
    assert (pce.mean_, pce.variance_) == pytest.approx((MEAN, VARIANCE), rel=0.05)
    spent = sum(2 if call.endswith("True") else 1 for call in calls())
    assert history().cost.iloc[-1] == spent < 60
    runs = read_runs(FOLDER / "runs.parquet", Plan(wanting()).sources[0].spec.joint(), ["y"])
    assert len(runs.points) == len(calls()) == len(set(calls()))
    np.testing.assert_allclose(runs.gradients[0, 0, 1], 2 * runs.points[0, 1])
    assert "y has a mean of 0.3" in (FOLDER / "summary.txt").read_text()


def test_without_its_steps_and_on_other_cores_it_finds_the_same_rounds_in_the_store(finished):
    before, made, coef = history(), calls(), load(FOLDER / "surrogate.pce").coef_
    assert build(wanting()) == 0
    shutil.rmtree("results/test/jobs")
    assert build(wanting(), cores=5) == 1
    assert calls() == made
    pd.testing.assert_frame_equal(history(), before)
    np.testing.assert_array_equal(load(FOLDER / "surrogate.pce").coef_, coef)


def test_a_tighter_target_goes_on_from_the_store_and_never_passes_the_budget(finished):
    made, error = calls(), true_error()
    budget = int(history().cost.iloc[-1]) + 7
    build(wanting(target_error=1e-13, max_budget=budget))
    assert calls()[: len(made)] == made
    assert len(made) < len(calls()) == len({call.rpartition(" ")[0] for call in calls()})
    assert sum(2 if call.endswith("True") else 1 for call in calls()) <= budget
    assert "budget ended" in (FOLDER / "summary.txt").read_text()
    assert true_error() < 2 * error


def test_a_table_of_earlier_runs_is_the_start(finished):
    made = len(calls())
    shutil.copy(FOLDER / "runs.parquet", "earlier.parquet")
    shutil.rmtree("results")
    build(wanting(start="earlier.parquet"))
    assert len(calls()) - made < made
    assert len(pd.read_parquet(FOLDER / "runs.parquet")) == len(calls())
    assert true_error() < 0.05


def test_when_all_runs_fail_it_stops_early_and_goes_on_once_that_is_mended(fresh):
    Path("limit").write_text("-2")
    with pytest.raises(InputError, match="the mesh is tangled"):
        build(wanting(max_budget=1000))
    assert len(calls()) < 20
    Path("limit").write_text("0.6")
    build(wanting(max_budget=40))
    failures, runs = (pd.read_parquet(FOLDER / f"{name}.parquet") for name in ("failures", "runs"))
    assert sum(len(pd.read_parquet(p)) for p in Path().glob("**/samples/*/*.parquet")) == len(
        calls()
    )
    assert runs.a.max() <= 0.6 < failures.a.min()
    assert failures.cause.str.contains("the mesh is tangled").all()


def test_outputs_of_one_simulator_share_their_runs(fresh):
    goal = {"model": FUNCTION | {"function": "model.py:both"}, "max_budget": 30}
    build({"name": "test", "surrogates": {"y": goal, "z": goal}})
    assert len(calls()) == len(set(calls())) <= 30
    y, z = (load(FOLDER.with_name(name) / "surrogate.pce") for name in "yz")
    assert (y.mean_, z.variance_) == pytest.approx((1 / 3, 1 / 9), rel=0.05)


def test_a_coarse_model_takes_a_share_of_the_budget(fresh):
    cheap = FUNCTION | {"name": "cheap", "function": "model.py:coarse"}
    build(wanting(coarse={"model": cheap, "cost": 0.05}, target_error=0.01, max_budget=20))
    assert len(pd.read_parquet(FOLDER / "coarse_runs.parquet")) > len(calls())
    assert history().cost.iloc[-1] <= 20
    assert true_error() < 0.01


def test_rounds_of_a_given_size_are_the_same_on_any_cores_and_on_a_cluster(fresh, capsys):
    Path("limit").write_text("0.9")
    config = wanting(model=FUNCTION | {"attempts": 2}, round_size=7, target_error=1e-12, nu=None)
    config["surrogates"]["y"]["max_budget"] = 20
    outcomes = []
    for places in {"cores": 3}, {"queue": 5}:
        build(config, **places)
        outcomes.append((history(), sorted(calls())))
        shutil.rmtree("results")
        Path("calls.log").unlink()
    pd.testing.assert_frame_equal(outcomes[0][0], outcomes[1][0])
    assert outcomes[0][1] == outcomes[1][1]
    assert len(outcomes[0][1]) == 20
    assert np.diff(outcomes[0][0].runs, prepend=0)[:-1].min() >= 7
    assert "idle" not in capsys.readouterr().out


def test_idle_slots_are_pointed_out_once(fresh, capsys):
    build(wanting(nu=None, max_budget=20, target_error=1), queue=10)
    assert capsys.readouterr().out.count("round_size: 10") == 1


def test_a_run_with_other_outputs_than_most_is_left_out_with_its_cause(fresh):
    Path("model.py").write_text(
        "import itertools, numpy\ncalls = itertools.count()\n"
        "def f(x): return x[0] * numpy.arange(1, 6 if next(calls) else 4)"
    )
    build(wanting(nu=None, max_budget=8))
    assert "its 3 outputs" in (FOLDER / "summary.txt").read_text()
    assert len(pd.read_parquet(FOLDER / "failures.parquet")) == 1
    assert len(load(FOLDER / "surrogate.pce").output_names_) == 5


def test_without_nu_no_gradient_is_checked(fresh):
    build(wanting(model=FUNCTION | {"check_gradient": True}, nu=None, max_budget=5))
    assert len(calls()) == 5
