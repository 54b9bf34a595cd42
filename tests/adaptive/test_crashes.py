import numpy as np
import pytest
from scipy import stats

from gradpce.adaptive import next_points
from gradpce.adaptive.crashes import gathered
from gradpce.basis.joint import Joint

INPUTS = Joint.of(dict.fromkeys("abcdef", stats.norm()))
POINTS = next_points(INPUTS, 60)


@pytest.mark.parametrize(
    ("failed", "where"),
    [
        (POINTS[:, 2] > 1.2, "'c' is high"),
        (POINTS[:, 0] < -1, "'a' is low"),
        (abs(POINTS[:, 4]) > 1.5, "'e' is far from its middle"),
        (abs(POINTS[:, 1]) < 0.2, "'b' is near its middle"),
        (POINTS.sum(axis=1) > 1.5, "is high"),
    ],
)
def test_the_region_is_named(failed, where):
    assert where in gathered(INPUTS, POINTS, ~failed)


def test_a_word_is_named():
    steel = {"distribution": "levels", "levels": ["mild", "cast", "tool"]}
    inputs = Joint.of({"a": stats.norm(), "steel": steel})
    points = next_points(inputs, 30)
    assert "'steel' is 'cast'" in gathered(inputs, points, points[:, 1] != 1)


def test_failures_at_random_seldom_warn():
    succeeded = np.random.default_rng(0).random((100, 60)) > 0.2
    assert sum(gathered(INPUTS, POINTS, one) is not None for one in succeeded) <= 5
