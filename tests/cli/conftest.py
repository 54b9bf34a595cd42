import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gradpce.cli import main

INPUTS = """\
a: {distribution: normal, mean: 2.0e8, std: 1e7}
b: {distribution: uniform, low: 0, high: 2e-9}
c: {distribution: uniform, low: -1, high: 1}
"""


@pytest.fixture
def runs(tmp_path, monkeypatch):
    """lift = a / 1e7 + 1e9 b + exp(c), and drag = c²."""
    monkeypatch.chdir(tmp_path)
    Path("inputs.yaml").write_text(INPUTS)
    rng = np.random.default_rng(0)
    a, b, c = rng.normal(2e8, 1e7, 30), rng.uniform(0, 2e-9, 30), rng.uniform(-1, 1, 30)
    columns = {"a": a, "b": b, "c": c, "lift": a / 1e7 + 1e9 * b + np.exp(c), "drag": c**2}
    frame = pd.DataFrame(columns | {"dlift/da": 1e-7, "dlift/db": 1e9, "dlift/dc": np.exp(c)})
    frame.to_csv("runs.csv", index=False)
    return frame


@pytest.fixture
def gradpce(capsys, runs):
    def run(line, status=0):
        assert main(shlex.split(line)) == status
        return capsys.readouterr()

    return run
