"""Slots, claims and progress."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from campaigns import FUNCTION, MODEL, calls, campaign

from gradpce.campaign.planning.jobs import Run
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.steps import solver
from gradpce.campaign.steps.samples import Samples
from gradpce.campaign.steps.solver import Solver

pytestmark = pytest.mark.usefixtures("workdir")

# The run at a = 1 ends only once that at a = 3 has begun.
STRAGGLER = """
    import time
    while x[0] == 1 and "[3.0" not in open("calls.log").read():
        time.sleep(0.01)
    value ="""


def wanted(*values):
    samples = Samples(
        Plan(campaign(FUNCTION, model=FUNCTION["model"] | {"timeout": 60})).sources[0]
    )
    return [(samples, Run([a, 10.0], False, 1, "fine", 0, k)) for k, a in enumerate(values)]


def test_a_free_slot_goes_on_to_the_runs_ahead_of_a_straggler():
    Path("model.py").write_text(MODEL.replace("\n    value =", STRAGGLER))
    runs = wanted(1, 1.5, 2, 2.5, 3)
    with Solver(2) as slots:
        assert [row["status"] for row in slots.run(runs[:3], ahead=runs[3:])] == ["ok"] * 3
        list(slots.run(runs))
    assert len(calls()) == 5


def test_a_point_that_differs_in_its_last_digits_is_the_same_point():
    with Solver() as slots:
        assert len(list(slots.run(wanted(1.1, np.nextafter(1.1, 2), 1.1 + 1e-8)))) == 2


def test_a_point_that_a_dying_process_has_claimed_is_run_last():
    runs = wanted(1, 2)
    samples = runs[0][0]
    samples.source.directory.mkdir(parents=True)
    script = f"""
import os, pathlib, time
from gradpce.campaign.store.runs import Writer
Writer(pathlib.Path("{samples.source.directory}"), 0).claim({samples.keys([[1, 10]])[0]})
print(flush=True)
while not os.path.exists("calls.log"):
    time.sleep(0.01)
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        with Solver() as slots:
            list(slots.run(runs))
    assert [call[:4] for call in calls()] == ["[2.0", "[1.0"]


def test_a_long_round_shows_its_progress_and_the_time_left(monkeypatch):
    monkeypatch.setattr(solver, "_TELL_EVERY", 0)
    lines = []
    with Solver(tell=lines.append) as slots:
        list(slots.run(wanted(1, 2, 3)))
    assert lines[0].startswith("  toy: 1 of 3 runs are done, about ")
    assert lines[0].endswith(" s left")
