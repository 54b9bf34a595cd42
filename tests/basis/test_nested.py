import numpy as np
import pytest

from gradpce.basis import basis as module
from gradpce.basis.basis import Basis


@pytest.mark.parametrize("columns", [(), (1,), (3,)])
@pytest.mark.parametrize("kept", [0, 0.02, 0.3, 1])
def test_many_points_give_what_the_matrix_of_terms_gives(monkeypatch, kept, columns):
    monkeypatch.setattr(module, "_CHUNK_ENTRIES", 1)
    rng, basis = np.random.default_rng(0), Basis.hermite(5, 5)
    coef = (rng.normal(size=(*columns, basis.size)) * (rng.random(basis.size) < kept)).T
    points = rng.normal(size=(70, 5))
    expected = basis.values(points) @ coef
    found = basis.evaluate(points, coef)
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, atol=1e-11)
