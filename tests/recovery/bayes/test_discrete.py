"""Inputs with a few levels, whose polynomials end at a finite degree and have no derivative."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gradpce import SparsePCE

SHIFTS = np.array([0.0, 2.0, -1.0, 0.5, 3.0])


@pytest.mark.parametrize("with_gradients", [False, True])
def test_discrete_inputs_give_the_closed_form(with_gradients):
    rng = np.random.default_rng(0)
    switch, level, x = rng.integers(2, size=60), rng.integers(5, size=60), rng.standard_normal(60)
    growth = (1 + switch) * np.exp(0.3 * x)
    gradients = np.column_stack([np.full((60, 2), np.nan), 0.3 * growth])
    pce = SparsePCE([stats.bernoulli(0.5), stats.randint(0, 5), stats.norm()])
    points = np.column_stack([switch, level, x])
    pce.fit(points, growth + SHIFTS[level], gradients=gradients if with_gradients else None)
    mean = 1.5 * np.exp(0.045)
    assert pce.mean_ == pytest.approx(mean + SHIFTS.mean(), rel=1e-3)
    assert pce.variance_ == pytest.approx(2.5 * np.exp(0.18) - mean**2 + SHIFTS.var(), rel=1e-3)
    assert (pce.indices_[:, :2] <= [1, 4]).all()
    assert not pce.warnings_


def test_the_last_of_many_words_can_interact_as_well_as_the_first():
    words, rng = np.array(list("abcdefghij")), np.random.default_rng(0)
    slopes, level, x = rng.standard_normal(10), np.arange(80) % 10, rng.standard_normal(80)
    pce = SparsePCE({"alloy": {"levels": list(words)}, "x": stats.norm()})
    pce.fit(pd.DataFrame({"alloy": words[level], "x": x}), slopes[level] * x)
    assert pce.predict(pd.DataFrame({"alloy": words, "x": 2.0})) == pytest.approx(2 * slopes)
    assert pce.variance_ == pytest.approx(np.mean(slopes**2))
