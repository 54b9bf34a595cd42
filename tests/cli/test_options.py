"""Transforms, correlations, coarse models, series, probabilities and groups, on closed forms."""

import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gradpce import SparsePCE, load

FIT = "fit runs.csv --inputs inputs.yaml --output y"
LINEAR = "--method least_squares --degree 1"
OLD = Path(__file__).parents[1] / "fixtures/surrogates-v1"


@pytest.fixture
def normal(gradpce):
    """Three standard normal inputs, and y = a + 2b."""
    law = "{distribution: normal, mean: 0, std: 1}"
    Path("inputs.yaml").write_text("".join(f"{name}: {law}\n" for name in "abc"))
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)), columns=list("abc"))
    frame["y"] = frame.a + 2 * frame.b
    frame.to_csv("runs.csv", index=False)
    return frame


def table(printed):
    return pd.read_csv(io.StringIO(printed.out))


def test_probabilities_groups_and_terms_from_the_fit_and_from_its_file(gradpce, normal):
    questions = "--above 3 --below -1e0 --group a,c --group '*' --json"
    fitted = json.loads(gradpce(f"{FIT} {LINEAR} -o y.pce --no-plots {questions}").out)
    above, below = fitted["probabilities"]
    assert (above["above"], below["below"]) == (3, -1)
    assert above["estimate"] == pytest.approx(stats.norm.sf(3 / 5**0.5), rel=0.02)
    assert below["estimate"] == pytest.approx(stats.norm.cdf(-1 / 5**0.5), rel=0.02)
    assert [group["closed"] for group in fitted["sobol_groups"]] == pytest.approx([0.2, 1])
    assert [term["label"] for term in fitted["terms"][:2]] == ["b", "a"]
    shown = json.loads(gradpce(f"show y.pce {questions}").out)
    assert shown == {key: fitted[key] for key in shown}
    text = gradpce("show y.pce --above 3 --group a,c").out
    assert "probability above 3     0.0" in text
    assert "a + c                   0.200         0.200" in text


@pytest.mark.parametrize("transform", ["log", "auto"])
def test_a_transform_gives_the_lognormal_moments(gradpce, normal, transform):
    y = np.exp(normal.y / 4)
    normal.assign(y=y, **{"dy/da": y / 4, "dy/db": y / 2, "dy/dc": 0}).to_csv("runs.csv")
    line = f"{FIT} {LINEAR} --transform {transform} -o y.pce --no-plots --json"
    result = json.loads(gradpce(line).out)
    assert (result["transform"], result["warnings"]) == ("log", [])
    assert result["mean"] == pytest.approx(np.exp(5 / 32), rel=1e-3)
    assert load("y.pce").get_params()["transform"] == transform
    predicted = table(gradpce("predict y.pce runs.csv --gradients"))
    np.testing.assert_allclose(predicted[["y", "dy/db"]], np.column_stack([y, y / 2]))


@pytest.mark.parametrize(
    "matrix",
    [
        None,
        ",a,b,c\nc,0,0,1\na,1,0.5,0\nb,0.5,1,0\n",
        "b;c;a\n1;;\n0;1;\n0,5;0;1\n",
        "c,b,a,input\n0,0.5,1,a\n0,1,,b\n1,,,c\n",
    ],
)
def test_a_correlation_is_read_from_a_pair_or_a_matrix(gradpce, normal, matrix):
    Path("r.csv").write_text(matrix or "")
    option = f"--correlation {'r.csv' if matrix else 'a,b=0.5'}"
    points = table(gradpce(f"sample --inputs inputs.yaml -n 4096 --design sobol {option}"))
    np.testing.assert_allclose(points.corr(), [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]], atol=0.01)


def test_a_correlation_changes_the_variance_and_the_indices(gradpce, normal):
    option = "--correlation b,a=0.5"
    points = table(gradpce(f"sample --inputs inputs.yaml -n 32 {option}"))
    points.assign(y=points.a + 2 * points.b).to_csv("runs.csv")
    result = json.loads(gradpce(f"{FIT} {LINEAR} {option} --json").out)
    assert result["variance"] == pytest.approx(7, rel=1e-2)
    assert result["sobol_first"]["a"] == pytest.approx(4 / 7, abs=0.01)
    assert result["sobol_total"]["a"] == pytest.approx(0.75 / 7, abs=0.01)


def test_a_coarse_model_is_taken_as_a_surrogate_or_as_runs(gradpce, normal):
    cheap = normal.assign(y=normal.a * normal.b + normal.c**2)
    cheap.to_csv("coarse.csv")
    fine = normal[:5] * 0.9
    fine.assign(y=3 + 2 * (fine.a * fine.b + fine.c**2)).to_csv("runs.csv")
    gradpce(f"{FIT.replace('runs', 'coarse')} -o coarse.pce --no-plots")
    for file in "coarse.pce", "coarse.csv":
        result = json.loads(gradpce(f"{FIT} --coarse {file} --json").out)
        found = [result[key] for key in ("mean", "variance", "coarse_weight")]
        assert found == pytest.approx([5, 12, 2], rel=1e-3)


