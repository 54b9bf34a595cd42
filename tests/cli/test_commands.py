import io
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

from gradpce import SparsePCE, load
from gradpce.errors import InputError
from gradpce.surrogate import progress
from gradpce.tables.inputs_file import read_inputs

FIT = "fit runs.csv --inputs inputs.yaml --output lift"


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_fit_gives_the_closed_form_and_saves_and_draws(gradpce):
    printed = gradpce(f"{FIT} -o out/lift.pce --json")
    result = strict_json(printed.out)
    parts = np.array([1, 1 / 3, np.sinh(2) / 2 - np.sinh(1) ** 2])
    assert result["mean"] == pytest.approx(21 + np.sinh(1), rel=1e-4)
    assert result["variance"] == pytest.approx(parts.sum(), rel=1e-3)
    for kind in "sobol_first", "sobol_total":
        assert result[kind] == pytest.approx(
            dict(zip("abc", parts / parts.sum(), strict=True)), 1e-3
        )
    assert (result["n_samples"], result["n_gradients"], result["warnings"]) == (30, 30, [])
    assert result["cv_error"] < 1e-3
    assert result["unused_columns"] == ["drag"]
    assert load("out/lift.pce").mean_ == result["mean"]
    assert result["plots"] == [f"out/lift-{k}.png" for k in ("parity", "coefficients", "sobol")]
    assert all(Path(plot).read_bytes().startswith(b"\x89PNG") for plot in result["plots"])


def test_it_says_whether_the_gradients_helped(gradpce, runs):
    runs[:9].to_csv("runs.csv", index=False)
    assert "helped: the error is" in gradpce(f"{FIT} --method l1 --degree 4").out
    runs["dlift/da"] *= -1
    runs.to_csv("runs.csv", index=False)
    printed = gradpce(f"{FIT} --method l1 --degree 4")
    assert "they hurt" in printed.out
    assert printed.err.count("by 'a' seem to have the wrong sign") == 1
    assert "0 with gradients" in gradpce(f"{FIT} --method l1 --degree 4 --no-gradients").out


@pytest.mark.parametrize(("factor", "fault"), [(-1, "seem to have the wrong sign"), (0, "are 0")])
def test_even_a_few_gradients_are_held_to_the_values(gradpce, runs, factor, fault):
    runs["dlift/db"] *= factor
    runs.loc[4:, "dlift/da":] = np.nan
    runs.to_csv("runs.csv", index=False)
    assert f"by 'b' {fault}" in gradpce(f"{FIT} --method l1 --degree 4").err


def test_failed_and_repeated_runs_are_named_by_line(gradpce, runs):
    runs.loc[3, "lift"], runs.loc[10] = np.nan, runs.loc[0]
    runs.to_csv("runs.csv", index=False)
    printed = gradpce(f"{FIT} --method l1 --degree 3 --json")
    result = strict_json(printed.out)
    assert (result["n_samples"], result["n_failed"]) == (29, 1)
    assert "'lift': line 5" in result["warnings"][0]
    assert "line 12 repeats line 2" in result["warnings"][1]
    assert all(f"warning: {one}" in printed.err for one in result["warnings"])


def test_a_constant_output_with_an_odd_name_is_reported_and_drawn(gradpce, runs):
    runs.assign(**{"../$\\x$": 7}).to_csv("runs.csv", index=False)
    line = "fit runs.csv --inputs inputs.yaml --output '../$\\x$'"
    assert "no variance to share out" in gradpce(f"{line} --plots plots").out
    assert len(list(Path("plots").glob("*.png"))) == 3
    assert strict_json(gradpce(f"{line} --json").out)["sobol_total"] == dict.fromkeys("abc")


def test_several_outputs_are_fitted_and_predicted(gradpce, runs):
    fitted = gradpce(f"{FIT} --output drag --method l1 --degree 6 -o both.pce --no-plots --json")
    assert strict_json(fitted.out)["outputs"]["drag"]["mean"] == pytest.approx(1 / 3, rel=1e-3)
    runs.iloc[:, ::-1].to_excel("points.xlsx")
    printed = gradpce("predict both.pce points.xlsx --gradients --keep lift")
    predicted = pd.read_csv(io.StringIO(printed.out))
    np.testing.assert_allclose(predicted[list(runs)], runs, rtol=1e-3, atol=1e-12)
    np.testing.assert_allclose(predicted["lift (given)"], runs["lift"])
    assert "Against the table's own 'drag' in 30 rows" in printed.err


@pytest.mark.parametrize("design", ["random", "lhs", "sobol"])
def test_sample_draws_from_the_inputs(gradpce, design):
    points = strict_json(
        gradpce(f"sample --inputs inputs.yaml -n 500 --design {design} --json").out
    )
    assert stats.kstest(points["a"], stats.norm(2e8, 1e7).cdf).pvalue > 1e-3
    assert stats.kstest(points["b"], stats.uniform(0, 2e-9).cdf).pvalue > 1e-3


def test_sample_can_be_continued_and_keeps_an_existing_file(gradpce):
    line = "sample --inputs inputs.yaml"
    whole = gradpce(f"{line} -n 7").out.splitlines()
    assert gradpce(f"{line} -n 3 --skip 4").out.splitlines() == whole[:1] + whole[5:]
    assert gradpce(f"{line} -n 7 --seed 1").out.splitlines()[1] not in whole
    gradpce(f"{line} -n 7 -o points.parquet")
    assert "--force" in gradpce(f"{line} -n 2 -o points.parquet", status=1).err
    assert pd.read_parquet("points.parquet").to_csv(index=False).splitlines() == whole


