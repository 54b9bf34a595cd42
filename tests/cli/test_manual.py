"""The examples of the manual, run as they are written."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gradpce import SparsePCE
from gradpce.cli import main

DOCS = Path(__file__).parents[2] / "docs"

pytestmark = pytest.mark.filterwarnings("error::gradpce.errors.GradpceWarning")


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```$", (DOCS / page).read_text(encoding="utf-8"))


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for _, code in blocks("python.md"):
        exec(code, names)
    page = (DOCS / "python.md").read_text(encoding="utf-8")
    attributes = {name for name in dir(SparsePCE) if name.endswith("_") and name[0] != "_"}
    assert set(re.findall(r"`(\w+_)`", page)) <= attributes


def test_the_command_line_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    printed = None
    for language, text in blocks("command-line.md"):
        if language == "yaml":
            Path("inputs.yaml").write_text(text)
        elif language == "python":
            exec(text, {})
        elif language == "sh":
            assert [main(shlex.split(line)[1:]) for line in text.splitlines()][-1] == 0
            printed = capsys.readouterr()
            assert "warning" not in printed.err
        else:
            # The last digits depend on the machine, but the lines and the mean do not.
            shown, real = text.splitlines(), printed.out.splitlines()
            assert [line[:24] for line in shown] == [line[:24] for line in real]
            assert float(shown[1].split()[1]) == pytest.approx(float(real[1].split()[1]), 1e-3)

    page = (DOCS / "command-line.md").read_text(encoding="utf-8")
    assert [key for key in json.loads(printed.out) if f"`{key}`" not in page] == []
    table = pd.read_csv("predictions.csv")
    exact = table.force * table.length**3 / (3 * table.modulus * 4e-6)
    np.testing.assert_allclose(table.sag, exact, rtol=0.02)
