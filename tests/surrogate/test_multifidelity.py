import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone

from gradpce import SparsePCE, load
from gradpce.errors import GradpceWarning, InputError

INPUTS = dict.fromkeys("abcd", stats.uniform(-1, 2))

pytestmark = pytest.mark.filterwarnings("ignore::gradpce.errors.GradpceWarning")


def points(n, seed):
    return pd.DataFrame(np.random.default_rng(seed).uniform(-1, 1, (n, 4)), columns=list("abcd"))


def rough(X):
    return np.sin(2 * X.a + X.b) + X.c * X.d + X.b**2


def error_of(pce, function):
    fresh = points(2000, 99)
    return np.sqrt(np.mean((pce.predict(fresh) - function(fresh)) ** 2)) / function(fresh).std()


@pytest.fixture(scope="module")
def cheap():
    X = points(120, 0)
    return SparsePCE(INPUTS, degree=7).fit(X, rough(X))


@pytest.mark.parametrize("weight", [1, -2e6])
def test_a_few_fine_runs_correct_a_coarse_model(cheap, weight, tmp_path):
    def fine(X):
        return weight * (rough(X) + 0.3 * X.a + 2)

    X = points(14, 1)[list("dbca")]
    cheap.save(tmp_path / "cheap.pce")
    pce = SparsePCE(INPUTS, degree=3).fit(X, fine(X), coarse=load(tmp_path / "cheap.pce"))
    assert pce.coarse_weight_ == pytest.approx(weight, rel=0.02)
    assert error_of(pce, fine) < 0.1 * error_of(clone(pce).fit(X, fine(X)), fine)
    # sin(2a + b) and cd have mean 0, and b² has mean 1/3.
    assert pce.mean_ == pytest.approx(weight * (2 + 1 / 3), rel=0.01)


@pytest.mark.parametrize("method", ["auto", "l1"])
def test_a_few_runs_revise_many_terms_that_the_coarse_model_has_too_small(method):
    rng = np.random.default_rng(0)
    slopes, pairs = rng.normal(size=12), np.triu(rng.normal(0, 0.1, (12, 12)), 1)

    def runs(n, strength):
        x = rng.normal(size=(n, 12))
        y = x @ slopes + strength * np.sum((x @ pairs) * x, axis=1)
        return x, y, slopes + strength * x @ (pairs + pairs.T)

    inputs = [stats.norm()] * 12
    cheap = SparsePCE(inputs, method=method, degree=2).fit(*runs(15, strength=0.7))
    # These 39 numbers cannot settle the 66 terms of the correction one by one.
    pce = SparsePCE(inputs).fit(*runs(3, strength=1), coarse=cheap)
    x, y, _ = runs(1000, strength=1)
    assert np.std(pce.predict(x) - y) < 0.1 * np.std(cheap.predict(x) - y)


def test_a_useless_coarse_model_is_set_aside(cheap):
    X = points(20, 1)
    y = np.exp(X.d / 2) + np.cos(X.c)
    with pytest.warns(GradpceWarning, match="coarse surrogate does not improve"):
        pce = SparsePCE(INPUTS, degree=3).fit(X, y, coarse=cheap)
    assert pce.coarse_weight_ == 0
    np.testing.assert_array_equal(pce.coef_, clone(pce).fit(X, y).coef_)


def test_a_useless_coarse_model_does_not_win_by_chance_on_few_runs(cheap):
    def fine(X):
        return np.exp(X.d / 2) + X.c

    ratios = []
    for seed in range(10):
        X, pce = points(6, seed + 1), SparsePCE(INPUTS, method="l1", degree=1)
        alone = error_of(pce.fit(X, fine(X)), fine)
        ratios.append(error_of(pce.fit(X, fine(X), coarse=cheap), fine) / alone)
    assert stats.gmean(ratios) < 1.1


def test_fine_runs_at_the_coarse_points_do_not_hide_the_coarse_error():
    X = points(35, 2)
    cheap = SparsePCE(INPUTS, degree=4).fit(X, rough(X))
    pce = clone(cheap).fit(X[:10], rough(X[:10]), coarse=cheap)
    assert pce.cv_error_ * rough(X[:10]).std() > 0.9 * cheap.cv_error_ * rough(X).std()
    fresh = points(200, 3)
    ours, theirs = (one.predict(fresh, return_std=True)[1] for one in (pce, cheap))
    assert ours.mean() > 0.9 * theirs.mean()


@pytest.mark.parametrize(("theirs", "ours"), [("log", "auto"), ("log", None), (None, "log")])
def test_the_two_fits_may_have_different_transforms(theirs, ours):
    def fine(X):
        return np.exp(0.3 * X.a * X.b + 0.2 * X.c**2 + 0.1 * X.d)

    X, few = points(60, 0), points(6, 1)
    cheap = SparsePCE(INPUTS, transform=theirs, method="l1", degree=4).fit(X, 0.9 * fine(X))
    pce = SparsePCE(INPUTS, transform=ours, method="l1", degree=1).fit(few, fine(few), coarse=cheap)
    assert pce.transform_ == (ours and "log")
    assert error_of(pce, fine) < 0.05


def test_a_coarse_model_that_does_not_match_is_refused(cheap):
    X = points(10, 1)
    for inputs, data, coarse, cause in [
        (INPUTS, (X, X.a), SparsePCE(), "has been fitted"),
        (INPUTS | {"b": stats.norm()}, (X, X.a), cheap, "'b' is normal.* it is uniform"),
        ([INPUTS["a"]] * 3, (X.to_numpy()[:, :3], X.a), cheap, "has 4 inputs"),
        (INPUTS, (X, X[["a", "b"]]), cheap, "has 1 output"),
    ]:
        with pytest.raises(InputError, match=cause):
            SparsePCE(inputs).fit(*data, coarse=coarse)
