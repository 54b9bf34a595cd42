import pandas as pd
import pytest
from polynomial_surrogates import surrogate
from scipy import stats

from gradpce import SparsePCE, load
from gradpce.errors import GradpceWarning, InputError

NORMAL = stats.norm()
INPUTS = {"s": {"design": [0, 6]}, "t": {"design": [0, 4]}, "x": NORMAL, "z": NORMAL}
pytestmark = pytest.mark.filterwarnings("ignore:the probability .* no run has seen")


def outputs(X):
    rough = (X.s - 2) ** 2 + (X.t - 1) ** 2 + X.s * X.x
    return pd.DataFrame({"mass": X.s**2 + X.t**2, "load": X.x - X.s - X.t, "rough": rough})


@pytest.fixture(scope="module")
def pce():
    return surrogate(INPUTS, outputs, 2)


def test_statistics_are_at_the_middle_design_also_from_a_file(pce, tmp_path):
    pce.save(tmp_path / "s.pce")
    for one in pce, load(tmp_path / "s.pce"):
        assert one.design_ == {"s": 3, "t": 2}
        assert one.mean_ == pytest.approx([13, -5, 2])
        assert one.variance_ == pytest.approx([0, 1, 9], abs=1e-9)
        assert one.sample(output="load").std() == pytest.approx(1, rel=0.05)
    assert pce.probability(fails="load > -3")[0] == pytest.approx(NORMAL.sf(2), rel=0.02)
    assert pce.given({"s": 1, "t": 0}).mean_ == pytest.approx([1, -1, 2])
    effect = pce.main_effect("s", "mass")
    assert effect["mean"].to_numpy() == pytest.approx(effect["value"] ** 2 + 4)


def test_the_lightest_design_that_is_safe_enough(pce):
    best = pce.optimize(minimize="mass", fails=["load > 0"], max_probability=1e-4)
    half = NORMAL.isf(1e-4) / 2
    assert best.design == pytest.approx({"s": half, "t": half}, rel=0.01)
    assert best.objective[0] == pytest.approx(2 * half**2, rel=0.01)
    assert 0.9e-4 < best.failure[0] <= 1e-4
    assert (best.feasible, best.binding) == (True, ["load > 0"])


def test_spread_counts_against_the_objective_either_way(pce):
    best = pce.optimize(minimize="rough", spread=2)
    assert best.design == pytest.approx({"s": 1, "t": 1}, abs=0.01)
    assert (best.objective[0], best.failure) == (pytest.approx(3, rel=0.01), None)
    best = pce.optimize(maximize="rough", spread=1)
    assert best.objective[0] == pytest.approx(16 + 9 - 6, rel=0.01)
    assert best.binding == ["s at its upper end", "t at its upper end"]


def test_without_a_feasible_design_the_nearest_is_given(pce):
    with pytest.warns(GradpceWarning, match="no design is feasible"):
        best = pce.optimize(minimize="mass", fails="load > -8", max_probability=1e-3)
    assert not best.feasible
    assert best.design == pytest.approx({"s": 6, "t": 4})
    assert best.failure[0] == pytest.approx(NORMAL.sf(2), rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either to minimize or to maximize"),
        ({"minimize": "cost"}, "no output 'cost'"),
        ({"minimize": "*"}, "takes one output"),
        ({"minimize": "mass", "fails": "load > 0"}, "together, or neither"),
        ({"minimize": "mass", "fails": "load > 0", "max_probability": 2}, "max_probability must"),
    ],
)
def test_a_bad_question_gets_one_clear_error(pce, arguments, message):
    with pytest.raises(InputError, match=message):
        pce.optimize(**arguments)


@pytest.mark.parametrize(("ends", "message"), [([2, 2], "is empty"), ([1], r"\[low, high\]")])
def test_a_bad_range_is_refused(ends, message):
    with pytest.raises(InputError, match=message):
        SparsePCE({"t": {"design": ends}}).fit([[1], [2], [3]], [1, 2, 3])
