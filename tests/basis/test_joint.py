"""Every kind of input, from its declaration through a fit with gradients to the saved file."""

import numpy as np
import pandas as pd
import pytest
from polynomial_surrogates import points
from scipy import stats

from gradpce import SparsePCE, load
from gradpce.basis.joint import Joint
from gradpce.errors import InputError

MEASURED = np.random.default_rng(0).gamma(4, 0.25, 3000)
EDGES, COUNTS = np.array([0, 1, 1.5, 2, 4]), np.array([5, 0, 3, 2])
HISTOGRAM = stats.rv_histogram((COUNTS, EDGES), density=False)


class Ramp(stats.rv_continuous):
    def _cdf(self, x):
        return x**2

    def _ppf(self, q):
        return np.sqrt(q)


def within(law, low, high):
    return lambda f: law.expect(f, lb=low, ub=high, conditional=True)


# Each declaration, and the expectation of a function under the same law by other means.
KINDS = {
    "poisson": (stats.poisson(3), stats.poisson(3).expect),
    "binomial": ({"distribution": "binom", "n": 4, "p": 0.3}, stats.binom(4, 0.3).expect),
    "two levels": (stats.bernoulli(0.4), stats.bernoulli(0.4).expect),
    "levels": (
        {"levels": [0.5, 1, 4], "probabilities": [0.5, 0.2, 0.3]},
        lambda f: f(np.array([0.5, 1, 4])) @ [0.5, 0.2, 0.3],
    ),
    "constant": (2.5, lambda f: f(2.5)),
    "data": (pd.Series(MEASURED), lambda f: f(MEASURED).mean()),
    "histogram": (
        {"distribution": "histogram", "edges": EDGES, "counts": COUNTS},
        lambda f: HISTOGRAM.expect(f, points=EDGES),
    ),
    "scipy's histogram": (HISTOGRAM, lambda f: HISTOGRAM.expect(f, points=EDGES)),
    "truncated": (
        {"distribution": "gumbel_r", "loc": 1, "low": 0.5, "high": 3},
        within(stats.gumbel_r(1), 0.5, 3),
    ),
    "far tail": (
        {"distribution": "normal", "mean": -5, "std": 1, "low": 1},
        stats.truncnorm(6, np.inf, -5).expect,
    ),
    "truncated counts": (
        {"distribution": stats.poisson(3), "truncate": [1, 5]},
        within(stats.poisson(3), 1, 5),
    ),
    "own class": (Ramp(a=0, b=1), stats.beta(2, 1).expect),
}
if hasattr(stats, "Normal"):  # from SciPy 1.15
    KINDS |= {
        "new normal": (2 * stats.Normal() + 1, stats.norm(1, 2).expect),
        "new truncated": (stats.truncate(stats.Normal(), -1, 2), stats.truncnorm(-1, 2).expect),
        "new mixture": (
            stats.Mixture([stats.Normal(mu=-2), stats.Normal(mu=2)], weights=[0.3, 0.7]),
            lambda f: 0.3 * stats.norm(-2).expect(f) + 0.7 * stats.norm(2).expect(f),
        ),
    }
if hasattr(stats, "Binomial"):  # from SciPy 1.16
    KINDS["new binomial"] = (stats.Binomial(n=5, p=0.5), stats.binom(5, 0.5).expect)


@pytest.mark.filterwarnings("ignore::gradpce.errors.GradpceWarning")
@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_fitted_with_gradients_and_saved(kind, tmp_path):
    declaration, expect = KINDS[kind]
    inputs = {"x": declaration, "u": stats.uniform(-1, 2)}
    X = points(inputs, 40)
    y, G = X.x**2 + X.x * X.u, np.column_stack([2 * X.x + X.u, X.x])
    pce = SparsePCE(inputs, method="least_squares", degree=2).fit(X, y, G)
    pce.save(tmp_path / "saved.pce")
    mean, second, fourth = (expect(lambda x, n=n: x**n) for n in (1, 2, 4))
    variance = fourth - second**2 + second / 3
    if not pce._fitted().joint.differentiable[0]:
        G[:, 0] = np.nan
    for one in (pce, load(tmp_path / "saved.pce")):
        tolerance = 5e-3 if kind == "data" else 1e-5
        assert (one.mean_, one.variance_) == pytest.approx((second, variance), rel=tolerance)
        first = np.array([fourth - second**2, mean**2 / 3]) / variance
        np.testing.assert_allclose(one.sobol_first_, first, atol=tolerance)
        np.testing.assert_allclose(one.predict(X), y, atol=1e-8)
        np.testing.assert_allclose(one.predict_gradient(X), G, atol=1e-8)


