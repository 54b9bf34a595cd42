"""What all three of the paper's models promise."""

import gc

import numpy as np
import psutil
import pytest

from gradpce.errors import InputError
from gradpce.models import Model, SimulationError
from gradpce.models.channel import Channel
from gradpce.models.elliptic import Elliptic
from gradpce.models.manufactured import Manufactured

MODELS = {
    "manufactured": Manufactured,
    "elliptic": lambda: Elliptic(24),
    "elliptic-odd": lambda: Elliptic(15),
    "channel": lambda: Channel((12, 2)),
    "channel-odd": lambda: Channel((11, 3)),
    "channel-differences": lambda: Channel((12, 2), "finite_difference"),
}


@pytest.fixture(scope="module", params=MODELS)
def model(request):
    return MODELS[request.param]()


def draw(model, count):
    return np.random.default_rng(5).standard_normal((count, model.dimension))


def test_taylor_remainder_is_of_second_order(model):
    xi, direction = draw(model, 2)
    value, gradient = model.value_and_gradient(xi)
    steps = 0.01 / 2 ** np.arange(4)
    remainders = [model.value(xi + h * direction) - value - h * gradient @ direction for h in steps]
    assert -np.diff(np.log2(np.abs(remainders))) == pytest.approx(2, abs=0.05)


def test_every_derivative_matches_a_central_difference(model):
    (xi,) = draw(model, 1)
    steps = 1e-3 * np.eye(model.dimension)
    quotients = [(model.value(xi + step) - model.value(xi - step)) / 2e-3 for step in steps]
    gradient = model.value_and_gradient(xi)[1]
    assert np.linalg.norm(gradient - quotients) < 2e-5 * np.linalg.norm(gradient)


def test_results_do_not_depend_on_earlier_samples(model):
    assert isinstance(model, Model)
    points = draw(model, 3)
    forwards = [model.value_and_gradient(xi) for xi in points]
    for xi, (value, gradient) in zip(points[::-1], forwards[::-1], strict=True):
        assert np.array_equal(model.value_and_gradient(xi)[1], gradient)
        assert model.value(xi.tolist()) == value


def test_bad_points_are_refused(model):
    holed = np.zeros(model.dimension)
    holed[3] = np.nan
    for xi, message in [
        (np.zeros(model.dimension + 1), rf"shape \({model.dimension},\)"),
        (np.zeros((1, model.dimension)), "one point"),
        (holed, r"xi\[3\] is nan"),
        (["a"] * model.dimension, "real numbers"),
        (np.full(model.dimension, 1j), "real numbers"),
    ]:
        for method in model.value, model.value_and_gradient:
            with pytest.raises(InputError, match=message):
                method(xi)


@pytest.mark.parametrize("size", [300, 1e6])
@pytest.mark.parametrize("name", ["elliptic", "channel"])
def test_a_failed_solve_raises_and_leaves_no_trace(name, size):
    model = MODELS[name]()
    (xi,) = draw(model, 1)
    before = model.value(xi)
    with pytest.raises(SimulationError):
        model.value_and_gradient(size * xi)
    assert model.value(xi) == before


@pytest.mark.parametrize("name", ["elliptic", "channel"])
def test_memory_is_flat_over_2000_solves(name):
    model = MODELS[name]()

    def memory_after(count):
        for xi in draw(model, count):
            model.value_and_gradient(xi)
        gc.collect()
        return psutil.Process().memory_info().rss

    # Keeping one state vector for each solve would add twice this to every batch. A heap that
    # earlier tests have used may grow once, by megabytes.
    assert np.median(np.diff([memory_after(400) for _ in range(5)])) < 4e5
