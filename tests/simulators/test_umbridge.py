import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from simulators.umbridge_server import serving

from gradpce.errors import InputError
from gradpce.simulators import SimulationError, umbridge
from gradpce.simulators.umbridge import UmbridgeSimulator


@pytest.fixture(scope="module")
def url():
    with serving() as address:
        yield address


@pytest.fixture
def make(url, tmp_path):
    def make(names="abc", url=url, model="forward", **options):
        return UmbridgeSimulator(url, names, tmp_path, model=model, **options)

    return make


def test_vectors_are_joined_end_to_end_with_all_their_digits(make):
    a, b, c = 1 / 3, 2e-9 / 7, 5.0
    result = make(config={"scale": 2}).run([a, b, c], gradient=True)
    assert result.values.tolist() == [a * b, b * c, 50]
    assert result.gradients.tolist() == [[b, a, 0], [0, c, b], [0, 0, 20]]


def test_outputs_are_picked_and_a_discrete_input_has_no_derivative(make):
    result = make(responses=["u", "v", "w"], output=["w", "u"], differentiated="ab").run(
        [2, 3, 4], gradient=True
    )
    assert result.values.tolist() == [16, 6]
    np.testing.assert_equal(result.gradients, [[0, 0, np.nan], [3, 2, np.nan]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"names": "ab"}, r"there are 2, but forward .* takes 3, in vectors of \[2, 1\]"),
        ({"model": None}, r"serves \['forward', 'values'\]"),
        ({"output": "output_3"}, "not among the 3 outputs"),
        ({"responses": ["u"]}, "has 3 outputs, not 1"),
        ({"url": "127.0.0.1"}, "write it as http"),
    ],
)
def test_a_mismatch_is_refused_before_any_run(make, options, message):
    with pytest.raises(InputError, match=message):
        make(**options).check()


@pytest.mark.parametrize(("a", "cause"), [(-1, "see the server's log"), (-2, "nan")])
def test_a_model_s_failure_costs_one_sample(make, a, cause):
    model = make(output="output_0")
    with pytest.raises(SimulationError, match=cause):
        model.run([a, 0, 0], gradient=True)
    assert model.value([2, 3, 4]) == 6


@pytest.mark.parametrize(("name", "cause"), [("forward", "in the gradient"), ("values", "support")])
def test_a_value_outlives_its_gradient(make, name, cause):
    result = make(model=name, output="output_0").run([-5, 2, 0], gradient=True)
    assert (result.values.tolist(), result.gradients) == ([-10], None)
    assert cause in result.gradient_failure


def test_the_time_limit_blames_the_slow_run_and_not_the_one_behind_it(make):
    model = make(output="output_0", timeout=1)
    with pytest.raises(SimulationError, match="time limit of 1 s"):
        model.run([-3, 2.5, 0], gradient=False)
    assert model.value([2, 3, 4]) == 6


def test_time_spent_behind_other_jobs_does_not_count(make):
    with ThreadPoolExecutor(5) as pool:
        values = pool.map(
            lambda _: make(output="output_0", timeout=1.5).value([-3, 0.5, 0]), range(5)
        )
        assert list(values) == [-1.5] * 5


def test_a_server_that_dies_blames_no_sample(make):
    with serving() as url:
        model = make(url=url)
        with pytest.raises(ConnectionError, match="Start it and run again"):
            model.run([-4, 0, 0], gradient=False)
        with pytest.raises(InputError, match="cannot be reached"):
            make(url=url).check()


def test_a_server_that_never_answers_is_given_up(make, monkeypatch):
    monkeypatch.setattr(umbridge, "_REPLY_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        model = make(url=f"http://127.0.0.1:{mute.getsockname()[1]}")
        with pytest.raises(ConnectionError, match="does not answer within"):
            model.run([1, 2, 3], gradient=False)