def test_a_series_is_picked_summed_up_drawn_and_predicted(gradpce, normal):
    times = np.linspace(0, 1, 21)
    steps = {f"T_{t:g}": t + (1 - t) * normal.a + t * normal.b for t in times}
    normal.assign(**steps).to_csv("runs.csv")
    text = gradpce(f"{FIT} --output 'T_*' {LINEAR} -o T.pce").out
    assert "T_*: 21 outputs from T_0 to T_1" in text
    assert "a                       0.500         0.500" in text
    assert "y: 30 runs" in text
    assert "T_0.5:" not in text
    assert Path("T-series.png").exists()
    assert len(list(Path().glob("*.png"))) == 7
    middle = json.loads(gradpce("show T.pce --output T_0.5 --json").out)
    assert [middle["mean"], middle["variance"]] == pytest.approx([0.5, 0.5])
    every = json.loads(gradpce("show T.pce --json").out)
    assert list(every["outputs"]) == ["y", *steps]
    assert [every["outputs"][name]["mean"] for name in steps] == pytest.approx(times, abs=1e-9)
    printed = gradpce("predict T.pce runs.csv")
    np.testing.assert_allclose(table(printed)[list(steps)], pd.DataFrame(steps), atol=1e-9)
    assert printed.err.endswith("That is the worst of 22 outputs\n")


def test_the_standard_deviations_are_those_of_python(gradpce, runs):
    gradpce("fit runs.csv --inputs inputs.yaml --output lift --no-gradients -o f.pce --no-plots")
    gradpce("predict f.pce runs.csv --std -o predicted.csv")
    _, std = load("f.pce").predict(runs[list("abc")], return_std=True)
    np.testing.assert_allclose(pd.read_csv("predicted.csv").lift_std, std, rtol=1e-6)
    again = gradpce(f"fit predicted.csv --inputs inputs.yaml --output 'li*' {LINEAR} --json")
    assert json.loads(again.out)["unused_columns"] == ["lift_std"]


def test_an_older_file_is_shown_and_says_why_it_has_no_standard_deviation(gradpce):
    assert "Repeat the fit" in gradpce(f"predict {OLD}/auto.pce runs.csv --std", status=1).err
    shown = json.loads(gradpce(f"show {OLD}/auto.pce --json --plots .").out)
    assert shown["mean"] == load(OLD / "auto.pce").mean_
    assert shown["plots"] == ["auto-coefficients.png", "auto-sobol.png"]


def test_the_saved_file_is_the_estimator_of_python(gradpce, normal):
    gradpce(f"{FIT} {LINEAR} --seed 3 -o y.pce --no-plots")
    inputs = dict.fromkeys("abc", stats.norm(0, 1))
    pce = SparsePCE(inputs, method="least_squares", degree=1, random_state=3)
    pce.fit(normal[list("abc")], normal.y).save("python.pce")
    saved, same = load("y.pce"), load("python.pce")
    np.testing.assert_allclose(saved.coef_, same.coef_, atol=1e-12)
    assert saved.get_params() | {"inputs": 0} == same.get_params() | {"inputs": 0}
    assert list(saved.feature_names_in_) == list(saved.inputs) == list("abc")


def test_new_points_keep_away_from_the_earlier_ones(gradpce):
    Path("inputs.yaml").write_text("x: {distribution: uniform, low: 0, high: 1}")
    gradpce("sample --inputs inputs.yaml -n 8 --design spread -o first.csv")
    more = table(gradpce("sample --inputs inputs.yaml -n 8 --after first.csv"))
    both = np.concatenate([pd.read_csv("first.csv").x, more.x])
    np.testing.assert_array_equal(np.sort(abs(both - 0.5) * 32 // 1), np.arange(16))
    Path("first.csv").write_text("x\n0.5\n1.5\n")
    assert "line 3" in gradpce("sample --inputs inputs.yaml -n 8 --after first.csv").err


def test_run_loads_sqlite_before_pulp(gradpce):
    # Under conda's Python on an older system, the other order ends in an ImportError.
    gradpce("init study")
    code = "import sys, gradpce.cli; assert not gradpce.cli.main(); print(*sys.modules)"
    command = [sys.executable, "-c", code, "run", "-n"]
    loaded = subprocess.check_output(command, cwd="study", text=True).split()
    assert loaded.index("_sqlite3") < loaded.index("pulp.constants")


def test_predict_loads_no_slow_library(gradpce, normal):
    command = "predict y.pce runs.csv"
    gradpce(f"{FIT} {LINEAR} -o y.pce --no-plots")
    code = "import sys, gradpce.cli; assert not gradpce.cli.main(); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code, *command.split()], capture_output=True)
    assert done.returncode == 0
    loaded = {"sklearn", "matplotlib", "numba", "clarabel", "pandas"} & set(
        done.stdout.decode().split()
    )
    assert not loaded
