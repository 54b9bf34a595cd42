import numpy as np
import pandas as pd
import pytest
from polynomial_surrogates import points, surrogate
from scipy import stats
from simulated import rounds_of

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


def test_the_rounds_find_both_sides_of_a_kink():
    def size(a, b):
        along = 0.8 * a + 0.6 * b
        return {"y": along * np.sign(along.real) + 0.2 * a}

    truth = NORMAL.sf(3.6 / np.hypot(1, 0.6)) + NORMAL.sf(3.6 / np.hypot(0.6, 0.6))
    step = rounds_of(PLANE, size, max_runs=40, fails="y > 3.6")
    estimate, low, high = step.surrogate.probability(fails="y > 3.6")
    assert step.status == "met"
    assert estimate == step.history[-1]["probability"] == pytest.approx(truth, rel=0.2)
    assert 0.8 * estimate <= low < high <= 1.2 * estimate


def test_a_limit_that_nothing_reaches_ends_with_a_bound():
    inputs = dict.fromkeys("ab", stats.uniform())
    step = rounds_of(inputs, lambda a, b: {"y": a + b**2}, max_runs=500, fails="y > 3")
    assert step.history[-1]["cost"] <= 21
    assert "is below 1e-10" in step.verdict


def test_a_target_error_is_met_too_and_the_moments_stay_right():
    def model(a, b):
        return {"y": a + np.sin(b)}

    step = rounds_of(PLANE, model, max_runs=60, fails="y > 4.5", target_error=0.01)
    assert step.status == "met"
    assert step.history[-1]["error"] <= 0.01
    assert step.surrogate.mean_ == pytest.approx(0, abs=0.02)
    assert step.surrogate.variance_ == pytest.approx(1 + (1 - np.exp(-2)) / 2, rel=0.03)


def test_a_budget_that_ends_says_what_is_open():
    step = rounds_of(PLANE, lambda a, b: {"y": np.sin(3 * a) * b}, max_runs=8, fails="y > 3")
    assert step.status == "budget"
    assert "not yet within 20%" in step.verdict
