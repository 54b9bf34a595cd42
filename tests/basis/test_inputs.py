import numpy as np
import pytest
import yaml
from scipy import stats

from gradpce.basis.declarations import frozen
from gradpce.basis.inputs import as_input, parse_inputs, slopes, standardize
from gradpce.errors import InputError

DISTRIBUTIONS = {
    "normal": (stats.norm(2.1e11, 1e10), "hermite"),
    "uniform": (stats.uniform(1e-9, 2e-9), "jacobi"),
    "beta": (stats.beta(2, 0.7, loc=-1, scale=4), "jacobi"),
    "gamma": (stats.gamma(3.5, scale=1e8), "laguerre"),
    "exponential": (stats.expon(5, 2), "laguerre"),
    "chi2": (stats.chi2(3), "laguerre"),
    "lognormal": (stats.lognorm(0.8, loc=1, scale=30), "hermite"),
    "loguniform": (stats.loguniform(1e-9, 1e8), "jacobi"),
    "weibull": (stats.weibull_min(1.5, scale=1e-9), "hermite"),
    "student": (stats.t(4), "hermite"),
    "triangular": (stats.triang(0.3, 10, 5), "jacobi"),
    "truncated": (stats.truncnorm(-1, 3, 1e8, 1e7), "jacobi"),
}


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_the_map_keeps_quantiles_and_its_slope_is_its_derivative(name):
    distribution, kind = DISTRIBUTIONS[name]
    one = as_input(distribution)
    levels = np.array([0.001, 0.1, 0.45, 0.8, 0.999])
    x = distribution.ppf(levels)
    xi = one.standardize(x)
    assert one.family.kind == kind
    np.testing.assert_allclose(one.family.cdf(xi), levels, rtol=1e-9)
    np.testing.assert_allclose(one.family.ppf(levels), xi, rtol=1e-8)
    step = 1e-7 / distribution.pdf(x)
    difference = (one.standardize(x + step) - one.standardize(x - step)) / (2 * step)
    np.testing.assert_allclose(one.slope(x, xi), difference, rtol=1e-5)


@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_the_family_is_orthonormal_under_the_distribution(name):
    distribution = DISTRIBUTIONS[name][0]
    one = as_input(distribution)
    # The trapezoid rule in the normal score of the quantile converges very fast.
    scores = np.linspace(-7.5, 7.5, 301)
    weights = stats.norm.pdf(scores) * (scores[1] - scores[0])
    table = one.family.values(one.standardize(distribution.ppf(stats.norm.cdf(scores))), 2)
    np.testing.assert_allclose(table.T @ (weights[:, None] * table), np.eye(3), atol=1e-6)


def test_both_far_tails_keep_their_digits():
    one = as_input(stats.logistic())
    xi = one.standardize(np.array([-300.0, 300.0]))
    np.testing.assert_allclose(stats.norm.logcdf(xi[0]), -300, rtol=1e-12)
    assert xi[1] == -xi[0]


def test_the_ends_of_a_bounded_distribution_have_finite_images():
    inputs, points = [as_input(stats.triang(0.5))], np.array([[0.0], [1.0]])
    xi = standardize(inputs, points)
    assert np.isfinite([xi, slopes(inputs, points, xi)]).all()


@pytest.mark.parametrize(
    ("declaration", "mean", "std"),
    [
        ("normal, mean: 2.1e11, std: 1e-9", 2.1e11, 1e-9),
        ("Gaussian, Mean: 1, STD: 2", 1, 2),
        ("uniform, low: -1, high: 5", 2, 3**0.5),
        ("lognormal, mean: 10, std: 3", 10, 3),
        ("log-normal, mu: 0, sigma: 1", np.exp(0.5), np.sqrt(np.e * (np.e - 1))),
        ("beta, a: 1, b: 1, low: -1, high: 5", 2, 3**0.5),
        ("beta, alpha: 2, beta: 2", 0.5, 0.05**0.5),
        ("gamma, shape: 4, scale: 3", 12, 6),
        ("gamma, shape: 4, rate: 2, low: 1", 3, 1),
        ("gamma, a: 4, loc: 1", 5, 2),
        ("exponential, rate: 4", 0.25, 0.25),
        ("exponential, mean: 4", 4, 4),
        ("weibull, shape: 1, scale: 3", 3, 3),
        ("triangular, low: 0, mode: 3, high: 6", 3, 1.5**0.5),
        ("truncated_normal, mean: 0, std: 1, low: 0", (2 / np.pi) ** 0.5, (1 - 2 / np.pi) ** 0.5),
        ("laplace, loc: 1, scale: 2", 1, 8**0.5),
    ],
)
def test_a_declaration_has_the_textbook_moments(declaration, mean, std):
    distribution = parse_inputs(yaml.safe_load(f"x: {{distribution: {declaration}}}"))["x"]
    assert (distribution.mean(), distribution.std()) == pytest.approx((mean, std), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("declaration", "cause"),
    [
        ("{distribution: nromal, mean: 0, std: 1}", "did you mean 'normal'"),
        ("{distribution: gumbel, loc: 1}", "did you mean 'gumbel_r' or 'gumbel_l'"),
        ("{distribution: gumbel_r, max: 1}", "takes any of loc, scale, low, high. Given: max"),
        ("{distribution: poisson, mu: -1}", "out of range"),
        ("{distribution: gamma, shape: 2, scale: 1, low: 1, high: 4}", "write truncate"),
        ("{distribution: lognormal, mu: 0, sigma: 1, high: -1}", "no probability within"),
        ("{distribution: discrete, levels: [a, b], probabilities: [0.5, 0.4]}", "add up to 0.9"),
        ("{distribution: discrete, levels: [a, b], probabilities: [1]}", "2 levels, but 1"),
        ("{distribution: discrete, levels: [1, 1.0]}", "listed twice"),
        ("{distribution: discrete, levels: a b}", "square brackets"),
        ("{distribution: data, values: [1, 2, 2]}", "2 distinct values"),
        ("{distribution: histogram, edges: [1, 2], counts: [3, 4]}", "one more edge"),
        ("{distribution: zipf, a: 1.5}", "too many whole numbers"),
        ("{distribution: normal, mean: 0, variance: 1}", "takes mean, std. Given: mean, variance"),
        ("{distribution: normal, mean: 0, std: 0}", "std must be positive"),
        ("{distribution: normal, mean: .inf, std: 1}", "out of range"),
        ("{distribution: normal, mean: yes, std: 1}", "mean must be a number"),
        ("{distribution: uniform}", "takes low, high"),
        ("{distribution: uniform, low: 2, high: 1}", "must be less than high"),
        ("{distribution: uniform, low: 0,5, high: 1}", "with a point"),
        ("{distribution: uniform, low:0, high: 1}", "space after the colon"),
        ("{distribution: loguniform, low: 0, high: 1}", "low must be positive"),
        ("{distribution: t, df: -1}", "out of range"),
        ("{mean: 0, std: 1}", "'distribution' is missing"),
        ("uniform", "expected something like"),
    ],
)
def test_a_bad_declaration_names_the_input_and_the_cause(declaration, cause):
    with pytest.raises(InputError, match=f"input 'E': .*{cause}"):
        parse_inputs(yaml.safe_load(f"E: {declaration}"))


@pytest.mark.parametrize("given", [[0, 1], stats.norm([0, 1]), stats.gamma, "normal"])
def test_only_one_variable_is_a_distribution(given):
    with pytest.raises(InputError):
        frozen(given)
