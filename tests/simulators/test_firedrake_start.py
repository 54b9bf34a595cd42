"""Starting Firedrake in the places where campaigns run."""

import os
import socket
import subprocess
import sys

import pytest

from gradpce.simulators.firedrake import start as _firedrake

# What srun exports to a step of one task.
SRUN = {
    "SLURM_JOBID": "7",
    "SLURM_JOB_ID": "7",
    "SLURM_STEPID": "0",
    "SLURM_STEP_ID": "0",
    "SLURM_NODELIST": "localhost",
    "SLURM_STEP_NUM_TASKS": "1",
    "SLURM_PROCID": "0",
}
JOB = """
import os, sys
import numpy as np
from gradpce.models.elliptic import Elliptic
arguments, job = list(sys.argv), os.environ["SLURM_JOB_ID"]
value, gradient = Elliptic(6).value_and_gradient(np.sin(np.arange(30)))
assert sys.argv == arguments and os.environ["SLURM_JOB_ID"] == job
print(value, gradient.tolist())
"""


def start(code, environment, *arguments):
    ours = ("OMPI_", "PYOP2_", "FIREDRAKE_")
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
    return subprocess.Popen(
        [sys.executable, "-c", code, *arguments],
        env=inherited | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def finish(process):
    output, errors = process.communicate(timeout=600)
    assert (process.returncode, errors) == (0, "")
    return output


def test_two_slurm_jobs_fill_one_cold_cache_and_a_third_reuses_it(tmp_path):
    def job(*arguments):
        return start(JOB, SRUN | {"GRADPCE_CACHE": str(tmp_path / "a cache")}, *arguments)

    def libraries():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.so")}

    first, second = map(finish, [job(), job()])
    compiled = libraries()
    assert compiled
    # PETSc would act on these arguments if it saw them.
    third = finish(job("-help", "-options_file", "missing"))
    assert first == second == third
    assert libraries() == compiled


def test_without_firedrake_the_models_say_how_to_get_it():
    code = """
import sys
sys.modules["firedrake"] = None
from gradpce.models import channel, elliptic
for model in channel.Channel, elliptic.Elliptic:
    try:
        model()
    except ImportError as error:
        print(error)
"""
    assert finish(start(code, {})).count("envs/install.sh") == 2


def test_unlike_processors_get_their_own_caches(tmp_path, monkeypatch):
    monkeypatch.setenv("GRADPCE_CACHE", str(tmp_path))
    here = _firedrake.kernel_cache()
    assert here == _firedrake.kernel_cache()
    monkeypatch.setattr(_firedrake, "_describe_processor", lambda: "flags: sse2")
    elsewhere = _firedrake.kernel_cache()
    assert elsewhere != here
    assert elsewhere.parent == here.parent == tmp_path / "kernels"


def test_a_cache_that_cannot_be_made_gives_way_to_a_temporary_one(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("GRADPCE_CACHE", str(tmp_path / "file"))
    assert _firedrake.kernel_cache().is_dir()


def compiler_called(version, folder):
    """This machine's compiler under another version, with a record of its arguments."""
    script = folder / f"gcc-{version}"
    script.write_text(f"""#!/bin/sh
case "$*" in
*--version*) printf 'gcc (GCC) {version}\\nCopyright (C) Free Software Foundation, Inc.\\n' ;;
*) echo "$*" >> '{script}.log'; exec {os.getenv("OMPI_CC", "gcc")} "$@" ;;
esac
""")
    script.chmod(0o755)
    return str(script)


def test_another_compiler_gets_its_own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GRADPCE_CACHE", str(tmp_path))
    before = _firedrake.kernel_cache()
    monkeypatch.setenv("OMPI_CC", compiler_called("14.9.0", tmp_path))
    assert _firedrake.kernel_cache() != before


def test_gcc_15_is_told_not_to_vectorize(tmp_path):
    compiler = compiler_called("15.1.0", tmp_path)
    code = """
from gradpce.simulators.firedrake.start import import_firedrake
fd = import_firedrake()
fd.assemble(1 * fd.dx(fd.UnitIntervalMesh(1)))
"""
    finish(start(code, {"OMPI_CC": compiler, "GRADPCE_CACHE": str(tmp_path)}))
    calls = (tmp_path / "gcc-15.1.0.log").read_text().splitlines()
    compilations = [call for call in calls if "-shared" in call]
    assert compilations
    assert all("-fno-tree-vectorize" in call for call in compilations)


def test_a_closed_socket_does_not_end_a_process_that_has_firedrake():
    _firedrake.import_firedrake()
    ours, theirs = socket.socketpair()
    theirs.close()
    with ours, pytest.raises(BrokenPipeError):
        ours.send(b"late")
