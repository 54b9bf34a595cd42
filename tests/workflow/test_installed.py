"""The examples, run from a wheel in an empty directory, with no checkout and no Firedrake."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import gradpce

ROOT = Path(__file__).parents[2]
SOURCES = [
    "CITATION.cff",
    "MANIFEST.in",
    "README.md",
    "Snakefile",
    "profiles",
    "pyproject.toml",
    "setup.py",
    "src",
    "workflow",
]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A folder that holds the installed wheel. It is built from the source distribution."""
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    for name in SOURCES:
        if (ROOT / name).is_dir():
            litter = shutil.ignore_patterns("__pycache__", "*.egg-info")
            shutil.copytree(ROOT / name, source / name, ignore=litter)
        else:
            shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "--no-isolation"], cwd=source, check=True)
    (wheel,) = source.glob("dist/*.whl")
    install = ["pip", "install", "--no-deps", "--no-index", "--target", site, wheel]
    subprocess.run([sys.executable, "-m", *install], check=True)
    shutil.rmtree(source)
    # Every Python process imports this as it starts.
    (site / "sitecustomize.py").write_text("import sys\nsys.modules['firedrake'] = None\n")
    return site


@pytest.fixture
def run(site, tmp_path):
    def run(*command):
        environment = os.environ | {"PYTHONPATH": str(site)}
        environment["PATH"] = os.pathsep.join(
            [str(site / "bin"), str(Path(sys.executable).parent), os.environ["PATH"]]
        )
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done

    return run


def test_the_wheel_has_its_own_workflow(run, site):
    code = "from gradpce.campaign.scaffold import workflow_root; print(workflow_root())"
    packaged = Path(run("python", "-c", code).stdout.strip())
    assert packaged.is_relative_to(site)
    assert (site / f"gradpce-{gradpce.__version__}.dist-info").is_dir()
    for path in [ROOT / "Snakefile", *ROOT.glob("workflow/*/*.*"), *ROOT.glob("profiles/*/*")]:
        assert (packaged / path.relative_to(ROOT)).read_bytes() == path.read_bytes()


def readme_blocks():
    return re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.S)


def test_the_readme_s_way_from_a_simulator_to_a_report(run, tmp_path):
    install, rest = readme_blocks()[0].split("\n", 1)
    assert install == "pip install ."  # The fixture has done that.
    assert "The target is met" in run("bash", "-ec", rest).stderr
    folder = tmp_path / "study/results/cantilever/surrogates/deflection"
    assert "deflection" in (folder / "report.html").read_text(encoding="utf-8")
    assert "Nothing to be done" in run("bash", "-ec", "cd study; snakemake -n").stdout


def test_the_readme_s_make_targets_start_the_campaign_and_the_tests():
    # One of them is what runs this test, so each is only asked what it would do.
    script = readme_blocks()[1].replace("make ", "make --dry-run ")
    commands = subprocess.check_output(["bash", "-ec", script], cwd=ROOT, text=True)
    assert "snakemake --profile profiles/laptop" in commands
    assert "pytest" in commands


def test_fit_and_a_campaign_on_the_table_example(run, tmp_path):
    run("gradpce", "init", ".", "--example", "table")
    run("gradpce", "fit", "runs.csv", "--inputs", "inputs.yaml", "--output", "deflection", "--json")
    log = run("snakemake", "--profile", "profiles/laptop", "--config", "only_budget=24").stderr
    assert "Gradients are worth computing" in log
    assert list(tmp_path.glob("results/cantilever/figures/*.png"))


def test_a_slice_of_the_command_example_s_study(run, tmp_path):
    run("gradpce", "init", ".", "--example", "command", "--study")
    only = ["only_replications=1", "only_budget=24"]
    run("snakemake", "recoveries", "--profile", "profiles/laptop", "--config", *only)
    (stored,) = tmp_path.glob("results/cantilever/store/recoveries/*/*.parquet")
    errors = pd.read_parquet(stored).set_index("n_gradients").rrmse_centered
    assert errors[12] < 0.05
    assert errors[12] < errors[0] < 0.5
