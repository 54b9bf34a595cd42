"""The choices of envs/install.sh, with a stand-in for the package manager. `make` runs the rest."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[1]
TOOLS = "bash cat cut dirname flock grep mkdir realpath rm sed sha256sum sleep tail uname"


@pytest.fixture
def install(tmp_path):
    """Run the script in a clone, with no Python, no apt, and only the `managers` given."""
    shutil.copytree(ROOT / "envs", tmp_path / "a clone/envs")
    shutil.copy(ROOT / "pyproject.toml", tmp_path / "a clone")
    (programs := tmp_path / "bin").mkdir()
    for tool in TOOLS.split():
        (programs / tool).symlink_to(shutil.which(tool))

    def run(*managers, **variables):
        for name in managers:
            (programs / name).write_text(f'#!/bin/sh\necho "{name} was asked: $*"\nexit 1\n')
            (programs / name).chmod(0o755)
        variables |= {"PATH": str(programs), "HOME": str(tmp_path)}
        done = subprocess.run(
            [tmp_path / "a clone/envs/install.sh"], env=variables, capture_output=True, text=True
        )
        assert done.returncode == 1
        return done.stderr

    return run


@pytest.mark.parametrize("managers", [["conda"], ["conda", "mamba"], ["mamba", "micromamba"]])
def test_the_quickest_package_manager_gets_the_pinned_file(install, managers, tmp_path):
    listed = yaml.safe_load((ROOT / "envs/conda.yaml").read_text())["dependencies"]
    asked = re.findall(r"(?m)^(\w+) was asked: create .* conda-forge (.*)", install(*managers))
    assert asked == [(managers[-1], " ".join(listed))]
    assert not list(tmp_path.glob(".cache/gradpce/conda/*/complete"))


def test_without_any_route_the_message_names_those_that_need_no_root(install, tmp_path):
    # Without its site packages, among which a Firedrake may be.
    (python := tmp_path / "python").write_text(f'#!/bin/sh\nexec "{sys.executable}" -S "$@"\n')
    python.chmod(0o755)
    assert re.search("no apt. Put micromamba.*\n.*Firedrake of your own", install(PYTHON=python))


@pytest.mark.parametrize(
    ("route", "cause"), [("conda", "not on the PATH"), ("rpm", "conda or debian")]
)
def test_a_route_that_is_not_there_is_refused(install, route, cause):
    assert cause in install(GRADPCE_ROUTE=route)


def test_conda_and_pip_pin_the_same_versions():
    listed = yaml.safe_load((ROOT / "envs/conda.yaml").read_text())["dependencies"]
    conda = dict(entry.split("=")[:2] for entry in listed)
    text = (ROOT / "envs/constraints.txt").read_text() + (ROOT / "envs/install.sh").read_text()
    pip = dict(re.findall(r"([\w-]+)==([\d.]+)", text))
    shared = conda.keys() & pip.keys()
    assert shared >= {"numpy", "mpi4py", "petsc", "petsc4py"}
    assert {name: conda[name] for name in shared} == {name: pip[name] for name in shared}
