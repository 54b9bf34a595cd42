import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

from gradpce import SparsePCE, load
from gradpce.errors import GradpceWarning, InputError

pytestmark = pytest.mark.filterwarnings("ignore::gradpce.errors.GradpceWarning")


def normal(n, d, seed=1):
    return np.random.default_rng(seed).standard_normal((n, d))


def resistance(X):
    a, b, c, d = X.T
    return 1 / (np.exp(1.2 * a) + np.exp(0.9 * b - 0.5 * c) + 0.3) + 0.02 * np.exp(0.3 * d)


def test_a_positive_output_stays_positive_in_every_result(tmp_path):
    X = normal(40, 4)
    SparsePCE(bounds=(0, None)).fit(X, resistance(X)).save(tmp_path / "positive.pce")
    pce = load(tmp_path / "positive.pce")
    truth = np.quantile(resistance(normal(10**6, 4, seed=2)), 0.001)
    assert pce.quantiles(0.001) == pytest.approx(truth, rel=0.5)
    assert pce.predict(3 * normal(1000, 4)).min() >= 0
    assert pce.probability(below=0)[::2] == (0, 0)
    assert pce.probability(above=-1)[:2] == (1, 1)
    assert pce.main_effect("x0")["low"].min() >= 0
    assert pce.mean_ == pytest.approx(pce.sample(10**5).mean(), rel=0.01)


def test_a_quantile_of_a_sign_that_no_run_has_is_doubted_unless_the_fit_can_tell():
    X = normal(40, 4)
    with pytest.warns(GradpceWarning, match="0.001 quantile .* declare its bounds"):
        assert SparsePCE(method="l1", degree=1).fit(X, resistance(X)).quantiles(0.001) < 0


@pytest.mark.filterwarnings("error::gradpce.errors.GradpceWarning")
def test_an_exact_fit_may_cross_zero_and_a_far_bound_changes_nothing():
    X = normal(20, 2)
    free, bounded = (
        SparsePCE(method="l1", degree=2, bounds=bounds).fit(X, 3 + X[:, 0])
        for bounds in (None, (-50, 50))
    )
    assert free.quantiles(0.001) == pytest.approx(3 - 3.09, abs=0.01)
    np.testing.assert_array_equal(bounded.coef_, free.coef_)
    assert (bounded.transform_, bounded.variance_) == (None, free.variance_)


@pytest.mark.parametrize(
    ("bounds", "function", "name"),
    [
        ((2, 5), lambda u: 2 + 3 * special.expit(u), "logit"),
        ((273, None), lambda u: 273 + np.exp(u / 2), "log"),
        ((None, 1), lambda u: 1 - np.exp(u / 2), "log"),
    ],
)
def test_an_output_that_nears_its_bounds_is_exact_after_their_transform(bounds, function, name):
    X, fresh, w = normal(15, 2), normal(50, 2, seed=2), np.array([2.0, 1.0])
    G = (function(X @ w + 1e-6) - function(X @ w - 1e-6))[:, None] * w / 2e-6
    pce = SparsePCE(method="least_squares", degree=1, bounds=bounds).fit(X, function(X @ w), G)
    assert pce.transform_ == name
    np.testing.assert_allclose(pce.predict(fresh), function(fresh @ w), rtol=1e-6)
    np.testing.assert_allclose(pce.predict_gradient(X), G, rtol=1e-5)
    law = stats.norm(0, 5**0.5)
    assert pce.mean_ == pytest.approx(law.expect(function, lb=-30, ub=30), rel=1e-3)


def test_the_results_of_a_polynomial_that_is_cut_off_are_those_of_its_predictions():
    X = normal(30, 2)
    X[:, 0] = abs(X[:, 0]) - abs(X[:, 0]).min()
    Y = pd.DataFrame({"p": X[:, 0], "q": X[:, 0]})
    pce = SparsePCE(method="least_squares", degree=1, bounds={"p": (0, None)}).fit(X, Y)
    # The moments of max(x, 0) and of x.
    np.testing.assert_allclose(pce.mean_, [stats.norm.pdf(0), 0], atol=1e-3)
    np.testing.assert_allclose(pce.variance_, [0.5 - 0.5 / np.pi, 1], atol=1e-3)
    np.testing.assert_allclose(pce.quantiles(0.25), [0, -0.6745], atol=1e-2)
    np.testing.assert_allclose(pce.predict_gradient([[-1, 0]])[0, :, 0], [0, 1], atol=1e-9)


def test_a_curve_is_bounded_by_its_name():
    X = normal(20, 2)
    Y = pd.DataFrame(np.exp(np.outer(X[:, 0], np.linspace(0.1, 1, 40)))).add_prefix("T_")
    pce = SparsePCE(method="l1", degree=2, bounds={"T": (0, 1e3)}).fit(X, Y.assign(m=X[:, 1]))
    predicted = pce.predict([[-4, -4], [40, 4]])
    assert 0 <= predicted[:, :-1].min() <= predicted[:, :-1].max() <= 1e3
    np.testing.assert_allclose(predicted[:, -1], [-4, 4], atol=1e-6)


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        ((1, 0), "a greater upper bound"),
        (0, "a greater upper bound"),
        ((np.nan, 1), "a greater upper bound"),
        ({"z": (0, 1)}, "names 'z', but the outputs are 'y'"),
        ((0, 8.5), "'y' is 9 in row 9, which is outside its bounds"),
    ],
)
def test_bounds_that_cannot_hold_are_refused(bounds, cause):
    with pytest.raises(InputError, match=cause):
        SparsePCE(bounds=bounds).fit(normal(10, 2), np.arange(10))
