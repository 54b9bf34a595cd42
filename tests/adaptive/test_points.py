import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.stats import qmc

from gradpce.adaptive import next_points
from gradpce.basis.joint import Joint


def cube(dimension):
    return Joint.of([stats.uniform()] * dimension)


@pytest.mark.parametrize("dimension", [1, 3, 40])
def test_more_points_continue_the_same_sequence(dimension):
    inputs = Joint.of([stats.lognorm(0.5)] * dimension)
    points = next_points(inputs, 30, seed=4)
    np.testing.assert_array_equal(next_points(inputs, 11, seed=4), points[:11])
    np.testing.assert_allclose(next_points(inputs, 19, points[:11], seed=4), points[11:])
    assert not np.isin(next_points(inputs, 30, seed=5), points).any()


def test_the_sequence_goes_on_past_the_searched_points():
    points = next_points(cube(2), 700)
    np.testing.assert_array_equal(next_points(cube(2), 520), points[:520])
    assert len(np.unique(points, axis=0)) == 700


def test_a_rounded_table_that_lost_rows_gets_no_point_twice():
    table = next_points(cube(1), 24)[8:].round(6)
    assert cdist(next_points(cube(1), 16, table), table).min() > 1e-4


@pytest.mark.parametrize("dimension", [2, 8, 50])
def test_each_new_point_follows_the_law(dimension):
    # A drift to the edges or the centre would bias the test that new runs make.
    repeats = range(400 // dimension)
    points = np.array([next_points(cube(dimension), 12, seed=seed) for seed in repeats])
    for n in (1, 5, 11):
        assert stats.kstest(points[:, n].ravel(), "uniform").pvalue > 1e-3


def test_points_are_more_even_than_random_ones():
    rng = np.random.default_rng(0)
    for dimension in (2, 6):
        random = np.median([qmc.discrepancy(rng.random((40, dimension))) for _ in range(21)])
        assert qmc.discrepancy(next_points(cube(dimension), 40)) < 0.5 * random


def test_points_in_many_inputs_tell_more_of_the_slopes_than_random_ones():
    def volume(points):
        return np.log(np.linalg.svd(points - points.mean(axis=0), compute_uv=False)[:-1]).sum()

    random = np.random.default_rng(0).random((20, 20, 30))
    assert volume(next_points(cube(30), 20)) > max(map(volume, random))


def test_no_two_of_many_inputs_keep_the_same_distance_from_their_medians():
    # That would confound their squares. Plain Sobol' points reach 0.9, and random ones 0.65.
    distances = abs(next_points(cube(100), 32) - 0.5)
    assert abs(np.triu(np.corrcoef(distances.T), 1)).max() < 0.8


def test_new_points_go_where_a_table_has_none():
    table = np.random.default_rng(0).random((20, 3)) * [0.5, 1, 1]
    assert (next_points(cube(3), 8, table)[:, 0] > 0.5).all()


def test_correlations_and_levels_are_kept():
    inputs = Joint.declared(
        {
            "a": {"distribution": "normal", "mean": 0, "std": 1, "correlation": {"b": 0.7}},
            "b": {"distribution": "uniform", "low": 0, "high": 2},
            "k": {"distribution": "bernoulli", "p": 0.25},
        }
    )
    first = next_points(inputs, 100)
    points = np.vstack([first, next_points(inputs, 200, first)])
    assert np.corrcoef(points.T)[0, 1] == pytest.approx(0.7, abs=0.04)
    assert points[:, 2].mean() == pytest.approx(0.25, abs=0.04)
