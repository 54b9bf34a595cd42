"""What a function or a command may ask of a campaign, and what it may give."""

from pathlib import Path

import pandas as pd
import pytest
from campaigns import FUNCTION, INPUTS, MODEL, build, calls, campaign, run

from gradpce import load
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.preflight.checks import checked_plan
from gradpce.errors import InputError

pytestmark = pytest.mark.usefixtures("workdir")
COMMAND = {"kind": "command", "name": "toy", "command": "sh driver", "inputs": INPUTS}


def study(model=FUNCTION["model"], **keys):
    return campaign(FUNCTION, model=model | keys)


def surrogate(name, model, **keys):
    return {"name": "test", "surrogates": {name: {"model": model, "max_budget": 60} | keys}}


def test_how_a_model_is_run_is_no_part_of_its_key():
    Path("driver").write_text("")
    for model in FUNCTION["model"], COMMAND:
        how = {"threads": 2, "mpi_ranks": 2, "mem_mb": 99, "launcher": "", "check_gradient": True}
        assert Plan(study(model, **how)).sources[0].key == Plan(study(model)).sources[0].key


def test_a_missing_launcher_stops_the_campaign_before_any_job():
    with pytest.raises(InputError, match="experiments.one: launcher: there is no program"):
        checked_plan(Plan(study(launcher="absent-launcher -n {ranks}")), print)


def test_a_right_gradient_is_checked_once_for_all_jobs(capsys):
    solves = run(study(check_gradient=True)).solves
    assert len(calls()) == solves + 5
    assert capsys.readouterr().out.count("toy: The gradient agrees") == 1


def test_a_wrong_gradient_is_named_before_any_run_is_stored():
    Path("model.py").write_text(MODEL.replace("x[1], x[0]]", "x[1], -x[0]]"))
    counts = []
    for _ in range(2):
        with pytest.raises(InputError, match="by 'b' disagrees"):
            run(study(check_gradient=True))
        counts.append(len(calls()))
    assert counts[0] == counts[1]
    assert not list(Path("results/test/store/samples").rglob("*.parquet"))


def test_a_check_whose_runs_all_failed_is_made_again():
    Path("model.py").write_text(MODEL.replace("x[0] > 2.7 and ", ""))
    Path("broken").touch()
    with pytest.raises(InputError, match="all failed.*diverged"):
        run(study(check_gradient=True))
    Path("broken").unlink()
    assert run(study(check_gradient=True)).solves


def test_a_value_outlives_its_gradient_and_each_run_is_logged(capsys):
    Path("model.py").write_text(MODEL.replace("x[1], x[0]]", "x[1], float('nan')]"))
    solves = run(study()).solves
    runs = pd.read_parquet("results/test/runs/one.parquet")
    assert len(runs) == solves
    assert runs.iloc[:, 2].tolist() == pytest.approx((runs.a**2 + runs.a * runs.b).tolist())
    assert capsys.readouterr().out.count("failed in its gradient") == 12


def test_a_function_takes_words_and_gives_a_series_and_a_number():
    Path("model.py").write_text(
        "def f(x):\n"
        "    a, stiffness = x[0], {'oak': 1, 'cast iron': 3}[x[1]]\n"
        "    values = {'sag': [a * stiffness, a * a], 'mass': stiffness}\n"
        "    return values, {'sag': [[stiffness], [2 * a]], 'mass': [0]}\n"
    )
    material = {"distribution": "discrete", "levels": ["oak", "cast iron"]}
    model = FUNCTION["model"] | {"inputs": {"a": INPUTS["a"], "material": material}}
    build(surrogate("beam", model | {"check_gradient": True}, nu=2))
    pce = load("results/test/surrogates/beam/surrogate.pce")
    assert list(pce.output_names_) == ["sag_0", "sag_1", "mass"]
    assert pce.mean_ == pytest.approx([4, 13 / 3, 2], rel=1e-3)
    runs = pd.read_parquet("results/test/surrogates/beam/runs.parquet")
    assert set(runs.material) == {"oak", "cast iron"}


def test_a_driver_gets_its_threads_and_links_and_an_edit_to_a_link_is_noticed():
    Path("driver").write_text(
        "test -L factor.txt && awk -v t=$OMP_NUM_THREADS -v f=$(cat factor.txt) "
        '\'$2 == "a" {printf "0 mass\\n%.17g sag\\n", t * f * $1}\' $1 > $2'
    )
    model = COMMAND | {"link_files": "*.txt", "threads": 3, "responses": ["mass", "sag"]}
    Path("factor.txt").write_text("5")
    config = surrogate("sag", model)
    build(config)
    assert load("results/test/surrogates/sag/surrogate.pce").mean_ == pytest.approx(30, rel=1e-6)
    key = Plan(config).sources[0].key
    Path("factor.txt").write_text("6")
    assert Plan(config).sources[0].key != key
