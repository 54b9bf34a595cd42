import numpy as np
import pytest
from scipy import stats

from gradpce import SparsePCE
from gradpce.basis.indices import total_degree
from gradpce.errors import GradpceWarning, InputError
from gradpce.statistics import analytic


@pytest.mark.parametrize("method", ["auto", "l1", "least_squares"])
def test_fifteen_equal_uniforms_share_equally(method):
    X = np.random.default_rng(0).random((30, 15))
    pce = SparsePCE([stats.uniform()] * 15, method=method).fit(X, X.sum(axis=1), np.ones_like(X))
    np.testing.assert_allclose([pce.sobol_first_, pce.sobol_total_], 1 / 15, rtol=1e-6)
    assert (pce.mean_, pce.variance_) == pytest.approx((7.5, 15 / 12))


def test_the_ishigami_function_has_its_closed_form_indices():
    X = np.random.default_rng(0).uniform(-np.pi, np.pi, (250, 3))
    a, b, c = X.T
    y = np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2
    G = np.column_stack([np.cos(a) * (1 + 0.1 * c**4), 7 * np.sin(2 * b), 0.4 * c**3 * np.sin(a)])
    inputs = [stats.uniform(-np.pi, 2 * np.pi)] * 3
    pce = SparsePCE(inputs, method="least_squares", degree=12).fit(X, y, G)
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * np.pi**8 / 225
    total = v1 + v2 + v13
    assert pce.variance_ == pytest.approx(total, rel=1e-3)
    np.testing.assert_allclose(pce.sobol_first_ * total, [v1, v2, 0], atol=0.01)
    np.testing.assert_allclose(pce.sobol_total_ * total, [v1 + v13, v2, v13], atol=0.01)
    pairs = [[0, 0, v13], [0, 0, 0], [v13, 0, 0]]
    np.testing.assert_allclose(pce.sobol_pairs_ * total, pairs, atol=0.01)


@pytest.mark.parametrize("seed", range(5))
def test_first_order_and_pairs_make_up_a_quadratic(seed):
    rng = np.random.default_rng(seed)
    indices = rng.permutation(total_degree(6, 2))
    coef = rng.normal(size=(3, len(indices))) * (rng.random((3, len(indices))) < 0.5)
    first, pairs = analytic.sobol_first(indices, coef), analytic.sobol_pairs(indices, coef)
    np.testing.assert_allclose(first.sum(axis=1) + pairs.sum(axis=(1, 2)) / 2, 1)
    np.testing.assert_allclose(first + pairs.sum(axis=2), analytic.sobol_total(indices, coef))


@pytest.mark.parametrize("law", [stats.norm(1, 2), stats.gamma(2), stats.beta(2, 5, 3, 2)])
def test_quantiles_of_an_input_are_its_own(law):
    X = np.column_stack([law.rvs(20, random_state=seed) for seed in (0, 1)])
    pce = SparsePCE([law, law], method="least_squares", degree=1).fit(X, X[:, 1])
    np.testing.assert_allclose(pce.quantiles([0.01, 0.5, 0.9]), law.ppf([0.01, 0.5, 0.9]), 1e-3)
    assert isinstance(pce.quantiles(0.5), float)
    with pytest.raises(InputError, match="between 0 and 1"):
        pce.quantiles(95)


@pytest.mark.parametrize("method", ["auto", "l1"])
@pytest.mark.parametrize("value", [0.0, 0.1])
def test_a_constant_output_has_no_variance_to_share_out(method, value):
    X = np.random.default_rng(0).normal(size=(10, 6))
    with pytest.warns(GradpceWarning, match="constant .* no variance to share out"):
        pce = SparsePCE(method=method, degree=3).fit(X, np.full(10, value))
    assert (pce.mean_, pce.variance_, pce.quantiles(0.9)) == (value, 0, value)
    assert np.isnan([pce.sobol_first_, pce.sobol_total_, *pce.sobol_pairs_]).all()
    assert (pce.predict(X) == value).all()
    assert not pce.predict_gradient(X).any()
