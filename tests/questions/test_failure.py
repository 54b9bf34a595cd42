import numpy as np
import pandas as pd
import pytest
from polynomial_surrogates import points, surrogate
from scipy import stats

from gradpce import SparsePCE
from gradpce.errors import GradpceWarning, InputError

NORMAL = stats.norm()
PLANE = {"a": NORMAL, "b": NORMAL}
pytestmark = pytest.mark.filterwarnings("ignore:the probability .* no run has seen")


@pytest.fixture(scope="module")
def pair():
    """`gain` and `phase` have a correlation of 0.6."""
    return surrogate(PLANE, lambda X: pd.DataFrame({"gain": X.a, "phase": 3 * X.a + 4 * X.b}), 1)


def test_several_limits_count_the_dependence_between_outputs(pair):
    fails = ["gain < -2", "gain > 2.5", "phase < -10"]
    law = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]])
    truth = 1 - law.cdf([2.5, 9], lower_limit=[-2, -2])
    estimate, low, high = found = pair.probability(fails=fails)
    assert low < estimate < high
    assert estimate == pytest.approx(truth, rel=0.02)
    assert found.yield_ == 1 - estimate
    assert found.reliability_index == pytest.approx(NORMAL.isf(truth), abs=0.01)
    shares = dict(zip(fails, NORMAL.sf([2, 2.5, 2]) / truth, strict=True))
    assert found.shares == pytest.approx(shares, rel=0.03)


def test_the_likeliest_point_and_the_drivers_of_a_plane(pair):
    found = pair.probability(fails="phase > 20")
    assert found.likeliest_point == pytest.approx({"a": 2.4, "b": 3.2}, abs=1e-3)
    assert found.drivers == pytest.approx({"b": 0.64, "a": 0.36}, abs=1e-3)


@pytest.mark.parametrize("name", ["T_*", "T"])
def test_any_step_of_a_series_fails_it(name):
    angles = np.linspace(0, 2 * np.pi, 60, endpoint=False)

    def series(X):
        return pd.DataFrame(
            {f"T_{k}": X.a * np.cos(t) + X.b * np.sin(t) for k, t in enumerate(angles)}
        )

    estimate = surrogate(PLANE, series, 1).probability(fails=[f"{name} > 4"])[0]
    assert estimate == pytest.approx(np.exp(-8), rel=0.05)


@pytest.mark.parametrize(
    ("fails", "message"),
    [
        ("gain = 3", "OUTPUT > NUMBER"),
        ("gain >= 3", "OUTPUT > NUMBER"),
        ("gain > __import__('os')", "OUTPUT > NUMBER"),
        ("gain > nan", "OUTPUT > NUMBER"),
        ("> 3", "OUTPUT > NUMBER"),
        ("gain > 9,5", "decimal point"),
        ("9 < gain < 10", "a condition of its own"),
        ("Gain > 3", "did you mean 'gain'"),
        ([], "no condition"),
        ([3], "not text"),
    ],
)
def test_a_bad_condition_gets_one_clear_error(pair, fails, message):
    with pytest.raises(InputError, match=message):
        pair.probability(fails=fails)


def test_conditions_of_success_are_noticed(pair):
    with pytest.warns(GradpceWarning, match="not of success"):
        assert pair.probability(fails=["gain > -1", "gain < 1"])[0] == 1


def test_a_limit_beyond_the_declared_bounds_is_refused():
    X = points(PLANE, 12)
    pce = SparsePCE(PLANE, bounds=(0, None)).fit(X, np.exp(X.a.to_numpy()))
    with pytest.raises(InputError, match="would never hold, since bounds"):
        pce.probability(fails="y < -1")
