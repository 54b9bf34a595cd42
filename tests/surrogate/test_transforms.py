import warnings

import numpy as np
import pytest
from scipy import stats

from gradpce import SparsePCE
from gradpce.errors import GradpceWarning, InputError

W = np.linspace(0.5, 0.15, 8)


def exponential(n, seed=0):
    X = np.random.default_rng(seed).normal(size=(n, 8))
    y = np.exp(X @ W)
    return X, y, y[:, None] * W


def corner_peak(n, seed=0):
    X = np.random.default_rng(seed).random((n, 6))
    total = 1 + X.sum(axis=1)
    return X, total**-7, np.outer(-7 * total**-8, np.ones(6))


@pytest.mark.parametrize(("transform", "factor"), [("log", 1), ("log", -1e-200), ("auto", 1e9)])
def test_an_exponential_is_exact_in_its_logarithm(transform, factor):
    X, y, G = exponential(20)
    pce = SparsePCE(transform=transform, degree=3).fit(X, factor * y, factor * G)
    assert (pce.transform_, pce.warnings_) == ("log", [])
    assert pce.cv_error_ < 1e-8
    np.testing.assert_allclose(pce.coef_[pce.indices_.sum(axis=1) == 1], W)
    X, y, G = exponential(50, seed=1)
    np.testing.assert_allclose(pce.predict(X), factor * y)
    np.testing.assert_allclose(pce.predict_gradient(X), factor * G)


def test_the_error_of_a_peak_is_stated_in_its_own_units():
    pce = SparsePCE([stats.uniform()] * 6, transform="log").fit(*corner_peak(20))
    X, y, _ = corner_peak(20_000, seed=1)
    predicted, std = pce.predict(X, return_std=True)
    error = np.sqrt(np.mean((predicted - y) ** 2)) / y.std()
    assert error < 0.15
    assert error < 2 * pce.cv_error_ or pce.warnings_
    assert np.mean(abs(predicted - y) < 2 * std) > 0.8


def test_each_output_gets_the_transform_that_suits_it():
    X, y, _ = exponential(40)
    Y = np.column_stack([y, 20 + X @ W, X[:, 0] * X[:, 1]])
    pce = SparsePCE(method="l1", degree=2, transform="auto").fit(X, Y)
    assert pce.transform_.tolist() == ["log", None, None]
    np.testing.assert_allclose(pce.predict(X), Y, atol=1e-5)


def test_an_output_that_reaches_zero_has_no_logarithm():
    X, y, _ = exponential(20)
    y[[4, 7]] = 0, -1
    with pytest.raises(InputError, match="always positive .* 'y' is 0 in rows 4 and 7"):
        SparsePCE(transform="log").fit(X, y)


def test_a_logarithm_is_suggested_only_where_it_clearly_helps():
    X, y, G = exponential(20)
    with pytest.warns(GradpceWarning) as caught:
        pce = SparsePCE(degree=2).fit(X, y, G)
    assert pce.transform_ is None
    assert pce.warnings_ == [str(one.message) for one in caught]
    assert "the logarithm of 'y' is much easier to fit" in " ".join(pce.warnings_)
    square = SparsePCE(degree=2).fit(X[:, :1], 0.1 + X[:, 0] ** 2 + 0.1 * np.sin(3 * X[:, 0]))
    assert "logarithm" not in " ".join(square.warnings_)


def test_the_moments_of_a_rough_logarithm_are_those_of_its_samples():
    X = np.random.default_rng(0).normal(size=(60, 1))
    y = np.exp(X[:, 0] / 2 + np.random.default_rng(1).normal(0, 0.1, 60) + X[:, 0] ** 4 / 100)
    with warnings.catch_warnings(action="ignore"):
        # The exponential of this quartic has no mean at all.
        pce = SparsePCE(transform="log", method="least_squares", degree=4).fit(X, y)
        nodes = np.linspace(-9, 9, 3601)
        weights = stats.norm.pdf(nodes) / stats.norm.pdf(nodes).sum()
        predicted = pce.predict(nodes[:, None])
        assert pce.mean_ == pytest.approx(weights @ predicted, rel=1e-3)
        assert pce.variance_ == pytest.approx(np.cov(predicted, aweights=weights, ddof=0), rel=0.02)
    assert pce.mean_ == pytest.approx(pce.sample(10**6).mean(), rel=0.01)
