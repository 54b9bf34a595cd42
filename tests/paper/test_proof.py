"""The paper's models prove their gradients before a job stores a run."""

from pathlib import Path

import pytest
from campaigns import ELLIPTIC, campaign, run

from gradpce.errors import InputError
from gradpce.models._navier_stokes import HalfChannel

pytestmark = pytest.mark.usefixtures("workdir")


def test_a_shape_derivative_that_is_one_percent_off_stops_the_campaign(monkeypatch):
    right = HalfChannel.wall_derivative
    monkeypatch.setattr(HalfChannel, "wall_derivative", lambda *given: 1.01 * right(*given))
    model, reference = {"kind": "channel", "dimension": 3}, {"mesh": "8x2", "samples": 20}
    with pytest.raises(InputError, match="failed the proof of its gradient.*PYOP2_CFLAGS"):
        run(campaign(ELLIPTIC, model=model, meshes=["8x2"], reference=reference))
    assert not list(Path("results/test/store").rglob("channel-*/**/*.parquet"))
