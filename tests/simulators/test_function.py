import errno
import re
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pytest
from processes import is_running, wait_until

from gradpce.errors import InputError
from gradpce.simulators import SimulationError
from gradpce.simulators.function import FunctionSimulator

SOURCE = """
import ctypes, errno, os, pathlib, resource, subprocess, sys, time
import numpy as np

def product(x, gradient):
    print("gradient wanted:", gradient)
    return (x[0] * x[1], x[::-1]) if gradient else x[0] * x[1]

def by_name(x):
    return x[0] * x[1], {"b": x[0], "a": x[1]}

def process_id(x):
    return os.getpid()

def two_arguments(a, b):
    return a * b

def hang():
    child = subprocess.Popen(["sleep", "100"], start_new_session=True)
    pathlib.Path("pids").write_text(f"{os.getpid()} {child.pid}\\n")
    time.sleep(100)

def segfault():
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    ctypes.string_at(0)

def fill_disk():
    raise OSError(errno.ENOSPC, "No space left on device")

FAULTS = [
    hang, fill_disk, segfault, lambda: sys.exit(0), lambda: 1 / 0, input,
    lambda: (np.nan, [1, 1]), lambda: (1, [1, np.inf]), lambda: (1, [1]), lambda: 1.0,
    lambda: None, lambda: ((-1) ** 0.5, [1, 1]),
]

def faulty(x):
    return FAULTS[int(x[1])]() if x[0] < 0 else (7.0, [1, 2])
"""


@pytest.fixture
def make(tmp_path):
    (tmp_path / "model.py").write_text(SOURCE)
    models = []

    def make(function, **options):
        models.append(
            FunctionSimulator(function, "ab", tmp_path / "logs", base=tmp_path, **options)
        )
        return models[-1]

    yield make
    for model in models:
        model.close()


@pytest.mark.parametrize("function", ["model.py:product", "model:by_name"])
def test_numbers_pass_through_exactly(make, function):
    model = make(function)
    a, b = 1e8 / 3, 1e-9 / 7
    value, gradient = model.value_and_gradient([a, b])
    assert (value, list(gradient), model.value([a, b])) == (a * b, [b, a], a * b)


def test_function_learns_whether_the_gradient_is_wanted_and_may_print(make, tmp_path):
    model = make("model.py:product")
    model.value([1, 2])
    model.value_and_gradient([1, 2])
    (log,) = (tmp_path / "logs").iterdir()
    assert log.read_text() == "gradient wanted: False\ngradient wanted: True\n"


def test_one_process_serves_many_calls_until_closed(make, tmp_path):
    model = make("model.py:process_id")
    (pid,) = {model.value([i, 0]) for i in range(3)}
    model.close()
    assert not is_running(pid)
    assert not list((tmp_path / "logs").iterdir())


def test_each_fault_costs_one_sample(make):
    model = make("model.py:faulty")
    causes = [
        "signal 11",
        "exited with status 0",
        "ZeroDivisionError",
        "EOFError",
        "value is nan",
        "derivative by b is inf",
        "1 entries for 2 inputs",
        "a gradient was asked for",
        "must be real, not None",
        "must be real",
    ]
    for fault, cause in enumerate(causes, start=2):
        with pytest.raises(SimulationError, match=cause) as error:
            model.value_and_gradient([-1, fault])
        log = Path(re.search("see (.*)", str(error.value))[1])
        assert f"x = [-1.0, {fault}.0]" in log.read_text()
        assert model.value([1, 0]) == 7


def test_a_full_disk_is_not_a_failed_sample(make):
    with pytest.raises(OSError, match="No space") as error:
        make("model.py:faulty").value([-1, 1])
    assert error.value.errno == errno.ENOSPC


def test_a_hang_is_ended_with_its_children(make, tmp_path):
    model = make("model.py:faulty", timeout=1)
    with pytest.raises(SimulationError, match="time limit of 1 s"):
        model.value([-1, 0])
    assert not any(map(is_running, (tmp_path / "pids").read_text().split()))
    assert model.value([1, 0]) == 7


def test_killing_the_caller_leaves_no_orphan(make, tmp_path):
    script = "from gradpce.simulators.function import FunctionSimulator as F\n"
    script += "F('model.py:faulty', 'ab', 'logs').value([-1, 0])"
    pids = tmp_path / "pids"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as caller:
        wait_until(lambda: pids.exists() and pids.read_text())
        caller.kill()
    wait_until(lambda: not any(map(is_running, pids.read_text().split())))


@pytest.mark.parametrize(
    ("function", "message"),
    [
        ("model.py", "file.py:name"),
        ("absent.py:f", "absent.py does not exist"),
        ("absent:f", "No module named 'absent'"),
        ("model.py:prodcut", "no attribute 'prodcut'"),
        ("model.py:two_arguments", r"must take \(x\)"),
    ],
)
def test_a_function_that_cannot_be_called_is_refused(make, function, message):
    with pytest.raises(InputError, match=message):
        make(function).check()


def test_sources_find_the_file_of_a_module(make, tmp_path):
    assert make("model:product").sources() == {"<function>": tmp_path / "model.py"}


def test_another_environment_needs_only_numpy(make, tmp_path):
    venv.create(tmp_path / "env", symlinks=True)
    (tmp_path / "where.py").write_text(
        "import sys\nfrom importlib.util import find_spec\n"
        "def f(x): return [sys.prefix.endswith('/env') * x[0], 1 * bool(find_spec('scipy'))]"
    )
    with pytest.raises(InputError, match="No module named 'numpy'"):
        make("where.py:f", python="env").check()
    (packages,) = tmp_path.glob("env/lib/*/site-packages")
    for part in Path(np.__file__).parents[1].glob("numpy*"):
        (packages / part.name).symlink_to(part)
    assert make("where.py:f", python="env/bin/python").run([7, 0], False).values.tolist() == [7, 0]
    with pytest.raises(InputError, match="python: there is no interpreter 'absent'"):
        make("where.py:f", python="absent")
