import numpy as np
import pytest
from polynomial_surrogates import points
from scipy import stats

from gradpce import SparsePCE, load

UNIFORM = stats.uniform(-1, 2)

pytestmark = pytest.mark.filterwarnings("ignore::gradpce.errors.GradpceWarning")


def fitted(law, function, degree=11, **arguments):
    inputs = {"x": law, "u": UNIFORM}
    X = points(inputs, 80)
    x, u = X.x.to_numpy(), X.u.to_numpy()
    G = np.column_stack([function(x + 1e-20j, u).imag, function(x, u + 1e-20j).imag]) * 1e20
    arguments |= {"method": "least_squares", "degree": degree} if degree else {}
    return SparsePCE(inputs, **arguments).fit(X, function(x, u), G)


def lacking(pce):
    return [text.partition(" of 'y'")[0] for text in pce.warnings_ if "infinite" in text]


def test_the_default_fit_says_that_a_variance_is_infinite_also_after_saving(tmp_path):
    fitted(stats.t(2), np.add, degree=None).save(tmp_path / "t.pce")
    pce = load(tmp_path / "t.pce")
    assert any("variance of 'y' is infinite" in text and "'x'" in text for text in pce.warnings_)
    assert pce.variance_interval_[1] == np.inf
    assert np.isfinite(pce.mean_interval_).all()
    np.testing.assert_allclose(pce.sobol_total_interval_, [[0, 1], [0, 1]])
    assert np.isnan([pce.skewness_, pce.kurtosis_]).all()


@pytest.mark.parametrize(
    ("law", "function", "transform", "missing"),
    [
        (stats.cauchy(), np.add, None, ["the mean and the variance"]),
        (stats.pareto(1.5), np.multiply, None, ["the variance"]),
        (stats.t(4), lambda x, u: x**2 + u, None, ["the variance"]),
        (stats.expon(), lambda x, u: np.exp(0.6 * x + u), "log", ["the variance"]),
        (stats.norm(), lambda x, u: np.exp(0.3 * x**2 + u), "log", ["the variance"]),
        (stats.t(2), lambda x, u: u**2 + 0 * x, None, []),
        (stats.lognorm(1.5), np.add, None, []),
        (stats.norm(), lambda x, u: np.exp(2 * x + u), "log", []),
        (stats.uniform(), lambda x, u: np.exp(u - 30 * x), "log", []),
    ],
)
def test_only_moments_that_do_not_exist_are_called_infinite(law, function, transform, missing):
    assert lacking(fitted(law, function, transform=transform)) == missing


def test_a_pole_at_the_end_of_an_input_is_doubted_and_a_bounded_output_is_not():
    pole = fitted(stats.uniform(), lambda x, u: np.exp(u) / x, degree=None, transform="log")
    assert any("variance of 'y'" in text and "'x', which is" in text for text in pole.warnings_)
    assert lacking(fitted(stats.t(2), lambda x, u: np.arctan(x) + u, degree=None)) == []


def test_a_variance_that_no_runs_could_pin_down_is_doubted():
    pce = fitted(stats.t(3), np.add, degree=None)
    assert pce.variance_ == pytest.approx(3 + 1 / 3, rel=0.2)
    assert [one.kind for one in pce.diagnostics_] == ["long tail"]
    assert pce.kurtosis_ == np.inf


def test_slight_terms_of_high_degree_decide_no_moment():
    def ripple(x, u):
        return x + u + 0.2 * np.sin(2 * x)

    rng = np.random.default_rng(0)
    y = ripple(rng.normal(size=10**6), rng.uniform(-1, 1, 10**6))
    pce = fitted(stats.norm(), ripple, degree=None)
    assert pce.kurtosis_ == pytest.approx(stats.kurtosis(y, fisher=False), abs=0.05)
