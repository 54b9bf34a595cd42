"""Kriging, the single-index model and their projection, against differences and quadrature."""

import itertools

import numpy as np
import pytest

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import HERMITE, LEGENDRE
from gradpce.recovery.bayes.kernel import Layout, Likelihood
from gradpce.recovery.bayes.kriging import ActiveSubspace, Predictor
from gradpce.recovery.bayes.observations import Observations
from gradpce.recovery.bayes.screening import Screen
from gradpce.recovery.bayes.single_index import SingleIndex
from gradpce.recovery.bayes.terms import Limits

FAMILIES = (HERMITE, LEGENDRE)
PARAMETERS = np.array([-1, -2, -1, -9, -9, -9, 0.8, 0.1, -0.1])


@pytest.fixture
def runs():
    x, y = np.random.default_rng(0).uniform(-1.5, 1.5, (2, 8))
    gradients = np.column_stack([np.cos(x) * y, np.sin(x)])
    gradients[2] = np.nan
    return Observations(FAMILIES, np.column_stack([x, y]), np.sin(x) * y, gradients, np.arange(8))


@pytest.fixture(params=[False, True], ids=["stationary", "turned"])
def kriging(runs, request):
    subspace = ActiveSubspace.of(runs, request.param)
    return (
        subspace,
        Likelihood(subspace.sizes, subspace.measured, not request.param),
        subspace.view(runs, 100)[0],
    )


def test_the_likelihoods_gradient_matches_differences(kriging):
    _, likelihood, seen = kriging
    data, steps = (Layout(seen), seen.rows.data), 1e-4 * np.eye(len(PARAMETERS))
    up, down = ([likelihood.loss(PARAMETERS + s, *data)[0] for s in way] for way in (steps, -steps))
    slope = likelihood.loss(PARAMETERS, *data)[1]
    assert slope == pytest.approx(np.subtract(up, down) / 2e-4, rel=1e-3, abs=1e-3)


def test_kriging_meets_the_values_and_the_derivatives(runs, kriging):
    subspace, likelihood, _ = kriging
    kernel = likelihood.kernel(PARAMETERS)._replace(noise=np.full(3, 1e-11))
    predict = Predictor(kernel, subspace, runs).values
    slopes = [predict(runs.points + s) - predict(runs.points - s) for s in 1e-3 * np.eye(2)]
    assert predict(runs.points) == pytest.approx(runs.values, abs=1e-4)
    found = np.transpose(slopes)[runs.known] / 2e-3
    assert found == pytest.approx(runs.gradients[runs.known], abs=1e-3)


def test_krigings_projection_matches_a_tensor_rule(runs, kriging):
    subspace, likelihood, _ = kriging
    predictor = Predictor(likelihood.kernel(PARAMETERS), subspace, runs)
    nodes, weights = zip(*(family.quadrature(100) for family in FAMILIES), strict=True)
    points, basis = np.array(list(itertools.product(*nodes))), Basis.total(FAMILIES, 5)
    expected = (np.outer(*weights).ravel() * predictor.values(points)) @ basis.values(points)
    assert predictor.products(5).coefficients(basis) == pytest.approx(expected, abs=1e-5)


def test_a_single_index_model_finds_the_coefficients_of_an_exponential():
    slope, points = np.array([0.5, 0.3]), np.random.default_rng(0).standard_normal((20, 2))
    values = np.exp(points @ slope)
    runs = Observations((HERMITE,) * 2, points, values, np.outer(values, slope), np.arange(20))
    model = SingleIndex(runs, Limits.of(runs, None, None))
    model.add_fold(np.arange(20) < 5)
    basis, coef = model.part(1e-10)
    roots = np.sqrt(np.cumprod(np.arange(basis.width).clip(1.0)))
    expected = np.exp(slope @ slope / 2) * (slope**basis.indices / roots[basis.indices]).prod(1)
    assert coef == pytest.approx(expected, abs=2e-3)


def test_derivatives_point_to_a_pair_far_from_any_term_fitted():
    points = np.random.default_rng(0).uniform(-(3**0.5), 3**0.5, (40, 30))
    term = Basis([LEGENDRE] * 30, [2 * np.eye(30)[4] + 3 * np.eye(30)[21]])
    data = term.values(points)[:, 0], term.gradients(points)[:, :, 0]
    runs = Observations(term.families, points, *data, np.arange(40))
    suggestions = Screen(runs, runs.rows.data, np.ones(runs.n_rows)).suggestions()
    assert term.indices[0].tolist() in suggestions.tolist()
