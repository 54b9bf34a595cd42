"""`kind: firedrake` in both kinds of campaign."""

import base64
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import yaml
from campaigns import FUNCTION, build, campaign, run

from gradpce import load
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.scaffold import create
from gradpce.errors import InputError

MODEL = {
    "kind": "firedrake",
    "name": "slab",
    "mesh": "problems.py:square",
    "function": "problems.py:product",
    "inputs": dict.fromkeys("kfg", {"distribution": "uniform", "low": 1, "high": 3}),
}


@pytest.fixture(autouse=True)
def problems(workdir):
    shutil.copy(Path(__file__).parents[2] / "simulators/problems.py", workdir)


def source(meshes=None, **keys):
    return Plan(campaign(FUNCTION, model=MODEL | keys, meshes=meshes)).sources[0]


def test_the_example_builds_a_surrogate_and_runs_a_study():
    create(".", "firedrake")
    config, study = (yaml.safe_load(Path(f"{n}.yaml").read_text()) for n in ("config", "study"))
    config["surrogates"]["temperature"] |= {"meshes": [12], "max_budget": 24}
    build(config)
    changes = {"meshes": [12], "budgets": [6], "replications": 1, "validation": 6, "delta": 0}
    study["experiments"]["temperature"] |= changes | {"methods": ["l1"], "degree": 1}
    run(study)
    errors = pd.read_parquet("results/plate/recoveries.parquet").set_index("enhancement").rrmse
    assert errors[100] < errors[0]
    fresh = pd.read_parquet("results/plate/runs/temperature.12.parquet")
    pce = load("results/plate/surrogates/temperature/surrogate.pce")
    predicted, solved = pce.predict(fresh[list(pce.input_names_)]), fresh.iloc[:, 12]
    assert (predicted - solved).abs().max() < 0.2 * solved.std()


def test_a_second_mesh_is_the_coarse_level():
    model = MODEL | {"function": "problems.py:per_cell"}  # Off the tape, but no `nu` is given.
    goal = {"model": model, "meshes": [2, 1], "coarse": {"cost": 0.25}, "max_budget": 10}
    build({"name": "test", "surrogates": {"y": goal}})
    for file, cells in ("runs", 8), ("coarse_runs", 2):
        runs = pd.read_parquet(f"results/test/surrogates/y/{file}.parquet")
        assert runs.y.to_numpy() == pytest.approx(runs.k / cells)


def test_an_input_that_misses_the_tape_is_named_before_any_run_is_stored():
    with pytest.raises(InputError, match="'f', which never reached the adjoint's tape"):
        run(campaign(FUNCTION, model=MODEL | {"function": "problems.py:through_numpy"}))
    assert not list(Path("results/test/store/samples").rglob("*.parquet"))


@pytest.mark.parametrize("entry", [16, 0.5, "16", "16x8", "true", [6, 4], {"size": 0.1}])
def test_the_mesh_function_gets_the_entry_as_it_was_written(entry):
    one = source([entry])
    level = one.spec.open(one.mesh, Path())._settings["level"]
    assert (level, type(level)) == (entry, type(entry))


def test_the_key_follows_the_mesh_function_and_a_mesh_file_but_not_a_path_s_spelling():
    assert source(mesh="./problems.py:square").key == source().key
    assert source(mesh="problems.py:broken_mesh").key != source().key
    Path("plate.msh").write_text("coarse")
    key = source(["plate.msh"]).key
    Path("plate.msh").write_text("fine")
    assert source(["plate.msh"]).key != key


def test_a_field_reaches_paraview_and_the_report_and_its_gradients_are_priced():
    """T = g + f x (1 - x) / 2k. It costs a sweep for each input, which does not pay."""
    model = MODEL | {"function": "problems.py:fields", "output": "T", "check_gradient": False}
    model["inputs"] = MODEL["inputs"] | {"k": {"distribution": "constant", "value": 1}}
    goal = {"model": model, "meshes": [1], "nu": 1.5, "round_size": 10, "max_budget": 13}
    build({"name": "test", "surrogates": {"slab": goal}})
    folder = Path("results/test/surrogates/slab")
    arrays = {
        array.get("Name"): np.frombuffer(base64.b64decode(array.text)[4:])
        for array in ElementTree.parse(folder / "T.vtu").iterfind(".//*[@type='Float64']")
    }
    x = arrays["points"][::3]
    bulge = x * (1 - x) / 2
    assert arrays["mean"] == pytest.approx(2 + 2 * bulge, rel=1e-4)
    assert arrays["std"] == pytest.approx(np.sqrt((1 + bulge**2) / 3), rel=1e-4)
    assert arrays["sobol_total_f"] == pytest.approx(bulge**2 / (1 + bulge**2), abs=1e-4)
    assert "The field T" in (folder / "report.html").read_text()
    last = pd.read_parquet(folder / "history.parquet").iloc[-1]
    assert last.with_gradients == 1
    assert last.cost >= last.runs + 2
