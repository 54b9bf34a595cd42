import itertools

import numpy as np
import pandas as pd
import pytest
from polynomial_surrogates import points, surrogate
from scipy import stats

from gradpce import SparsePCE
from gradpce.errors import GradpceWarning, InputError

NORMAL, UNIFORM = stats.norm(), stats.uniform(-1, 2)


def explained(weights, covariance, known):
    """Var(E[w·x | x[known]]) for normal x."""
    pulls = (covariance @ weights)[known]
    return pulls @ np.linalg.solve(covariance[np.ix_(known, known)], pulls)


def indices_on_a_grid(y, weights):
    """The mean, the variance and both indices of a table with an axis for each input."""
    axes = range(y.ndim)
    mean = (weights * y).sum()
    variance = (weights * (y - mean) ** 2).sum()

    def closed(summed):
        mass = weights.sum(axis=summed)
        return ((weights * (y - mean)).sum(axis=summed) ** 2 / mass.clip(1e-300)).sum() / variance

    first = [closed(tuple(j for j in axes if j != k)) for k in axes]
    return mean, variance, first, [1 - closed(k) for k in axes]


@pytest.mark.parametrize("transform", [None, "log"])
@pytest.mark.parametrize("seed", range(2))
def test_a_sum_of_correlated_normals_and_its_exponential_are_exact(seed, transform):
    rng, d = np.random.default_rng(seed), 5
    R, w = np.corrcoef(rng.normal(size=(d, 12))), rng.normal(size=d) / 2
    grow, out = (np.expm1, np.exp) if transform else (np.positive, np.positive)
    pce = surrogate([NORMAL] * d, lambda X: out(X @ w), 1, correlation=R, transform=transform)
    whole = w @ R @ w
    law = stats.lognorm(whole**0.5) if transform else stats.norm(0, whole**0.5)
    moments = pce.mean_, pce.variance_, pce.skewness_, pce.kurtosis_ - 3
    np.testing.assert_allclose(moments, law.stats("mvsk"), rtol=1e-8, atol=1e-10)

    def closed(known):
        return grow(explained(w, R, list(known))) / grow(whole)

    others = [set(range(d)) - {k} for k in range(d)]
    np.testing.assert_allclose(pce.sobol_first_, [closed([k]) for k in range(d)], atol=1e-9)
    np.testing.assert_allclose(pce.sobol_total_, [1 - closed(rest) for rest in others], atol=1e-9)
    assert pce.sobol_group(["x0", 3]) == pytest.approx((closed([0, 3]), 1 - closed([1, 2, 4])))
    np.testing.assert_allclose(pce.quantiles([0.05, 0.9]), law.ppf([0.05, 0.9]), rtol=0.01)


@pytest.mark.parametrize("transform", [None, "log"])
def test_a_copula_of_other_laws_agrees_with_a_grid_in_any_order(transform):
    inputs = {"a": UNIFORM, "b": stats.beta(2, 5), "c": stats.gamma(9, scale=0.1)}
    correlation = {("a", "b"): 0.6, ("b", "c"): -0.3}

    def function(X):
        u = 0.5 * X["a"] + X["a"] * X["b"] - X["b"] ** 2 - 0.6 * X["c"] + X["b"] * X["c"]
        return -np.exp(u) if transform else u

    pce = surrogate(inputs, function, 2, correlation=correlation, transform=transform)
    scores = np.linspace(-6, 6, 49)
    z = np.stack(np.meshgrid(*[scores] * 3, indexing="ij"), axis=-1)
    weights = stats.multivariate_normal(cov=pce._fitted().joint.normal_correlation).pdf(z)
    weights /= weights.sum()
    axes = [law.ppf(NORMAL.cdf(scores)) for law in inputs.values()]
    x = dict(zip(inputs, np.meshgrid(*axes, indexing="ij"), strict=True))
    moments = np.cov(x["a"].ravel(), x["b"].ravel(), aweights=weights.ravel())
    assert moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1]) == pytest.approx(0.6, abs=1e-6)

    mean, variance, first, total = indices_on_a_grid(y := function(x), weights)
    assert (pce.mean_, pce.variance_) == pytest.approx((mean, variance), rel=2e-4)
    shape = [(weights * (y - mean) ** n).sum() / variance ** (n / 2) for n in (3, 4)]
    assert [pce.skewness_, pce.kurtosis_] == pytest.approx(shape, rel=3e-3)
    np.testing.assert_allclose([pce.sobol_first_, pce.sobol_total_], [first, total], atol=1e-3)

    backwards = dict(reversed(inputs.items()))
    other = surrogate(backwards, function, 2, correlation=correlation, transform=transform)
    np.testing.assert_allclose(other.sobol_first_[::-1], pce.sobol_first_, atol=1e-6)
    np.testing.assert_allclose(other.sobol_total_[::-1], pce.sobol_total_, atol=1e-6)


