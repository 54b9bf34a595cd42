"""Programs with templates and `read`, from the config to the report."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from campaigns import FUNCTION, INPUTS, build

from gradpce import load
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.preflight.checks import checked_plan
from gradpce.campaign.scaffold import create
from gradpce.cli import main
from gradpce.errors import InputError

pytestmark = pytest.mark.usefixtures("workdir")
MODEL = {
    "kind": "command",
    "name": "toy",
    "command": "cat deck",
    "templates": {"deck": "deck.in"},
    "read": {"y": r"y = (\S+)"},
    "inputs": INPUTS,
}


def config(deck, **keys):
    Path("deck.in").write_text(deck)
    return {"name": "test", "surrogates": {"y": {"model": MODEL | keys, "max_budget": 8}}}


def trial(capsys, mapping):
    Path("config.yaml").write_text(yaml.safe_dump(mapping))
    return main(["run", "config.yaml", "--try"]), capsys.readouterr().out


def example(name):
    create(name, name)
    return yaml.safe_load(Path(name, "config.yaml").read_text())


@pytest.mark.parametrize(
    ("deck", "message"),
    [("{{ a }} {{ b }}\n{{ c }}", "deck.in, line 2: .* no input 'c'"), ("{{ a }}", "input 'b'")],
)
def test_a_template_s_faults_are_reported_before_any_run(deck, message):
    with pytest.raises(InputError, match=message):
        checked_plan(Plan(config(deck)), print)
    assert not list(Path().rglob("run-1"))


def test_a_trial_shows_the_deck_what_was_read_and_the_time(capsys):
    status, text = trial(capsys, config("y: {{ a * b }}"))
    assert (status, "nothing matches" in text) == (1, True)
    status, text = trial(capsys, config("y = {{ a * b }}"))
    assert status == 0
    assert all(part in text for part in ["1 | y = 20.0", "  y = 20\n", "The run took"])


def test_a_trial_of_an_experiment_marks_its_output_whatever_its_name(capsys):
    Path("driver.sh").write_text('printf "1 u\\n2 v\\n" > "$2"')
    model = {"kind": "command", "name": "toy", "command": "sh driver.sh", "responses": ["u", "v"]}
    study = FUNCTION | {"model": model | {"inputs": INPUTS}, "enhancements": [0]}
    status, text = trial(capsys, {"experiments": {"v": study}})
    assert status == 0
    assert "  u = 1\n  v = 2 (kept, but not wanted)\n" in text


def test_reading_another_output_runs_nothing_again():
    deck = "y = {{ a + b }}\nz = {{ a - b }}"
    build(config(deck))
    runs = sorted(Path().rglob("run-*"))
    build(config(deck, read={"y": r"z = (\S+)"}))
    table = pd.read_parquet("results/test/surrogates/y/runs.parquet")
    np.testing.assert_allclose(table.y, table.a - table.b)
    assert sorted(Path().rglob("run-*")) == runs


def test_the_calculix_example_has_the_stress_of_a_curved_beam(capsys, monkeypatch):
    mapping = example("calculix")
    monkeypatch.chdir("calculix")
    status, text = trial(capsys, mapping)
    # Winkler's formula at the inner edge, and the tension in the leg.
    inner, outer, area, load_ = 4.5, 24.5, 120, 600
    middle, neutral = (inner + outer) / 2, (outer - inner) / np.log(outer / inner)
    bending = load_ * (80 + middle) * (neutral - inner) / (area * (middle - neutral) * inner)
    assert status == 0
    assert float(text.split("stress = ")[1].split()[0]) == pytest.approx(bending + 5, rel=0.05)


@pytest.mark.filterwarnings("ignore::gradpce.errors.GradpceWarning")
def test_the_ngspice_example_agrees_with_monte_carlo_of_ngspice(monkeypatch):
    mapping = example("ngspice")
    monkeypatch.chdir("ngspice")
    mapping["surrogates"]["amplifier"] |= {"round_size": 40, "max_budget": 40}
    build(mapping)
    folder = Path("results/amplifier/surrogates/amplifier")
    pce = load(folder / "surrogate.pce")
    inputs, rng = yaml.safe_load(Path("inputs.yaml").read_text()), np.random.default_rng()
    points = pd.DataFrame(
        {
            name: rng.normal(law["mean"], law["std"], 60)
            if "mean" in law
            else rng.uniform(law["low"], law["high"], 60)
            for name, law in inputs.items()
        }
    )
    rows = []
    for point in points.to_dict("records"):
        deck = Path("amp.cir.in").read_text()
        for name, value in point.items():
            deck = deck.replace(f"{{{{ {name} }}}}", repr(value))
        Path("amp.cir").write_text(deck)
        subprocess.run(["ngspice", "-b", "amp.cir"], capture_output=True, check=True)
        frequencies, levels = np.loadtxt("ac.txt", skiprows=1).T
        rows.append([10 ** (levels[60] / 20), *levels])
    errors = np.mean((np.asarray(pce.predict(points)) - rows) ** 2, axis=0)
    assert errors[0] < 0.1**2 * np.var(rows, axis=0)[0]
    assert errors[1:].sum() < 0.1**2 * np.var(rows, axis=0)[1:].sum()
    # Of 4,000 runs of ngspice, 57 failed (benchmarks/programs.py). This is 4 standard errors.
    failure = json.loads((folder / "summary.json").read_text())["failure"]
    assert failure["estimate"] == pytest.approx(57 / 4000, abs=0.008)
    np.testing.assert_equal(pce.axes_, {"response": ("frequency", frequencies)})
    assert "(frequency 1e+07)" in (folder / "report.html").read_text()
