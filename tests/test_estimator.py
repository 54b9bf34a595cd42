import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from gradpce import SparsePCE
from gradpce.basis.basis import Basis
from gradpce.data import Runs
from gradpce.errors import GradpceWarning, InputError
from gradpce.recovery.l1.design import Design
from gradpce.recovery.l1.fitting import fit_l1

# These tests use good data, so any warning is a false alarm.
pytestmark = pytest.mark.filterwarnings("error::gradpce.errors.GradpceWarning")


def draw(inputs, n, seed=0):
    rng = np.random.default_rng(seed)
    return np.column_stack([one.rvs(n, random_state=rng) for one in inputs])


def quadratic(n=30, seed=0):
    """3 + 2a + bc, of mean 3 and variance 5."""
    X = np.random.default_rng(seed).normal(size=(n, 3))
    a, b, c = X.T
    return X, 3 + 2 * a + b * c, np.column_stack([2 + 0 * a, c, b])


@pytest.mark.parametrize(
    "estimator", [SparsePCE(degree=1), SparsePCE(method="l1", degree=2, transform="auto")], ids=repr
)
def test_it_is_a_scikit_learn_regressor(estimator):
    # Its data is rarely standard normal, which earns a warning.
    with warnings.catch_warnings(action="ignore"):
        results = check_estimator(estimator, on_fail=None)
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []


def test_the_transform_is_a_parameter_like_any_other():
    pce = clone(SparsePCE(transform="log"))
    assert pce.transform == pce.get_params()["transform"] == "log"
    assert clone(pce.set_params(transform=None)).get_params()["transform"] is None
    pipeline = make_pipeline(StandardScaler(), SparsePCE(transform="log"))
    assert not hasattr(pipeline.set_output(transform="pandas"), "transform")


