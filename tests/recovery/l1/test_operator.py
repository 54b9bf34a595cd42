import numpy as np
import pytest

from gradpce.basis.basis import Basis
from gradpce.basis.indices import total_degree
from gradpce.basis.polynomials import HERMITE, LEGENDRE, jacobi, laguerre
from gradpce.recovery.l1.compiled.products import adjoint
from gradpce.recovery.l1.design import Design

FAMILIES = [HERMITE, LEGENDRE, jacobi(2, 5), laguerre(1)]


@pytest.mark.parametrize("seed", range(40))
def test_products_match_the_stacked_matrix(seed):
    """Any families, any index set, any pattern of missing derivatives, sparse or dense vectors."""
    rng = np.random.default_rng(seed)
    d, n = rng.integers(1, 8), rng.integers(1, 30)
    indices = total_degree(d, rng.integers(0, 5))
    keep = np.append(True, rng.random(len(indices) - 1) < rng.choice([0.1, 1]))
    basis = Basis([FAMILIES[i] for i in rng.integers(0, 4, d)], indices[keep])
    points = rng.uniform(-1, 1, (n, d))
    known = (rng.random((n, d)) < rng.choice([0.5, 1])) & (rng.random((n, 1)) < seed % 3 / 2)
    design = Design(basis, points, known)
    matrix = np.vstack([basis.values(points), basis.gradients(points)[known]]) * design.weights

    def rows(vector):
        gradients = np.full((n, d), np.nan)
        gradients[known] = vector[n:]
        return design.operator.stack(vector[:n], gradients)

    assert design.operator.n_rows == len(matrix)
    for density in (0.05, 1):
        z = rng.normal(size=len(basis)) * (rng.random(len(basis)) < density)
        np.testing.assert_allclose(design.operator.forward(z), rows(matrix @ z), atol=1e-10)
        np.testing.assert_allclose(design.operator.dense() @ z, rows(matrix @ z), atol=1e-10)
    y = rng.normal(size=len(matrix))
    np.testing.assert_allclose(design.operator.adjoint(rows(y)), matrix.T @ y, atol=1e-10)
    some, found = rng.permutation(len(basis))[:3], np.empty(len(basis))
    adjoint(design.operator.arrays, rows(y), some, len(some), found)
    np.testing.assert_allclose(found[: len(some)], matrix.T[some] @ y, atol=1e-10)