def test_a_name_never_becomes_a_formula(gradpce):
    Path("inputs.yaml").write_text("'=1+1': {distribution: uniform, low: -2, high: -1}")
    assert gradpce("sample --inputs inputs.yaml -n 1").out.startswith("'=1+1\n-1.")
    gradpce("sample --inputs inputs.yaml -n 1 -o points.xlsx")
    cell = openpyxl.load_workbook("points.xlsx").active["A1"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (FIT.replace("runs.csv", "gone.csv"), "cannot read gone.csv"),
        (FIT.replace("inputs.yaml", "runs.csv"), "must map each name"),
        (f"{FIT}t", "no column 'liftt' (did you mean 'lift'?)"),
        (f"{FIT} --output a", "'a' is declared as an input"),
        (f"{FIT} -o runs.csv", "is not a surrogate"),
        (f"{FIT} -o runs.csv/lift.pce", "cannot write"),
        (f"{FIT} --method least_squares --degree 9", "too few samples"),
        (f"{FIT} --report runs.csv", "end its name in .html"),
        (f"{FIT} -o a.html --report", "both the surrogate and the report"),
        (f"{FIT} --group a,d", "--group: there is no input 'd'"),
        (f"{FIT} --correlation a=0.4", "two inputs and a number"),
        (f"{FIT} --correlation a,b=1.4", "between -1 and 1"),
        (f"{FIT} --correlation runs.csv", "a row for each of 3 inputs"),
        (f"{FIT} --coarse gone.pce", "gone.pce: No such file"),
        (f"{FIT} --output c*", "no column fits 'c*'"),
        ("sample --inputs inputs.yaml -n 1 --after runs.csv -o runs.csv --force", "earlier runs"),
        ("show runs.csv", "not a surrogate"),
        ("predict runs.csv runs.csv", "not a surrogate"),
        ("predict gone.pce runs.csv", "gone.pce: No such file"),
        ("sample --inputs inputs.yaml -n 1000000000", "limit"),
        ("sample --inputs inputs.yaml -n 1 -o points.png", ".csv, .tsv"),
    ],
)
def test_an_error_is_one_line_and_changes_nothing(gradpce, line, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    printed = gradpce(line, status=1)
    assert printed.out == ""
    assert cause in printed.err
    assert printed.err.count("\n") == 1
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_runs_outside_the_range_are_left_out_unless_they_are_most(gradpce, runs):
    runs.loc[[6, 9], "c"] = 1.5
    runs.to_csv("runs.csv", index=False)
    printed = gradpce(f"{FIT} --method l1 --degree 2")
    assert "left out 2 runs outside the declared range: the input 'c'" in printed.err
    assert "uniform(low=-1, high=1), in lines 8 and 11" in printed.err
    assert "lift: 28 runs" in printed.out
    runs.assign(c=1000 * runs.c).to_csv("runs.csv", index=False)
    assert "of 30 runs outside, the units are probably wrong" in gradpce(FIT, status=1).err


def test_a_long_fit_shows_progress_off_standard_output(gradpce, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    printed = gradpce(f"{FIT} --method l1 --degree 3 --json")
    assert printed.err.startswith("Fitting ")
    assert strict_json(printed.out)["n_samples"] == 30


def test_init_writes_a_campaign_whose_status_can_be_read(gradpce):
    assert "gradpce run config.yaml" in gradpce("init study --example function").out
    assert "0 runs are stored" in gradpce("status study").out


@pytest.mark.parametrize("option", ["0,inf", "0,", "0 inf", "'drag=(0, None)'", "-0,1"])
def test_bounds_reach_the_results_and_the_saved_surrogate(gradpce, option):
    fit = "fit runs.csv --inputs inputs.yaml --output drag --method l1 --degree 1 --no-plots"
    results = json.loads(gradpce(f"{fit} --bounds {option} --below 0 --json -o y.pce").out)
    assert results["probabilities"][0]["high"] == 0
    assert load("y.pce").bounds is not None
    assert "--bounds takes a lower and" in gradpce(f"{fit} --bounds 1,0", status=1).err


def test_a_curve_s_axis_reaches_show_and_predict(gradpce, runs):
    at = np.array([0.0, 1, 2, 4])
    Y = pd.DataFrame(np.outer(runs.c, at)).add_prefix("T_")
    pce = SparsePCE(read_inputs("inputs.yaml"), method="l1", degree=1)
    pce.fit(runs[list("abc")], Y, axes={"T": ("time", at)}).save("T.pce")
    assert pce.warnings_ == []
    assert "T_3 (time 4)" in gradpce("show T.pce").out
    assert json.loads(gradpce("show T.pce --json").out)["axes"]["T"]["points"] == at.tolist()
    assert "time 0 to 4" in gradpce("predict T.pce runs.csv").err
    long = pd.DataFrame(json.loads(gradpce("predict T.pce runs.csv --long --gradients --json").out))
    assert len(long) == 120
    np.testing.assert_allclose(long[["T", "dT/dc"]].T, [long.c * long.time, long.time], atol=1e-6)
    with pytest.raises(InputError, match="axis 'time' needs a finite number for each"):
        pce.fit(runs[list("abc")], Y, axes={"T": ("time", at[:3])})
