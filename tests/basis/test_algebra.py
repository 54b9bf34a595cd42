import numpy as np

from gradpce.basis.algebra import on_one_basis, onto, substituted
from gradpce.basis.basis import Basis

RNG = np.random.default_rng(0)
WHOLE, POINTS = Basis.hermite(3, 4), RNG.normal(size=(10, 3))


def test_expansions_keep_their_values_on_the_union_of_their_bases():
    bases = [WHOLE.subset(RNG.permutation(WHOLE.size)[:20]) for _ in range(3)]
    coefs = RNG.normal(size=(3, 20))
    basis, table = on_one_basis(bases, list(coefs))
    assert len(np.unique(basis.indices, axis=0)) == basis.size
    for own, coef, row in zip(bases, coefs, table, strict=True):
        np.testing.assert_allclose(basis.evaluate(POINTS, row), own.evaluate(POINTS, coef))


def test_a_projection_drops_the_terms_that_the_basis_lacks():
    coef = RNG.normal(size=WHOLE.size)
    np.testing.assert_array_equal(onto(Basis.hermite(3, 1), WHOLE, coef), coef[:4])


def test_substituting_the_values_of_an_input_s_polynomials_fixes_it():
    coef, family = RNG.normal(size=(WHOLE.size, 2)), WHOLE.families[1]
    basis, fixed = substituted(WHOLE, coef, 1, family, family.values(0.7, 4)[:, None])
    held = POINTS * [1, 0, 1] + [0, 0.7, 0]
    np.testing.assert_allclose(basis.evaluate(POINTS, fixed), WHOLE.evaluate(held, coef))