def test_runs_are_fitted_like_arrays_and_a_column_of_measurements_is_an_input():
    X, y, G = quadratic()
    inputs = {"c": stats.norm(), "b": stats.norm(), "a": stats.norm.ppf(np.c_[1:500] / 500)}
    pce = SparsePCE(inputs, method="l1", degree=2).fit(Runs.of(X, y, G, list("abc"), ["lift"]))
    assert (pce.input_names_, pce.output_names_) == (list("abc"), ["lift"])
    assert pce.variance_ == pytest.approx(5, rel=0.05)


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, gradpce.cli; print({'numpy', 'scipy', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.parametrize("method", ["auto", "l1", "least_squares"])
def test_mixed_inputs_of_any_size_give_the_exact_moments(method):
    inputs = [
        stats.norm(1e8, 1e7),
        stats.uniform(1e-9, 2e-9),
        stats.beta(2, 5, -1, 3),
        stats.gamma(3, scale=2),
        stats.expon(scale=0.5),
    ]

    def model(X):
        a, b, c, d, e = X.T
        return 10 * a * b + c * d + e, np.column_stack([10 * b, 10 * a, d, c, 1 + 0 * e])

    X, fresh = draw(inputs, 30), draw(inputs, 50, seed=1)
    pce = SparsePCE(inputs, method=method).fit(X, *model(X))
    m, s = np.array([[one.mean(), one.moment(2)] for one in inputs]).T
    variance = 100 * (s[0] * s[1] - (m[0] * m[1]) ** 2) + s[2] * s[3] - (m[2] * m[3]) ** 2 + 0.25
    assert pce.mean_ == pytest.approx(10 * m[0] * m[1] + m[2] * m[3] + m[4], rel=1e-6)
    assert pce.variance_ == pytest.approx(variance, rel=1e-6)
    np.testing.assert_allclose(pce.predict(fresh), model(fresh)[0], atol=1e-5)
    spread = fresh.std(axis=0)
    np.testing.assert_allclose(
        pce.predict_gradient(fresh) * spread, model(fresh)[1] * spread, atol=1e-5
    )


def test_the_chain_rule_reaches_through_transforms():
    inputs = [stats.lognorm(0.5, scale=1e8), stats.loguniform(1e-9, 1e-3), stats.gumbel_r(3, 2)]
    X = draw(inputs, 4)
    # Linear in the standardized variables. Four values alone could not pin ten terms down.
    score = stats.norm.ppf(inputs[2].cdf(X[:, 2]))
    y = np.log(X[:, 0]) + np.log(X[:, 1]) + score
    G = np.column_stack([1 / X[:, 0], 1 / X[:, 1], inputs[2].pdf(X[:, 2]) / stats.norm.pdf(score)])
    with pytest.warns(GradpceWarning, match="too few"):
        pce = SparsePCE(inputs, degree=2, delta=0).fit(X, y, G)
    assert pce.mean_ == pytest.approx(np.log(1e8) + np.log(1e-6))
    assert pce.variance_ == pytest.approx(0.25 + np.log(1e6) ** 2 / 12 + 1)
    np.testing.assert_allclose(pce.predict_gradient(X), G, rtol=1e-7)


def test_l1_is_the_solver_on_the_data_as_given():
    X, y, G = quadratic(12)
    G[6:] = G[0, 1] = np.nan
    pce = SparsePCE(method="l1", degree=3, delta=0.5).fit(X, y, G)
    fit = fit_l1(Design(Basis.hermite(3, 3), X, ~np.isnan(G)), y, G, delta=0.5)
    np.testing.assert_array_equal(pce.coef_, fit.coef)
    assert (pce.delta_, pce.status_, pce.n_gradients_) == (0.5, "ok", 6)
    assert pce.duality_gap_ < 1e-6
    assert np.isnan([pce.cv_error_, *pce.mean_interval_]).all()


def test_a_bound_or_a_solver_is_never_ignored():
    X, y, G = quadratic(12)
    ours = SparsePCE(degree=2, delta=1.0).fit(X, y, G)
    convex = SparsePCE(degree=2, delta=1.0, solver="cvxpy").fit(X, y, G)
    assert ours.method_ == convex.method_ == "l1"
    np.testing.assert_allclose(ours.coef_, convex.coef_, atol=1e-4)
    with pytest.raises(InputError, match="least squares has neither"):
        SparsePCE(method="least_squares", delta=1.0).fit(X, y)


@pytest.mark.parametrize("method", ["l1", "least_squares"])
def test_the_degree_is_found_past_degrees_that_gain_nothing(method):
    X = np.random.default_rng(0).normal(size=(60, 2))
    pce = SparsePCE(method=method).fit(X, X[:, 0] ** 4 - 6 * X[:, 0] ** 2 + X[:, 1])
    assert pce.degree_ == 4
    assert pce.variance_ == pytest.approx(25)


def test_max_terms_keeps_the_first_terms():
    X, y, G = quadratic()
    pce = SparsePCE(method="l1", degree=50, max_terms=5).fit(X, y, G)
    assert pce.indices_.tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [2, 0, 0]]


def test_cv_error_is_relative_to_the_spread():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 2))
    y = 1e6 + 1e3 * (0.96 * X[:, 0] + 0.28 * rng.normal(size=400))
    assert SparsePCE(method="least_squares").fit(X, y).cv_error_ == pytest.approx(0.28, rel=0.1)


@pytest.mark.parametrize("method", ["auto", "l1", "least_squares"])
def test_several_outputs_are_each_fitted_as_if_alone(method):
    X, y, G = quadratic()
    Y = np.column_stack([y, np.sin(X[:, 0] / 2), X[:, 2] ** 3])
    jacobian = np.stack([G, np.full_like(G, np.nan), 3 * X**2 * [0, 0, 1]], axis=1)
    together = SparsePCE(method=method, degree=3).fit(X, Y, jacobian)
    assert together.coef_.shape == (3, len(together.indices_))
    assert together.n_gradients_.tolist() == [30, 0, 30]
    for k in range(3):
        alone = SparsePCE(method=method, degree=3).fit(X, Y[:, k], jacobian[:, k])
        np.testing.assert_allclose(together.predict(X)[:, k], alone.predict(X), atol=1e-10)
        np.testing.assert_allclose(
            together.predict_gradient(X)[:, k], alone.predict_gradient(X), atol=1e-10
        )
        for name in "mean_", "variance_", "sobol_pairs_", "cv_error_":
            np.testing.assert_allclose(getattr(together, name)[k], getattr(alone, name), atol=1e-10)


