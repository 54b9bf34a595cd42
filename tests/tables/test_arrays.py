import numpy as np
import pandas as pd
import pytest

from gradpce.errors import InputError
from gradpce.tables.runs import read_runs

RNG = np.random.default_rng(0)
X, Y, G = RNG.normal(size=(6, 3)), RNG.normal(size=(6, 2)), RNG.normal(size=(6, 2, 3))


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def assert_read(path, outputs, values, gradients=None):
    runs = read_runs(path, list("abc"), outputs)
    np.testing.assert_allclose(np.c_[runs.points, runs.values], np.c_[X, values])
    assert runs.has_gradients == (gradients is not None)
    if gradients is not None:
        np.testing.assert_array_equal(runs.gradients, gradients)


@pytest.mark.parametrize(
    ("arrays", "outputs", "values", "gradients"),
    [
        ({"c": X[:, 2], "a": X[:, 0], "b": X[:, 1], "p": Y[:, 0], "n": 6}, ["p"], Y[:, 0], None),
        ({"X": X, "y": Y[:, 0], "gradients": G[:, 0]}, ["y"], Y[:, 0], G[:, :1]),
        ({"inputs": X, "Y": Y, "jacobian": G}, ["lift", "drag"], Y, G),
        ({"X": X, "T": Y, "time": np.arange(200)}, ["T_*"], Y, None),
        ({"X": X, "T": Y, "mass": X[:, 0]}, ["T_1"], Y[:, 1], None),
    ],
)
def test_an_npz_file_is_read_by_the_names_of_its_arrays(arrays, outputs, values, gradients):
    np.savez_compressed("runs.npz", **arrays)
    assert_read("runs.npz", outputs, values, gradients)


@pytest.mark.parametrize(
    ("arrays", "cause"),
    [
        ({"X": X[:, :2], "y": Y[:, 0]}, "'X' has 2 columns, for 'a', 'b' and 'c'"),
        ({"X": X, "y": np.array([{}] * 6)}, "Python objects"),
        ({"X": X, "y": Y[:, 0], "G": G[:, 0, :2]}, r"gradients \(6, 2\)"),
        ({"X": X, "y": Y[:5, 0]}, "no column 'y'"),
    ],
)
def test_an_npz_file_that_does_not_fit_is_refused(arrays, cause):
    np.savez("runs.npz", **arrays)
    with pytest.raises(InputError, match=cause):
        read_runs("runs.npz", list("abc"), ["y"])


@pytest.mark.parametrize("outputs", [["T_1", "T_2"], ["T_*"]])
def test_inputs_and_outputs_may_come_in_two_files(outputs):
    pd.DataFrame(X, columns=list("abc")).to_csv("in.csv")
    pd.DataFrame(Y, columns=["T_1", "T_2"]).to_csv("out.csv", sep=";", decimal=",")
    assert_read(["in.csv", "out.csv"], outputs, Y)


def test_two_files_of_bare_numbers_are_in_the_declared_order():
    np.savetxt("in.txt", X)
    np.savetxt("out.txt", Y[:, 0])
    assert_read(["in.txt", "out.txt"], ["lift"], Y[:, 0])


@pytest.mark.parametrize(
    ("rows", "cause"), [([0, 1, 2], "has 6 runs and out.csv has 3"), ([0, 1, 2, 4, 3, 5], "line 5")]
)
def test_two_files_of_other_runs_are_refused(rows, cause):
    pd.DataFrame(X, columns=list("abc")).rename_axis("run").to_csv("in.csv")
    pd.DataFrame({"y": Y[:, 0]}).rename_axis("run").loc[rows].to_csv("out.csv")
    with pytest.raises(InputError, match=cause):
        read_runs(["in.csv", "out.csv"], list("abc"), ["y"])
