"""What a command writes, the next one reads, and no row goes missing on the way."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gradpce.tables import writing

MIXED = """\
'=1+1': {distribution: uniform, low: -2, high: -1}
alloy: {distribution: discrete, levels: [steel, "#5 brass", "=A1"]}
bolts: {distribution: discrete, levels: [2, 4, 8]}
g: 9.81
"""
FIT = "fit runs.csv --inputs inputs.yaml --output lift --method least_squares --degree 2"


@pytest.fixture
def saved(gradpce):
    gradpce(f"{FIT} -o f.pce --no-plots")


def table(printed):
    return pd.read_csv(io.StringIO(printed.out))


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "xlsx", "json"])
def test_each_command_reads_what_the_one_before_wrote(gradpce, suffix):
    def write(line, name):
        if suffix == "json":
            Path(f"{name}.json").write_text(gradpce(f"{line} --json").out)
        else:
            gradpce(f"{line} -o {name}.{suffix}")

    Path("inputs.yaml").write_text(MIXED)
    runs = pd.DataFrame(json.loads(gradpce("sample --inputs inputs.yaml -n 40 --json").out))
    runs["lift"] = runs["=1+1"] * runs.bolts + (runs.alloy == "steel")
    runs.to_csv("runs.csv", index=False)
    gradpce(f"{FIT} -o f.pce --no-plots")
    write("sample --inputs inputs.yaml -n 40", "points")
    write(f"predict f.pce points.{suffix} --gradients", "predicted")
    printed = gradpce(f"predict f.pce predicted.{suffix} --gradients --json")
    again = pd.DataFrame(json.loads(printed.out))
    pd.testing.assert_frame_equal(again[list(runs)], runs)
    np.testing.assert_allclose(again["dlift/d=1+1"], runs.bolts)
    assert len(again.columns) == 6
    refit = json.loads(gradpce(f"{FIT.replace('runs.csv', f'predicted.{suffix}')} --json").out)
    assert (refit["n_gradients"], refit["warnings"]) == (40, [])
    assert refit["mean"] == pytest.approx(-1.5 * 14 / 3 + 1 / 3)


@pytest.mark.parametrize("bulk", [False, True])
def test_a_point_that_lacks_an_input_keeps_its_row(gradpce, runs, saved, monkeypatch, bulk):
    whole = table(gradpce("predict f.pce runs.csv"))
    runs.loc[1, "b"] = np.nan
    runs.assign(name=[f"#{k}, =x" for k in runs.index]).set_index("name").to_csv("points.csv")
    monkeypatch.setattr(writing, "_BULK_CELLS", 1 if bulk else 10**6)
    printed = gradpce("predict f.pce points.csv --keep name")
    assert "no prediction for line 3, for want of 'b'" in printed.err
    predicted = table(printed)
    assert list(predicted.name) == [f"#{k}, =x" for k in runs.index]
    np.testing.assert_allclose(predicted.lift, whole.lift.mask(runs.b.isna()))


def test_kept_text_is_read_in_the_encoding_given_and_never_garbled(gradpce, runs, saved):
    runs.assign(name="Крыло").to_csv("points.csv", encoding="cp1251", index=False)
    assert "--encoding" in gradpce("predict f.pce points.csv --keep name", status=1).err
    printed = gradpce("predict f.pce points.csv --keep name --encoding cp1251")
    assert set(table(printed).name) == {"Крыло"}


def test_a_second_header_and_marked_failures_are_left_out_aloud(gradpce, runs):
    runs["converged"] = ["N", "maybe", *["Y"] * 28]
    runs.set_axis(pd.MultiIndex.from_product([runs.columns, [0]]), axis=1).to_csv("runs.csv")
    result = json.loads(gradpce(f"{FIT} --json --report").out)
    assert (result["n_samples"], result["n_failed"]) == (29, 1)
    for remark in "line 2 as part of the header", "'converged': line 3", "kept line 4":
        assert remark in " ".join(result["warnings"])
    assert "line 3: a failure recorded under" in Path("report.html").read_text(encoding="utf-8")


def test_columns_that_may_be_derivatives_get_a_hint(gradpce, runs):
    runs.rename(columns=lambda title: title.replace("dlift/", "")).to_csv("runs.csv", index=False)
    assert "give the pattern 'd{input}'" in gradpce(FIT).err
    assert "30 with gradients" in gradpce(f"{FIT} --pattern 'd{{input}}'").out


def test_an_input_is_read_from_a_column_of_measurements(gradpce):
    Path("lab").mkdir()
    Path("lab/inputs.yaml").write_text("k: {file: tests.csv, column: stiffness}")
    measured = np.random.default_rng(0).uniform(4, 6, 200)
    rows = [f"{n};{value}".replace(".", ",") for n, value in enumerate(measured)]
    Path("lab/tests.csv").write_text("\n".join(["test;stiffness", *rows, "200;", "Total;1000\n"]))
    printed = gradpce("sample --inputs lab/inputs.yaml -n 1024 --design sobol")
    assert table(printed).k.mean() == pytest.approx(measured.mean(), abs=0.01)
    assert "warning: lab/tests.csv: line 203 is labelled 'Total'" in printed.err
    Path("lab/tests.csv").write_text("\n".join(["test;stiffness", *rows, "200;broke\n"]))
    error = gradpce("sample --inputs lab/inputs.yaml -n 1", status=1).err
    assert "line 202, column 'stiffness': 'broke' is not a measurement" in error