@pytest.mark.parametrize("title", ["{}", "dlift/d{}", "dlift_d{}"])
def test_frames_are_matched_by_name(title):
    X, y, G = quadratic()
    inputs = {"c": stats.norm(), "a": stats.norm(10, 1), "b": stats.norm()}
    frame = pd.DataFrame(X + [10, 0, 0], columns=list("abc"))
    gradients = pd.DataFrame(G, columns=[title.format(name) for name in "abc"]).iloc[:, [2, 0]]
    pce = SparsePCE(inputs, method="l1").fit(frame, pd.Series(y, name="lift"), gradients)
    assert (pce.input_names_, pce.output_names_) == (list("abc"), ["lift"])
    np.testing.assert_allclose(pce.sobol_total_, [0.8, 0.2, 0.2])
    np.testing.assert_allclose(pce.predict(frame[list("cab")]), y)
    with pytest.raises(InputError, match="lacks the column 'b'"):
        pce.predict(frame.rename(columns={"b": "B"}))


def test_gradients_of_several_outputs_can_come_by_name():
    X, y, G = quadratic()
    Y = pd.DataFrame({"lift": y, "drag": X[:, 0]})
    pce = SparsePCE(method="l1", degree=2).fit(X, Y, {"lift": G})
    assert pce.n_gradients_.tolist() == [30, 0]


def test_lists_with_none_and_new_random_variables_are_accepted():
    X, y, G = quadratic()
    inputs = [stats.Normal(), stats.Normal(mu=0, sigma=1), {"distribution": "norm"}]
    pce = SparsePCE(inputs, method="l1", degree=2).fit(X.tolist(), y, [None, *G[1:].tolist()])
    assert (pce.n_gradients_, pce.variance_) == (29, pytest.approx(5))


def test_scikit_learn_splits_the_gradients_with_the_rows():
    X, y, G = quadratic(20)
    scores = cross_val_score(SparsePCE(method="l1"), X, y, cv=2, params={"gradients": G})
    np.testing.assert_allclose(scores, 1)


def test_fits_repeat_and_leave_the_data_alone():
    X, y, G = quadratic()
    y += 0.1 * np.sin(3 * X[:, 0])
    for array in X, y, G:
        array.setflags(write=False)
    shares = []
    first = SparsePCE().fit(X, y, G, progress=shares.append)
    np.testing.assert_array_equal(first.coef_, SparsePCE().fit(X, y, G).coef_)
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_an_unfitted_estimator_says_so():
    with pytest.raises(NotFittedError):
        SparsePCE().quantiles(0.5)
    assert not hasattr(SparsePCE(), "mean_")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "L1"}, "method must be one of"),
        ({"degree": 2.5}, "degree must be a whole number"),
        ({"degree": -1}, "degree must be"),
        ({"max_terms": 0}, "max_terms must be"),
        ({"delta": -1}, "delta must be"),
        ({"delta": np.nan}, "delta must be"),
        ({"solver": "scs"}, "solver must be"),
        ({"random_state": "a"}, "random_state must be"),
        ({"inputs": stats.norm()}, "one for each column"),
        ({"inputs": [stats.norm()] * 2}, "3 columns, but inputs has 2"),
        ({"inputs": [stats.norm(), "normal", stats.norm()]}, r"inputs\[1\].*expected a"),
        ({"transform": "sqrt"}, "transform must be None, 'log' or 'auto'"),
        ({"transform": "auto", "delta": 0}, "a given delta holds none out"),
    ],
)
def test_a_bad_argument_is_named(arguments, cause):
    with pytest.raises(InputError, match=cause):
        SparsePCE(**arguments).fit(*quadratic())


def test_badly_shaped_data_is_named():
    X, y, G = quadratic()
    frame = pd.DataFrame(X, columns=list("abc"))
    text = frame.astype(object)
    text.loc[4, "b"] = "12 kN"
    for data, cause in [
        ((X, y, G.T), r"shape \(30, 3\) \(samples, inputs\), not \(3, 30\)"),
        ((X, y[1:]), "X has 30 rows"),
        ((text, y), "'12 kN'.*column 'b', row 4"),
        ((frame, pd.Series(y)[::-1]), "different orders"),
        ((frame, y, pd.DataFrame(G, columns=list("abz"))), "column 'z' of gradients"),
    ]:
        with pytest.raises(InputError, match=cause):
            SparsePCE().fit(*data)