def test_an_exponential_of_discrete_and_bounded_inputs_agrees_with_a_grid():
    levels, chances = np.array([0.0, 1.0, 3.0]), np.array([0.5, 0.3, 0.2])
    inputs = {"n": stats.rv_discrete(values=(levels, chances)), "u": UNIFORM, "v": UNIFORM}

    def function(X):
        return np.exp(0.3 * X["n"] * (1 + X["u"]) + X["u"] * X["v"] - 2 * X["v"] ** 2)

    pce = surrogate(inputs, function, 2, transform="log")
    nodes, masses = np.polynomial.legendre.leggauss(20)
    y = function(dict(zip(inputs, np.meshgrid(levels, nodes, nodes, indexing="ij"), strict=True)))
    weights = np.einsum("i,j,k", chances, masses / 2, masses / 2)
    mean, variance, first, total = indices_on_a_grid(y, weights)
    assert (pce.mean_, pce.variance_) == pytest.approx((mean, variance), rel=1e-3)
    np.testing.assert_allclose([pce.sobol_first_, pce.sobol_total_], [first, total], atol=3e-3)
    for j, k in itertools.combinations(range(3), 2):
        pair = 1 - total[3 - j - k] - first[j] - first[k]
        assert pce.sobol_pairs_[j, k] == pce.sobol_pairs_[k, j] == pytest.approx(pair, abs=5e-3)

    effect = pce.main_effect("n")
    assert effect["value"].tolist() == [0, 1, 3]
    np.testing.assert_allclose(effect["mean"], (weights * y).sum(axis=(1, 2)) / chances, rtol=3e-3)


@pytest.mark.parametrize(
    ("law", "function", "skewness", "kurtosis"),
    [
        (NORMAL, lambda X: X.x0 * X.x1, 0, 9),
        (NORMAL, lambda X: 1e9 - X.x0**2 - X.x1**2, -2, 9),
        (NORMAL, lambda X: 1e-100 * (X.x0 + X.x1) ** 2, 8**0.5, 15),
        (UNIFORM, lambda X: X.x0 + X.x1, 0, 2.4),
        (stats.gamma(2), lambda X: X.x0 + X.x1, 1, 4.5),
    ],
)
def test_skewness_and_kurtosis_are_the_textbook_ones(law, function, skewness, kurtosis):
    pce = surrogate([law] * 2, function, 2)
    assert (pce.skewness_, pce.kurtosis_) == pytest.approx((skewness, kurtosis), abs=0.01)


def test_groups_and_aggregates_share_out_the_variances():
    def outputs(X):
        return pd.DataFrame({"p": X.a + 2 * X.a * X.b + 3 * X.b * X.c, "q": 6 * X.c, "r": 1.0})

    pce = surrogate(dict.fromkeys("abc", NORMAL), outputs, 2)
    closed, total = pce.sobol_group(["a", "b", "a"])
    np.testing.assert_allclose([closed, total], [[5 / 14, 0, np.nan], [1, 0, np.nan]], atol=1e-9)
    np.testing.assert_allclose(pce.sobol_aggregated_first_ * 50, [1, 0, 36], atol=1e-9)
    np.testing.assert_allclose(pce.sobol_aggregated_total_ * 50, [5, 13, 45], atol=1e-9)
    with pytest.raises(InputError, match="no input 'ab'. The inputs are 'a', 'b' and 'c'"):
        pce.sobol_group("ab")
    with pytest.raises(InputError, match="at least one"):
        pce.sobol_group([])


def test_a_series_is_answered_step_by_step_across_its_parts():
    t, R = np.linspace(0, 1, 130), [[1, 0.5], [0.5, 1]]
    pce = surrogate([NORMAL] * 2, lambda X: np.exp(X.to_numpy() @ [t, 1 - t] / 2), 1, 20,
                    correlation=R, transform="log")  # fmt: skip
    whole = (1 - t + t**2) / 4
    np.testing.assert_allclose(pce.mean_, np.exp(whole / 2), rtol=1e-8)
    np.testing.assert_allclose(pce.quantiles(0.9), np.exp(1.28155 * whole**0.5), rtol=1e-2)
    np.testing.assert_allclose(
        pce.sobol_first_[:, 0], np.expm1((1 + t) ** 2 / 16) / np.expm1(whole), atol=1e-8
    )


def test_the_default_fit_bounds_the_answers_under_a_logarithm_and_a_copula():
    inputs, R = [NORMAL] * 2, np.array([[1, 0.5], [0.5, 1]])

    def function(a, b):
        return np.exp(0.4 * a + np.sin(b)) + 0.1 * abs(a)

    X = points(inputs, 80, R)
    pce = SparsePCE(inputs, correlation=R, transform="log").fit(X, function(X.x0, X.x1))
    z = np.stack(np.meshgrid(*[np.linspace(-7, 7, 281)] * 2, indexing="ij"), axis=-1)
    weights = stats.multivariate_normal(cov=R).pdf(z)
    truths = indices_on_a_grid(function(z[..., 0], z[..., 1]), weights / weights.sum())
    for name, truth in zip(["mean", "variance", "sobol_first", "sobol_total"], truths, strict=True):
        low, high = getattr(pce, f"{name}_interval_").T
        assert np.all((low < truth) & (truth < high) & (high < 3 * np.array(truth) + 0.1))
    effect = pce.main_effect("x1")
    assert ((effect["low"] < effect["mean"]) & (effect["mean"] < effect["high"])).all()
    assert pce.skewness_interval_[0] < pce.skewness_ < pce.skewness_interval_[1]


def test_an_integral_that_rare_values_decide_says_so():
    pce = surrogate([UNIFORM] * 8, lambda X: np.exp(2 * X.sum(axis=1) ** 2), 2, transform="log")
    with pytest.warns(GradpceWarning, match="integral for the mean or the variance .* converge"):
        assert pce.variance_ > 0


def test_results_follow_a_new_fit_and_cannot_be_changed_through_an_answer():
    pce = surrogate([NORMAL] * 2, lambda X: X.x0, 1)
    pce.sobol_first_[:] = 7
    np.testing.assert_allclose(pce.sobol_first_, [1, 0], atol=1e-12)
    X = points([NORMAL] * 2, 20)
    np.testing.assert_allclose(pce.fit(X, X.x1).sobol_first_, [0, 1], atol=1e-12)
