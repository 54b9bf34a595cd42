import numpy as np
import pandas as pd
import pytest
from polynomial_surrogates import points, surrogate
from scipy import stats

from gradpce import SparsePCE
from gradpce.errors import GradpceWarning, InputError

INPUTS = dict.fromkeys("abc", stats.norm())
pytestmark = pytest.mark.filterwarnings("ignore:the measurements do not inform")


@pytest.fixture(scope="module")
def pce():
    def outputs(X):
        return pd.DataFrame({"sum": X.a + X.b, "first": X.a, "square": X.b**2, "other": 2 * X.b})

    return surrogate(INPUTS, outputs, 2)


def test_a_linear_model_has_the_posterior_of_the_closed_form(pce):
    with pytest.warns(GradpceWarning, match="do not inform 'c'"):
        draws = pce.calibrate({"sum": (1.0, 0.1), "first": (0.2, 0.3)})
    model = np.array([[1, 1, 0], [1, 0, 0]]) / [[0.1], [0.3]]
    covariance = np.linalg.inv(np.eye(3) + model.T @ model)
    mean, stds = covariance @ model.T @ [10, 0.2 / 0.3], covariance.diagonal() ** 0.5
    np.testing.assert_allclose((draws.mean() - mean) / stds, 0, atol=0.12)
    np.testing.assert_allclose(draws.std(), stds, rtol=0.1)
    assert draws.attrs["converged"]
    assert draws.attrs["predictions"]["other"]["mean"] == pytest.approx(2 * mean[1], abs=0.08)


def test_two_modes_get_their_weights(pce):
    draws = pce.calibrate({"square": (2.25, 0.02), "other": (1.0, 3.0)})
    odds = np.exp(((-3 - 1) ** 2 - (3 - 1) ** 2) / 18)
    assert (draws.b > 0).mean() == pytest.approx(odds / (1 + odds), abs=0.05)
    assert abs(draws.b).mean() == pytest.approx(1.5, abs=0.01)


def test_data_that_no_input_explains_are_said_to_be_so(pce):
    with pytest.warns(GradpceWarning, match="can explain the measurements.*The worst is square"):
        assert not pce.calibrate({"square": (-1, 0.1)}).attrs["explained"]


def test_a_poor_surrogate_gives_a_wide_posterior_and_not_a_wrong_one():
    inputs = {"a": stats.uniform(-1, 2), "b": stats.uniform(-1, 2)}

    def outputs(X):
        return pd.DataFrame({"p": X.a + 0.2 * np.sin(25 * X.b), "q": X.b + 0.2 * np.cos(30 * X.a)})

    X, truth = points(inputs, 20), pd.DataFrame({"a": [0.3], "b": [-0.2]})
    observed = {name: (column[0], 1e-3) for name, column in outputs(truth).items()}
    draws = SparsePCE(inputs).fit(X, outputs(X)).calibrate(observed)
    assert (abs(draws.mean() - truth.iloc[0]) < 3 * draws.std()).all()
    assert (draws.std() > 0.05).all()


def test_a_curve_is_matched_on_its_axis_from_a_table_as_people_save_it(tmp_path):
    times, X = np.array([0.0, 1, 3, 7]), points(INPUTS, 12)
    curve = pd.DataFrame({f"T_{k}": X.a + X.b * time for k, time in enumerate(times)})
    pce = SparsePCE(INPUTS).fit(X, curve, axes={"T": ("time", times)})
    text = "Rig 4\r\n\r\nOutput;Time [s];Value;SD\r\nT;0,5;0,25;0,001\r\nT;5;-2,0;0,001\r\n"
    (tmp_path / "rig.csv").write_text(text, encoding="utf-16")
    draws = pce.calibrate(tmp_path / "rig.csv")
    assert draws[["a", "b"]].mean().tolist() == pytest.approx([0.5, -0.5], abs=0.002)
    with pytest.raises(InputError, match="measured at time = 9, but .* from 0 to 7"):
        pce.calibrate({"T": ([9], [1.0], 0.1)})


@pytest.mark.parametrize(
    ("observed", "message"),
    [
        ({"sum": 1.0}, "no standard deviation"),
        ({"sum": (1.0, None)}, "no standard deviation"),
        ({"sum": (1.0, 0)}, "above 0"),
        ({"sum": (np.nan, 1)}, "lacks a value"),
        ({"total": (1, 1)}, "no output 'total'"),
        ({}, "at least one output"),
        (pd.DataFrame({"output": ["sum"], "value": [1]}), "no column 'std'"),
        (pd.DataFrame({"value": [1, 2], "std": [1, None]}, ["sum", "first"]), "row 1 has no stan"),
    ],
)
def test_bad_measurements_get_one_clear_error(pce, observed, message):
    with pytest.raises(InputError, match=message):
        pce.calibrate(observed)