def test_words_and_correlations_go_through_the_default_fit_and_its_file(tmp_path):
    inputs = {
        "alloy": {"levels": {"steel": 0.5, "brass": 0.3, "=zinc": 0.2}},
        "E": {"distribution": "normal", "mean": 2, "std": 0.5, "correlation": {"nu": 0.4}},
        "nu": {"distribution": "uniform", "low": 0, "high": 1},
        "g": 9.81,
    }
    X = points(inputs, 40)
    offset = X.alloy.map({"steel": 0.0, "brass": 3.0, "=zinc": 1.0})
    G = pd.DataFrame({"E": np.ones(40), "nu": 2.0})
    pce = SparsePCE(inputs).fit(X, offset + X.E + 2 * X.nu, G)
    pce.save(tmp_path / "saved.pce")
    joined = 0.25 + 4 / 12 + 4 * 0.4 * 0.5 / 12**0.5
    for one in (pce, load(tmp_path / "saved.pce")):
        assert (one.mean_, one.variance_) == pytest.approx((4.1, 1.69 + joined), rel=1e-4)
        assert one.sobol_group("alloy") == pytest.approx([1.69 / (1.69 + joined)] * 2, abs=1e-3)
        effect = one.main_effect("alloy").set_index("value")["mean"].to_dict()
        assert effect == pytest.approx({"steel": 3, "brass": 6, "=zinc": 4}, rel=1e-4)
        new = pd.DataFrame({"nu": [0.5], "alloy": [" Brass"], "E": [2.0]})
        assert one.predict(new) == pytest.approx(6)
    with pytest.raises(InputError, match="'alloy': 'tin' is not one of"):
        pce.predict(new.assign(alloy="tin"))


@pytest.mark.parametrize("seed", range(3))
def test_points_have_the_correlations_that_were_asked_for(seed):
    rng = np.random.default_rng(seed)
    laws = [stats.lognorm(0.5), stats.expon(), stats.uniform(), MEASURED, stats.weibull_max(2)]
    wanted = (np.corrcoef(rng.normal(size=(5, 8))) + np.eye(5)) / 2
    joint = Joint.of(laws, wanted)
    unit = stats.qmc.Sobol(5, seed=seed).random(2**15)
    X = joint.from_unit(unit)
    np.testing.assert_allclose(np.corrcoef(X.T), wanted, atol=3e-3)
    np.testing.assert_allclose(joint.to_unit(X), unit, atol=1e-6)


@pytest.mark.parametrize(
    ("correlation", "cause"),
    [
        ({("a", "b"): 0.9, ("b", "c"): 0.9, ("a", "d"): 0.1}, "among 'a', 'b', 'c' contradict"),
        ({("a", "d"): 0.95}, "'a' with 'd' cannot be 0.95: .* only -0.763 to 0.763"),
        ({("a", "b"): 0.3, ("b", "a"): 0.4}, "both as 0.3 and as 0.4"),
        ({("a", "b"): 1}, "they are one input"),
        ({("a", "z"): 0.3}, "names 'z'"),
        ({("a", "n"): 0.3}, "'n' is .* only continuous"),
        ({("a", "t"): 0.3}, "'t' is .* no variance"),
        (2 * np.eye(6), "Is this a covariance"),
        (np.eye(2), "6 by 6"),
    ],
)
def test_an_impossible_correlation_names_the_inputs_at_fault(correlation, cause):
    inputs = dict.fromkeys("abc", stats.norm())
    inputs |= {"d": stats.lognorm(1), "n": stats.poisson(2), "t": stats.t(2)}
    with pytest.raises(InputError, match=cause):
        Joint.of(inputs, correlation)


@pytest.mark.parametrize("package", ["openturns.dist_bundle2", "chaospy.distributions"])
def test_a_distribution_of_another_package_is_refused_by_that_name(package):
    foreign = type("Normal", (), {"__module__": package})()
    with pytest.raises(InputError, match=f"not {package.split('.')[0]}'s Normal. .* scipy.stats"):
        Joint.of([foreign])
