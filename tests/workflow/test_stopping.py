"""Ctrl-C and SIGTERM, as a terminal and a scheduler send them."""

import os
import signal
import subprocess
import sys

from processes import is_running, wait_until

# Every third run is long. The no-break spaces come from a web page.
MODEL = """\
import os, time
def f(x):
    with open("calls.txt", "a") as calls:
        print(os.getpid(), file=calls)
    time.sleep(600 * (len(open("calls.txt").readlines()) % 3 == 0))
    return x[0]
"""
CONFIG = """\
surrogates:
\u00a0\u00a0y:
    max_budget:\u00a020
    model: {kind: function, name: f, function: "f.py:f", inputs: {x: {distribution: normal, mean: 0, std: 1}}}
"""  # noqa: E501


def test_a_signal_starts_no_run_and_ends_with_one_line(tmp_path):
    (tmp_path / "f.py").write_text(MODEL)
    (tmp_path / "config.yaml").write_text(CONFIG, encoding="utf-8")
    (calls := tmp_path / "calls.txt").touch()
    command = [sys.executable, "-m", "gradpce", "run", "config.yaml", "--cores=1"]
    stops = [(os.kill, signal.SIGTERM, "SIGTERM", 3, 2), (os.killpg, signal.SIGINT, "Ctrl-C", 6, 4)]
    for send, number, name, started, kept in stops:
        options = {"stderr": subprocess.PIPE, "text": True, "start_new_session": True}
        with subprocess.Popen(command, cwd=tmp_path, **options) as run:
            wait_until(lambda n=started: len(calls.read_text().split()) == n or run.poll(), 300)
            send(run.pid, number)
            lines = run.communicate(timeout=120)[1].splitlines()
        assert run.returncode == 128 + number, lines
        assert (
            lines[-1] == f"Stopped by {name}. {kept} runs are kept. Run the same command to go on."
        )
        assert not [line for line in lines if "fail" in line or "Traceback" in line]
        assert len(calls.read_text().split()) == started
        wait_until(lambda: not any(map(is_running, calls.read_text().split())))
