import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gradpce import SparsePCE, load

INPUTS = [stats.uniform(-1, 2)] * 3
T = np.linspace(0, 1, 400)

pytestmark = pytest.mark.filterwarnings("ignore::gradpce.errors.GradpceWarning")


def points(n, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (n, 3))


def n_fitted(pce):
    return len(pce._fitted().fitted_qualities)


def three_modes(X):
    """5 + a t + b² sin 3t + b c t², which is constant at t = 0."""
    (a, b, c), zero = X.T, 0 * X[:, 0]
    modes = np.array([T, np.sin(3 * T), T**2])
    slopes = np.array([[1 + zero, zero, zero], [zero, 2 * b, zero], [zero, c, b]])
    return 5 + np.c_[a, b**2, b * c] @ modes, np.einsum("rkn,rt->ntk", slopes, modes)


@pytest.mark.parametrize("method", ["auto", "l1"])
def test_a_series_of_three_modes_takes_few_fits_and_is_exact(method, tmp_path):
    X, fresh = points(12), points(30, 1)
    pce = SparsePCE(INPUTS, method=method, degree=2).fit(X, *three_modes(X))
    assert n_fitted(pce) <= 25
    assert pce.coef_.shape == (400, len(pce.indices_))
    assert pce.n_gradients_.tolist() == [12] * 400
    np.testing.assert_allclose(pce.mean_, 5 + np.sin(3 * T) / 3, atol=1e-6)
    variance = T**2 / 3 + 4 / 45 * np.sin(3 * T) ** 2 + T**4 / 9
    np.testing.assert_allclose(pce.variance_, variance, atol=1e-6)
    np.testing.assert_allclose(pce.sobol_first_[1:, 0], T[1:] ** 2 / 3 / variance[1:], atol=1e-6)
    assert [(one.kind, one.output) for one in pce.diagnostics_] == [("constant", 0)]

    pce.save(tmp_path / "series.pce")
    loaded = load(tmp_path / "series.pce")
    np.testing.assert_allclose(loaded.predict(fresh), three_modes(fresh)[0], atol=1e-6)
    np.testing.assert_allclose(loaded.predict_gradient(fresh), three_modes(fresh)[1], atol=1e-6)
    for name in "cv_error_", "mean_interval_", "delta_", "status_", "transform_":
        np.testing.assert_array_equal(getattr(loaded, name), getattr(pce, name), name)


def test_the_errors_of_combined_outputs_are_those_on_fresh_points():
    def decay(X):
        return (2 + X[:, [0]]) / (1 + (T[::12] + 0.1) * (3 + X[:, [1]] + X[:, [2]]))

    X, fresh = points(40), points(500, 1)
    pce = SparsePCE(INPUTS, degree=5).fit(X, decay(X))
    assert n_fitted(pce) <= 12
    predicted, std = pce.predict(fresh, return_std=True)
    errors = np.sqrt(np.mean((predicted - decay(fresh)) ** 2, axis=0)) / decay(fresh).std(axis=0)
    assert errors.max() < 0.05
    assert 0.2 < np.median(errors / pce.cv_error_) < 2
    assert np.mean(abs(predicted - decay(fresh)) < 2 * std) > 0.8


def test_a_tiny_output_beside_a_series_is_not_lost():
    X, fresh = points(30), points(30, 1)
    Y = np.column_stack([1e9 * three_modes(X)[0], 1e-9 * X[:, 0] * X[:, 2]])
    predicted = SparsePCE(INPUTS, method="l1", degree=2).fit(X, Y).predict(fresh)
    np.testing.assert_allclose(1e9 * predicted[:, -1], fresh[:, 0] * fresh[:, 2], atol=1e-6)


def test_more_unrelated_outputs_than_runs_are_each_fitted_as_if_alone():
    X = np.random.default_rng(0).normal(size=(30, 10))
    pairs = np.argwhere(np.tri(10, k=-1)).T
    Y = X[:, pairs[0]] * X[:, pairs[1]]
    pce = SparsePCE(method="l1", degree=2).fit(X, Y)
    assert n_fitted(pce) == 45
    np.testing.assert_allclose(pce.variance_, 1, atol=1e-6)


def test_a_series_shares_its_logarithm():
    def decay(X):
        return np.exp(X[:, [0]] - (3 + X[:, [1]] * X[:, [2]]) * T)

    X, fresh = points(25), points(30, 1)
    pce = SparsePCE(INPUTS, method="l1", degree=2, transform="auto").fit(X, decay(X))
    assert set(pce.transform_) == {"log"}
    assert n_fitted(pce) <= 25
    np.testing.assert_allclose(pce.predict(fresh), decay(fresh), rtol=1e-5)


def test_a_mistake_in_every_output_is_told_once():
    X = points(40)
    Y, G = three_modes(X)
    Y[7] = -999
    pce = SparsePCE(INPUTS, method="least_squares", degree=2).fit(X, Y, G)
    said = [doubt for doubt in pce.warnings_ if "marks a failed run" in doubt]
    assert len(said) == 1
    assert "and 395 more" in said[0]


def test_hard_steps_do_not_spoil_easy_ones():
    def waves(X):
        return np.sin(np.outer(X[:, 0] + X[:, 1] * X[:, 2] / 2, 6 * T[10::10] ** 2))

    X, fresh = points(50), points(500, 1)
    pce, truth = SparsePCE(INPUTS, method="least_squares"), waves(fresh)
    together = (pce.fit(X, waves(X)).predict(fresh) - truth).std(axis=0)
    for k in range(0, truth.shape[1], 3):
        alone = (pce.fit(X, waves(X)[:, k]).predict(fresh) - truth[:, k]).std()
        assert together[k] < max(2 * alone, 1e-4 * truth[:, k].std())


def test_the_wall_of_a_field_is_expected_to_be_constant():
    X, x = points(12), np.linspace(0, 1, 41)
    field = pd.DataFrame(2.5 + np.outer(X[:, 0], x * (1 - x))).add_prefix("T_")
    pce = SparsePCE(INPUTS).fit(X, field.assign(mass=3.0))
    assert [(one.kind, one.output) for one in pce.diagnostics_] == [("constant", 41)]
