import json
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from processes import wait_until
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


def test_every_output_is_kept_and_only_the_wanted_are_differentiated(make):
    result = make(responses=["mass", "T_*"], output="T").run_all([2, 3, 4], gradient=True)
    assert (result.names, result.values.tolist()) == (("mass", "T_0", "T_1"), [6, 12, 16])
    np.testing.assert_equal(result.gradients, [[np.nan] * 3, [0, 4, 3], [0, 0, 8]])


def test_the_time_limit_blames_the_slow_run_and_not_those_behind_it(make):
    model = make(output="output_0", timeout=0.7)
    with pytest.raises(SimulationError, match="time limit of 0.7 s"):
        model.run([-3, 1.6, 0], gradient=False)
    assert make(output="output_0", timeout=0.7).value([2, 3, 4]) == 6
    assert model.value([2, 3, 4]) == 6


def test_time_spent_behind_other_jobs_does_not_count(make):
    with ThreadPoolExecutor(5) as pool:
        values = pool.map(
            lambda _: make(output="output_0", timeout=1).value([-3, 0.3, 0]), range(5)
        )
        assert list(values) == [-0.3 * 3] * 5


class Doubler(BaseHTTPRequestHandler):
    """y = 2x. The server's `trouble(path, x)` may give a proxy's status, or "cut" the line."""

    def do_GET(self):
        length = int(self.headers.get("Content-Length", 0))
        x = json.loads(self.rfile.read(length) or "{}").get("input", [[0]])[0][0]
        status = self.server.trouble(self.path, x) or 200
        if status == "cut":
            return
        answer = {"models": ["forward"], "support": {"Evaluate": True, "Gradient": True}}
        answer |= {"inputSizes": [1], "outputSizes": [1]}
        answer["output"] = [2] if self.path == "/Gradient" else [[2 * x]]
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(answer).encode() if status == 200 else b"<html>Gateway</html>")

    do_POST = do_GET

    def log_message(self, *arguments):
        pass


@pytest.fixture
def troubled(make, monkeypatch):
    monkeypatch.setattr(umbridge, "_PAUSES", (0.01, 0.01, 0.01))
    with ThreadingHTTPServer(("127.0.0.1", 0), Doubler) as server:

        def troubled(trouble, **options):
            server.trouble = trouble
            return make("x", f"http://127.0.0.1:{server.server_port}", **options)

        server.handle_error = lambda *_: None  # A client that gave up has closed its end.
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield troubled
        server.shutdown()


@pytest.mark.parametrize("sign", ["cut", 502])
def test_a_point_that_crashes_the_server_twice_fails_and_the_others_go_on(troubled, sign):
    down = threading.Event()

    def crash(path, x):
        if x == 13:
            down.set()
        return down.is_set() and sign

    with pytest.raises(ConnectionError, match="Start it and run again"):
        troubled(crash).value([13])
    down.clear()
    with pytest.raises(SimulationError, match="broke down twice"):
        troubled(crash).value([13])
    with pytest.raises(ConnectionError):
        troubled(crash).value([1])
    down.clear()
    assert troubled(crash).value([1]) == 2


def test_a_run_that_is_under_way_at_another_s_crash_is_not_blamed(troubled):
    under_way, crashes = [], []

    def crash(path, x):
        if path != "/Evaluate":
            return None
        before = len(crashes)
        under_way.append(x)
        wait_until(lambda: len(under_way) >= 2)
        time.sleep(0.05 if x == 13 else 0.2)
        crashes.extend([x] * (x == 13))
        return len(crashes) > before and "cut"

    with ThreadPoolExecutor(2) as pool:
        guilty, innocent = (pool.submit(troubled(crash).value, [x]) for x in (13, 1))
    assert isinstance(guilty.exception(), SimulationError)
    assert (innocent.result(), len(crashes)) == (2, 2)


def test_a_gradient_that_crashes_the_server_keeps_its_value(troubled):
    asked = []
    model = troubled(lambda path, x: asked.append(path) or (path == "/Gradient" and "cut"))
    result = model.run([3], gradient=True)
    assert (result.values.tolist(), asked.count("/Evaluate")) == ([6], 1)
    assert "broke down twice" in result.gradient_failure


@pytest.mark.parametrize(("status", "advice"), [(502, "Start"), (503, "Start"), (504, "longer")])
def test_a_proxy_s_error_is_never_blamed_on_the_run(troubled, status, advice):
    for _ in range(2):
        with pytest.raises(ConnectionError, match=f"proxy that answers {status}.*{advice}"):
            troubled(lambda path, x: path == "/Evaluate" and status).value([1])
    once = [status]
    assert troubled(lambda path, x: path == "/Evaluate" and once and once.pop()).value([1]) == 2


def test_all_slots_are_used_and_no_more(troubled):
    together, busy, most = threading.Barrier(3), [], []

    def meet(path, x):
        if path == "/Evaluate":
            busy.append(x)
            most.append(len(busy))
            together.wait(20)
            busy.remove(x)

    def value(x):
        return troubled(meet, timeout=30, concurrent_runs=3).value([x])

    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(value, range(6))) == [0, 2, 4, 6, 8, 10]
    assert max(most) == 3


def test_a_load_balancer_s_queue_is_waited_for(troubled, monkeypatch, capsys):
    monkeypatch.setattr(umbridge, "_REPLY_SECONDS", 0.5)
    monkeypatch.setattr(umbridge, "_NOTICE_SECONDS", 0.1)
    assert troubled(lambda path, x: time.sleep(0.7 * (path == "/ModelInfo"))).value([1]) == 2
    assert "may be in a queue" in capsys.readouterr().err


def test_a_server_that_hangs_stops_every_job_and_fails_one_run(troubled, monkeypatch):
    monkeypatch.setattr(umbridge, "_LEAST_PATIENCE", 0)
    first, second = (troubled(lambda path, x: time.sleep(x), timeout=0.05) for _ in range(2))
    with pytest.raises(SimulationError, match="time limit"):
        first.value([0.8])
    with pytest.raises(TimeoutError, match="Restart the server"):
        second.value([0])


def test_a_server_that_is_mute_or_absent_is_given_up(make, monkeypatch):
    monkeypatch.setattr(umbridge, "_REPLY_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        model = make(url=f"http://127.0.0.1:{mute.getsockname()[1]}")
        with pytest.raises(ConnectionError, match="does not answer within"):
            model.run([1, 2, 3], gradient=False)
    with pytest.raises(InputError, match="cannot be reached"):
        model.check()
