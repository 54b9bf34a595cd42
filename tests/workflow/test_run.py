"""`gradpce run`, as a user starts it."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from black_box import EXPERIMENT, MODEL
from campaigns import build
from processes import wait_until

from gradpce import load
from gradpce.cli import main

GOAL = {"model": EXPERIMENT["model"], "nu": 2, "target_error": 0.01, "max_budget": 24}
CONFIG = {"name": "tiny", "surrogates": {"y": GOAL}}
RUN = [sys.executable, "-m", "gradpce", "run"]


def set_up(folder):
    folder.mkdir(exist_ok=True)
    (folder / "model.py").write_text(MODEL)
    (folder / "config.yaml").write_text(yaml.safe_dump(CONFIG))
    return folder


def calls(folder):
    path = folder / "calls.txt"
    return path.read_text().splitlines() if path.exists() else []


def test_a_killed_campaign_resumes_to_the_same_surrogate(tmp_path, monkeypatch):
    folder, calm = set_up(tmp_path / "my study"), set_up(tmp_path / "calm")
    (folder / "trouble.py").write_text("import time; time.sleep(0.3)")
    first = subprocess.Popen([*RUN, "config.yaml"], cwd=folder, start_new_session=True)
    wait_until(lambda: len(calls(folder)) >= 3, 300)
    os.killpg(first.pid, signal.SIGKILL)
    assert first.wait() == -signal.SIGKILL
    (folder / "trouble.py").unlink()

    done = subprocess.run([*RUN, "my study/config.yaml"], cwd=tmp_path, capture_output=True)
    console = (done.stdout + done.stderr).decode()
    assert done.returncode == 0, console
    assert "Round 1" in console
    assert "report.html" in console
    assert "rule" not in console

    monkeypatch.chdir(calm)
    build(CONFIG)
    for name in "runs", "history":
        path = f"results/tiny/surrogates/y/{name}.parquet"
        pd.testing.assert_frame_equal(pd.read_parquet(folder / path), pd.read_parquet(path))
    # A kill can come between a function's return and its row's write, once in each of two jobs.
    assert len(calls(folder)) <= len(calls(calm)) + 2


def test_an_edit_after_the_end_builds_the_surrogate_anew(workdir):
    model = set_up(workdir) / "model.py"
    model.write_text("def response(x): return x[0] + 1, [1, 0]")
    build(CONFIG)
    model.write_text("def response(x): return x[0] + 2, [1, 0]")
    subprocess.run([*RUN, "config.yaml", "--cores=1"], check=True)
    assert load("results/tiny/surrogates/y/surrogate.pce").mean_ == pytest.approx(2)


def test_if_all_runs_fail_the_status_is_not_zero(tmp_path):
    (set_up(tmp_path) / "trouble.py").write_text("raise OSError('no licence')")
    done = subprocess.run([*RUN, "config.yaml"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    assert "no licence" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (b"surrogates: [", [], "not valid YAML"),
        (yaml.safe_dump(CONFIG).replace("max_budget", "budget").encode(), [], "mean max_budget"),
        (yaml.safe_dump(CONFIG).replace("model.py", "mode.py").encode(), [], "no file mode.py"),
        (yaml.safe_dump(CONFIG).encode(), ["--profile", "slrum"], "no profile slrum"),
    ],
)
def test_a_mistake_gets_one_line(workdir, capsys, content, options, words):
    Path("config.yaml").write_bytes(content)
    assert main(["run", "config.yaml", *options]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not Path("results").exists()


def test_a_model_both_here_and_beside_the_config_is_refused(workdir, capsys):
    set_up(workdir / "other")
    assert main(["run", "other/config.yaml"]) == 1
    assert "they differ" in capsys.readouterr().err
