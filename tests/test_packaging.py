"""What the project says that it needs is what it needs."""

import ast
import os
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions, requires
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import gradpce

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
PLUGIN = "snakemake-executor-plugin-slurm"


def bounds(requirements):
    return {canonicalize_name(r.name): r.specifier for r in map(Requirement, requirements)}


def test_the_dependencies_are_the_packages_that_the_source_imports():
    modules = set()
    for path in (ROOT / "src").rglob("*.py"):
        if "examples" not in path.parts:
            for node in ast.walk(ast.parse(path.read_bytes())):
                if isinstance(node, ast.Import):
                    modules |= {alias.name.partition(".")[0] for alias in node.names}
                elif isinstance(node, ast.ImportFrom):
                    modules.add(node.module.partition(".")[0])
    owners, modules = packages_distributions(), modules - sys.stdlib_module_names - {"gradpce"}
    imported = {canonicalize_name(owners[module][0]) for module in modules}
    declared = set(bounds(PROJECT["dependencies"]))
    assert declared - imported == {PLUGIN, "umbridge"}
    assert imported - declared <= {"firedrake", *bounds(requires("firedrake"))}


def test_the_citation_has_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == gradpce.__version__


def test_conda_gets_the_same_dependencies():
    listed = yaml.safe_load((ROOT / "workflow/envs/gradpce.yaml").read_text())["dependencies"]
    listed = [*listed[:-1], *listed[-1]["pip"]]
    conda = bounds(one.replace("-base", "") for one in listed if one not in ("python=3.11", "pip"))
    declared = bounds(PROJECT["dependencies"])
    del declared["snakemake"], declared[PLUGIN]
    assert conda == declared


def test_every_dependency_has_a_pin_within_its_bounds():
    pins = dict(re.findall(r"^(.+)==(.+)$", (ROOT / "envs/constraints.txt").read_text(), re.M))
    pins = {canonicalize_name(name): version for name, version in pins.items()}
    wanted = bounds(sum(PROJECT["optional-dependencies"].values(), PROJECT["dependencies"]))
    assert [name for name in wanted if name not in pins or pins[name] not in wanted[name]] == []


def test_an_existing_firedrake_keeps_its_compiled_packages_at_any_remove(tmp_path):
    for name, version, tag, needs in [
        ("firedrake", "2025.4", "cp311-cp311-linux", ["loopy>2024.1", "torch; extra == 'torch'"]),
        ("loopy", "2025.1", "py3-none-any", ["islpy", "numpy>=1.19", "absent"]),
        ("islpy", "2025.2", "cp311-cp311-linux", ["loopy"]),
        ("numpy", "1.26.4", "cp311-cp311-linux", []),
        ("torch", "2.1", "cp311-cp311-linux", []),
    ]:
        folder = tmp_path / f"{name}-{version}.dist-info"
        folder.mkdir()
        lines = [f"Name: {name}", f"Version: {version}", *(f"Requires-Dist: {n}" for n in needs)]
        (folder / "METADATA").write_text("\n".join(lines))
        (folder / "WHEEL").write_text(f"Tag: {tag}")
    printed = subprocess.check_output(
        [sys.executable, "-S", ROOT / "envs/firedrake_pins.py"],
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        text=True,
    )
    assert printed.split() == [
        "firedrake==2025.4",
        "islpy==2025.2",
        "loopy>2024.1",
        "numpy==1.26.4",
    ]
