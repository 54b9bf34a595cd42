import numpy as np
import pandas as pd
import pytest
from polynomial_surrogates import points, surrogate
from scipy import stats

from gradpce import SparsePCE, load
from gradpce.errors import GradpceWarning, InputError

INPUTS = {"a": stats.norm(10, 2), "b": stats.uniform(0, 4), "c": stats.lognorm(0.3)}


def model(X):
    return X.a**2 * X.b + np.log(X.c)


@pytest.fixture(scope="module")
def pce():
    return surrogate(INPUTS, model, 3, 200)


@pytest.mark.parametrize(
    "law", [stats.norm(11, 1), stats.gumbel_r(9, 1), stats.uniform(8, 3), stats.binom(20, 0.5)]
)
def test_another_law_gives_the_moments_of_the_closed_form(pce, law):
    other = pce.given({"a": law, "b": 3})
    assert other.mean_ == pytest.approx(3 * law.moment(2), rel=1e-5)
    assert other.variance_ == pytest.approx(
        9 * (law.moment(4) - law.moment(2) ** 2) + 0.09, rel=1e-4
    )
    assert other.variance_ == pytest.approx(np.sum(other.coef_[1:] ** 2))
    assert other.sobol_total_[1] == 0
    X = pd.DataFrame({"a": [9.0, 11.0], "c": [0.9, 1.2]})
    np.testing.assert_allclose(other.predict(X), model(X.assign(b=3)), rtol=1e-5)
    assert pce.mean_ == pytest.approx(208)


def test_a_probability_follows_the_new_law_also_from_a_file(pce, tmp_path):
    law = stats.gumbel_r(9, 1)
    other = pce.given({"a": law, "b": 1}).given({"c": 1})
    other.save(tmp_path / "other.pce")
    for one in other, load(tmp_path / "other.pce"):
        assert one.probability(fails="y > 169")[0] == pytest.approx(law.sf(13), rel=0.02)


def test_correlations_come_and_go():
    inputs = dict.fromkeys("ab", stats.norm())
    joined = surrogate(inputs, lambda X: X.a + X.b, 1).given(correlation={("a", "b"): 0.5})
    assert joined.variance_ == pytest.approx(3, rel=1e-3)
    assert joined.given({"a": stats.norm(0, 0.5)}).variance_ == pytest.approx(1.75, rel=1e-3)
    assert joined.given(correlation={("a", "b"): 0}).variance_ == pytest.approx(2)
    with pytest.warns(GradpceWarning, match="its correlations are dropped"):
        assert joined.given({"a": 1}).mean_ == pytest.approx(1)


def test_a_word_fixes_an_input():
    inputs = {"alloy": {"levels": ["steel", "brass", "tin"]}, "x": stats.norm()}
    pce = surrogate(inputs, lambda X: X.x + 5 * (X.alloy == "tin"), 2)
    assert pce.given({"alloy": "tin"}).mean_ == pytest.approx(5)
    assert pce.given({"alloy": {"levels": ["tin", "steel"]}}).mean_ == pytest.approx(2.5)
    with pytest.raises(InputError, match="'gold'"):
        pce.given({"alloy": "gold"})


def test_the_error_is_that_under_the_new_inputs_and_beyond_the_runs_it_warns():
    inputs = dict.fromkeys("ab", stats.norm())
    X = points(inputs, 30)
    pce = SparsePCE(inputs).fit(X, np.sin(X.a) + np.tanh(X.a * X.b))
    with pytest.warns(GradpceWarning, match="'a' lies beyond the runs"):
        far = pce.given({"a": stats.norm(3, 1)})
    assert np.ptp(far.mean_interval_) > 2 * np.ptp(pce.mean_interval_)
    assert far.cv_error_ * far.variance_**0.5 > 1.5 * pce.cv_error_ * pce.variance_**0.5
    assert "beyond the runs" in far.warnings_[-1]


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"d": 1}, "no input 'd'"),
        ({"c": stats.norm(1, 1)}, "has no value at some values"),
        ({"c": -1}, "has no value at some values"),
        ({"a": [1, 2]}, "input 'a'"),
        ([1, 2, 3], "by input name"),
    ],
)
def test_impossible_inputs_are_refused(pce, inputs, message):
    with pytest.raises(InputError, match=message):
        pce.given(inputs)
