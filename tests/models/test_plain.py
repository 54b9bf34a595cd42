"""The plain-Firedrake cases share neither solver nor adjoint with the tuned ones."""

import numpy as np
import pytest

from gradpce.models.channel import Channel
from gradpce.models.elliptic import Elliptic
from gradpce.models.plain import plain_channel, plain_elliptic


@pytest.mark.parametrize(
    ("plain", "tuned", "cells", "options"),
    [
        (plain_elliptic, Elliptic, 16, {}),
        (plain_elliptic, Elliptic, 7, {"dimension": 5, "correlation_length": 0.4}),
        (plain_channel, Channel, (20, 2), {}),
    ],
)
def test_both_solvers_agree(plain, tuned, cells, options):
    ours, theirs = tuned(cells, **options), plain(cells, **options)
    for xi in np.random.default_rng(0).standard_normal((2, ours.dimension)):
        value, gradient = ours.value_and_gradient(xi)
        other_value, other_gradient = theirs.value_and_gradient(xi)
        assert other_value == pytest.approx(value, rel=1e-7)
        assert np.linalg.norm(other_gradient - gradient) < 1e-4 * np.linalg.norm(gradient)
