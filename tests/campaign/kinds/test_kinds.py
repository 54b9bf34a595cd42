"""The table of kinds, and what each puts into its key."""

from pathlib import Path
from pkgutil import resolve_name

import pytest
from campaigns import ELLIPTIC, FUNCTION, INPUTS, MANUFACTURED, campaign, run, table

from gradpce.campaign import kinds
from gradpce.campaign.planning.plan import Plan

pytestmark = pytest.mark.usefixtures("workdir")

NEW_KIND = """
import numpy as np

from gradpce.campaign.kinds.own import OwnSimulator
from gradpce.simulators import Result, Simulator


class Plane(OwnSimulator):
    slope: float
    KEYED = (*OwnSimulator.KEYED, "slope")

    def open(self, mesh, directory):
        simulator = Running(self.joint().names, None, None)
        simulator.slope = self.slope
        return simulator


class Running(Simulator):
    def _run(self, point, gradient):
        slopes = np.full((1, len(point)), self.slope)
        return Result(slopes @ point, slopes if gradient else None)
"""


def test_a_new_kind_is_one_file_and_one_line(monkeypatch):
    Path("plane_kind.py").write_text(NEW_KIND)
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setitem(kinds.KINDS, "plane", resolve_name("plane_kind:Plane"))
    model = {"kind": "plane", "name": "flat", "slope": 2, "inputs": INPUTS}
    assert run(campaign(FUNCTION, model=model)).solves == 34
    assert table("recoveries").rrmse.max() < 1e-8
    assert run(campaign(FUNCTION, model=model | {"slope": 3})).solves == 34


@pytest.mark.parametrize("name", kinds.KINDS)
def test_each_key_of_a_model_is_declared_to_count_or_not(name):
    kind = kinds.KINDS[name]
    assert sorted([*kind.KEYED, *kind.KEYED_IF_SET, *kind.NOT_KEYED]) == sorted(kind.model_fields)


OWN = {"name": "toy", "inputs": INPUTS}
TABLE = OWN | {"kind": "table", "path": "runs.csv", "output": "f"}


# Users' simulations are filed under these. If one changes, an upgrade has lost them.
@pytest.mark.parametrize(
    ("experiment", "key"),
    [
        (FUNCTION, "toy-kd38598b51b8"),
        (
            FUNCTION | {"model": OWN | {"kind": "command", "command": "sh driver.sh"}},
            "toy-k0fcde2970ba",
        ),
        (FUNCTION | {"model": TABLE, "validation": None}, "toy-k3fb34e24fc5"),
        (MANUFACTURED, "manufactured-kafb4390af89"),
        (ELLIPTIC, "elliptic-8x8-k0661af0bc8e"),
        (ELLIPTIC | {"model": {"kind": "channel", "dimension": 3}}, "channel-8x8-kbdfe93929e6"),
    ],
)
def test_keys_are_frozen(experiment, key):
    Path("driver.sh").write_text("echo\n")
    Path("runs.csv").write_text("a,b,f\n")
    kind = experiment["model"]["kind"]
    # A built-in model's code may change: its samples are then kept by solving a few again.
    pin = {kind: "same"} if "name" not in experiment["model"] else {}
    (source,) = Plan(campaign(experiment) | {"pinned_code": pin}).sources
    assert (source.directory.name if source.spec.IS_SIMULATED else source.key) == key
