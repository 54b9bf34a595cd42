"""No point is simulated twice, whatever else a config changes."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from campaigns import FUNCTION, build, calls, campaign, run

from gradpce import load
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.preflight.checks import checked_plan
from gradpce.errors import InputError

MODEL = """
def f(x):
    with open("calls.log", "a") as log:
        print(x.tolist(), file=log)
    return {"u": x[0] + x[1], "v": x[0] - 2 * x[1]}
"""


def model(high=1, **keys):
    inputs = {
        "a": {"distribution": "uniform", "low": 0, "high": high},
        "b": {"distribution": "normal", "mean": 0, "std": 1},
    }
    return {"kind": "function", "name": "toy", "function": "model.py:f", "inputs": inputs} | keys


def wanting(model, name="y", **keys):
    return {"name": "test", "surrogates": {name: {"model": model, "max_budget": 12} | keys}}


def result(name, surrogate="y"):
    return pd.read_parquet(f"results/test/surrogates/{surrogate}/{name}.parquet")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(directory := tmp_path_factory.mktemp("built"))
        Path("model.py").write_text(MODEL)
        build(wanting(model(output="u")))
    return directory


@pytest.fixture
def before(built, workdir):
    shutil.copytree(built, workdir, dirs_exist_ok=True)
    return result("runs")


def test_another_output_under_another_name_costs_nothing(before):
    build(wanting(model(output=["u", "v"]), name="both"))
    assert len(calls()) == len(before) == 12
    assert load("results/test/surrogates/both/surrogate.pce").mean_ == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("high", [0.8, 1.01])
def test_after_a_bound_has_moved_the_runs_inside_are_free(before, capsys, high):
    shutil.copy("results/test/surrogates/y/runs.parquet", "earlier.parquet")
    moved, inside = wanting(model(high, output="u"), start="earlier.parquet"), before.a <= high
    build(moved)
    history = result("history")
    assert f"reuses {inside.sum()} earlier runs" in capsys.readouterr().out
    assert history.table_runs.iloc[-1] == inside.sum()
    assert history.cost.iloc[-1] == len(calls()) - len(before) < len(before)
    assert load("results/test/surrogates/y/surrogate.pce").mean_ == pytest.approx(high / 2)

    # Neither the way back nor the loss of the jobs' files changes what was chosen.
    made = calls()
    build(wanting(model(output="u")))
    pd.testing.assert_frame_equal(result("runs"), before)
    shutil.rmtree("results/test/jobs")
    build(moved)
    pd.testing.assert_frame_equal(result("history"), history)
    assert calls() == made


@pytest.mark.parametrize(("goal", "top"), [({"reuse": False}, {}), ({}, {"seed": 1})])
def test_an_independent_repeat_borrows_nothing(before, goal, top):
    build(wanting(model(0.99, output="u"), **goal) | top)
    assert len(result("runs")) == len(calls()) - len(before) == 12


def test_runs_far_in_the_new_tails_are_left_out(before):
    narrow = model(output="u")
    narrow["inputs"]["b"]["std"] = 0.1
    notes = []
    checked_plan(Plan(wanting(narrow)), notes.append, dry_run=True)
    (note,) = notes
    assert f"reuses {(before.b.abs() < 0.38).sum()} earlier run" in note


def test_a_dry_run_refuses_the_table_that_the_first_fit_would(before):
    before.assign(a=before.a * 1000).to_csv("millimetres.csv", index=False)
    before.assign(u=before.u - before.u.median()).to_csv("signed.csv", index=False)
    for start, words in [("millimetres.csv", "outside"), ("signed.csv", "log")]:
        config = wanting(model(output="u"), start=start, transform="log") | {"name": "other"}
        with pytest.raises(InputError, match=words):
            checked_plan(Plan(config), print, dry_run=True)


def test_a_misspelt_output_wastes_no_run(workdir):
    Path("model.py").write_text(MODEL)
    with pytest.raises(InputError, match="no output 'w' among u, v"):
        build(wanting(model(output="w")))
    build(wanting(model(output="v"), max_budget=9))
    assert len(calls()) == 9
    with pytest.raises(InputError, match="model.output: there is no output 'w' among u, v"):
        checked_plan(Plan(wanting(model(output="w"))), print)


def test_experiments_share_their_runs_across_outputs_but_borrow_none(before):
    study = {"enhancements": [0], "degree": 1}
    assert run(campaign(FUNCTION, model=model(output="u"), **study) | {"seed": 0}).solves == 34
    assert run(campaign(FUNCTION, model=model(output="v"), **study) | {"seed": 0}).solves == 0
    runs = pd.read_parquet("results/test/runs/one.parquet")
    assert runs.v.tolist() == pytest.approx((runs.a - 2 * runs.b).tolist())


def test_words_keep_their_runs_when_the_levels_are_listed_anew(workdir):
    Path("model.py").write_text(MODEL.replace('{"u": x[0] + x[1], ', "len(x[0]) + x[1] # "))

    def with_levels(*levels):
        inputs = {"wood": {"distribution": "discrete", "levels": levels}}
        inputs["n"] = {"distribution": "discrete", "levels": [1, 2]}
        return campaign(FUNCTION, model=model(inputs=inputs), enhancements=[0], degree=1)

    assert run(with_levels("oak", "cedar")).solves == 4
    assert run(with_levels("cedar", "pine", "oak")).solves == 2
    runs = pd.read_parquet("results/test/runs/one.parquet")
    assert (runs.one == runs.wood.str.len() + runs.n).all()


def test_a_deck_keeps_its_runs_when_the_inputs_are_reordered(workdir):
    program = 'BEGIN {print "y =", {{ a }} + 2 * ({{ b }})}'
    Path("deck.in").write_text(f"echo >> {workdir}/calls.log; awk '{program}'")
    deck = {
        "kind": "command",
        "name": "deck",
        "command": "sh deck",
        "templates": {"deck": "deck.in"},
    }
    deck |= {"read": {"y": {"file": "stdout", "pattern": r"y = (\S+)"}}}
    inputs = model()["inputs"]
    build(wanting(deck | {"inputs": inputs}, max_budget=8))
    build(
        wanting(
            deck | {"inputs": dict(reversed(inputs.items()))}, max_budget=5, bounds=[-99, "inf"]
        )
    )
    runs = result("runs")
    assert (
        result("history").table_runs.iloc[-1] == 8 == len(calls()) - result("history").runs.iloc[-1]
    )
    assert runs.y.tolist() == pytest.approx((runs.a + 2 * runs.b).tolist(), abs=1e-4)
