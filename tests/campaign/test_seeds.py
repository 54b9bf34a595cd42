import numpy as np
from scipy import stats

from gradpce.campaign.seeds import draw_points, draw_uniform, seed_for


def test_more_points_only_add_rows():
    seed = seed_for(1, "elliptic", "replication", 4)
    np.testing.assert_array_equal(draw_points(seed, 50, 7)[:20], draw_points(seed, 20, 7))


def test_points_follow_their_distributions():
    assert stats.kstest(draw_points(5, 2000, 3).ravel(), "norm").pvalue > 0.01
    assert stats.kstest(draw_uniform(6, 3000, 2).ravel(), "uniform").pvalue > 0.01


def test_each_identifier_gives_independent_points():
    identifiers = [
        (1, "elliptic", "replication", 0),
        (2, "elliptic", "replication", 0),
        (1, "channel", "replication", 0),
        (1, "elliptic", "reference", 0),
        (1, "elliptic", "replication", 1),
    ]
    draws = [draw_points(seed_for(*one), 2500, 4).ravel() for one in identifiers]
    # Four standard errors of a correlation between 10,000 pairs.
    assert np.abs(np.corrcoef(draws) - np.eye(5)).max() < 0.04
