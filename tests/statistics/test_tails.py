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


def test_the_interval_reaches_variance_that_lies_beyond_the_runs():
    pce = fitted(stats.t(3), np.add, degree=None)
    low, high = pce.variance_interval_
    assert 2.5 < low < 3 + 1 / 3 < high < 4.5
    assert (lacking(pce), pce.kurtosis_) == ([], np.inf)


def test_a_slight_term_of_high_degree_decides_no_moment():
    X = np.linspace(-6, 6, 60)[:, None]
    y = X[:, 0] + 5e-3 * np.polynomial.HermiteE.basis(16)(X[:, 0]) / 4.6e6
    arguments = {"method": "least_squares", "degree": 16}
    assert SparsePCE(**arguments).fit(X, y).kurtosis_ == pytest.approx(3, abs=0.01)
    pce = SparsePCE(transform="log", **arguments).fit(X, np.exp(y / 2))
    assert pce.variance_ == pytest.approx(stats.lognorm(0.5).var(), rel=0.01)
