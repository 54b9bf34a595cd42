"""Inputs with a few levels, whose polynomials end at a finite degree and have no derivative."""

import numpy as np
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
