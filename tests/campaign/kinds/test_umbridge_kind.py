"""`kind: umbridge` in both kinds of campaign, against servers that the tests start."""

import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
import yaml
from campaigns import FUNCTION, build, campaign, run, table
from simulators.umbridge_server import serving

from gradpce import load
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.scaffold import create
from gradpce.errors import InputError

pytestmark = pytest.mark.usefixtures("workdir")
INPUTS = dict.fromkeys("abc", {"distribution": "uniform", "low": 1, "high": 3})


@pytest.fixture(scope="module")
def model():
    with serving() as url:
        yield {"kind": "umbridge", "name": "toy", "url": url, "model": "forward", "inputs": INPUTS}


@contextmanager
def example_server():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-u", "server.py", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert f"http://127.0.0.1:{port}" in server.stdout.readline()
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


def test_the_example_builds_a_surrogate_and_runs_a_study():
    create(".", "umbridge")
    config, study = (yaml.safe_load(Path(f"{n}.yaml").read_text()) for n in ("config", "study"))
    goal, experiment = config["surrogates"]["stress"], study["experiments"]["stress"]
    with example_server() as url:
        for entry in goal, experiment:
            entry["model"] |= {"url": url, "check_gradient": True}
        build(config)
        run(campaign(experiment, budgets=[36], replications=1, methods=["l1"], degree=2))
    fresh = pd.read_parquet("results/test/runs/one.parquet")
    pce = load("results/cantilever/surrogates/stress/surrogate.pce")
    predicted, solved = pce.predict(fresh[list(pce.input_names_)]), fresh.iloc[:, 6]
    assert (predicted - solved).std() < 0.02 * solved.std()


def test_outputs_are_picked_by_name_or_by_number(model):
    named = model | {"responses": ["ab", "bc", "cc"], "config": {"scale": 3}}
    goals = {name: {"model": named, "nu": 2, "max_budget": 40} for name in ("cc", "ab")}
    build({"name": "test", "surrogates": goals})
    means = [load(f"results/test/surrogates/{name}/surrogate.pce").mean_ for name in goals]
    assert means == pytest.approx([13, 4], rel=1e-3)
    run(campaign(FUNCTION, model=model | {"output": 1}))
    runs = pd.read_parquet("results/test/runs/one.parquet")
    assert runs.output_1.tolist() == (runs.b * runs.c).tolist()


def test_a_model_with_no_gradient_gives_values_alone(model):
    model = model | {"model": "values", "output": 0}
    with pytest.raises(InputError, match="enhancements: .* has no gradient"):
        run(campaign(FUNCTION, model=model))
    run(campaign(FUNCTION, model=model, enhancements=[0]))
    assert table("failures").empty
    build({"name": "test", "surrogates": {"ab": {"model": model, "nu": 2, "max_budget": 40}}})
    assert load("results/test/surrogates/ab/surrogate.pce").mean_ == pytest.approx(4, rel=1e-3)
    assert "no gradient" not in Path("results/test/surrogates/ab/summary.txt").read_text()


def test_another_address_is_another_model_unless_a_version_says_otherwise(model):
    def key(**keys):
        return Plan(campaign(FUNCTION, model=model | keys)).sources[0].key

    other = model["url"] + "/other"
    assert key(url=model["url"] + "/") == key() != key(url=other)
    assert key(version=1) == key(version=1, url=other) != key(version=2)
