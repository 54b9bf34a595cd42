"""Import Firedrake as one process or as MPI ranks, on a laptop, as root or inside a Slurm job."""

import atexit
import functools
import hashlib
import importlib
import importlib.util
import os
import platform
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

_MISSING = (
    "This model needs Firedrake, which is not installed. In a checkout of "
    "gradpce, `envs/install.sh` builds it into .venv (as do `make run` and `make test`). Or "
    "follow https://www.firedrakeproject.org/install and install gradpce in that environment."
)


@functools.cache
def import_firedrake() -> Any:
    """The `firedrake` module, or an ImportError that says how to get it."""
    if sys.modules.get("firedrake") is None:
        if importlib.util.find_spec("firedrake") is None:
            raise ModuleNotFoundError(_MISSING, name="firedrake")
        cache = kernel_cache()
        os.environ.setdefault("PYOP2_CACHE_DIR", str(cache / "pyop2"))
        os.environ.setdefault("FIREDRAKE_TSFC_KERNEL_CACHE_DIR", str(cache / "tsfc"))
        with _quiet_start(), warnings.catch_warnings():
            # PETSc falls back on a partitioner of its own, and one process needs none.
            warnings.filterwarnings("ignore", "No external package for")
            importlib.import_module("firedrake")
        # PETSc aborts the process at a write to any closed socket, where Python would raise.
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGPIPE, signal.SIG_IGN)
    firedrake = sys.modules["firedrake"]
    _avoid_miscompilation(firedrake.parameters["pyop2_options"])
    return firedrake


def describe_compiler() -> str:
    """What the compiler of the kernels says of its version, and what chose that compiler."""
    from petsctools import get_petscvariables

    wrapper = get_petscvariables()["CC"]
    version = ""
    with suppress(OSError):
        command = [wrapper, "--version"]
        version = subprocess.run(command, capture_output=True, text=True, errors="replace").stdout
    return f"{version}{wrapper} {os.getenv('OMPI_CC', '')} {os.getenv('MPICH_CC', '')}"


def _avoid_miscompilation(options: Any) -> None:
    """GCC 15 vectorizes some kernels wrongly, a shape derivative among them, even at -O2.

    No later version is known to be right. The user's own PYOP2_CFLAGS come last, and so prevail.
    """
    gcc = re.match(r".*\) (\d+)\..*\n.*Free Software Foundation", describe_compiler())
    if gcc and int(gcc[1]) >= 15:
        options["cflags"] = f"-fno-tree-vectorize {options['cflags']}"


def kernel_cache() -> Path:
    """Where this compiler keeps its kernels for this kind of processor.

    They are built with -march=native, so unlike nodes with one home directory cannot share them.
    """
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("GRADPCE_CACHE") or Path(user_cache, "gradpce")).absolute()
    toolchain = _describe_processor() + describe_compiler()
    cache = root / "kernels" / hashlib.sha256(os.fsencode(toolchain)).hexdigest()[:12]
    with suppress(OSError):
        cache.mkdir(parents=True, exist_ok=True)
    # Compute nodes often mount the home directory read-only.
    return cache if os.access(cache, os.W_OK) else _scratch_directory()


def _describe_processor() -> str:
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        return platform.machine() + platform.processor()
    wanted = ("model", "cpu family", "flags", "Features", "CPU part")
    return "\n".join(sorted({line for line in lines if line.startswith(wanted)}))


def _scratch_directory() -> Path:
    path = tempfile.mkdtemp(prefix="gradpce-")
    atexit.register(shutil.rmtree, path, ignore_errors=True)
    return Path(path)


@contextmanager
def _quiet_start() -> Iterator[None]:
    """Hide from PETSc and MPI, while they start, what is not meant for them."""
    settings = {
        "OMP_NUM_THREADS": "1",
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    }
    hidden = {}
    launched = "OMPI_COMM_WORLD_SIZE" in os.environ or os.getenv("GRADPCE_LAUNCHED") == "1"
    if not launched:
        # Under srun, Open MPI looks for Slurm's process manager, and aborts without one.
        launcher = [name for name in os.environ if name.startswith(("SLURM", "PMI"))]
        hidden = {name: os.environ.pop(name) for name in launcher}
        settings |= {
            # A lone process needs neither a daemon nor a network.
            "OMPI_MCA_ess_singleton_isolated": "1",
            "OMPI_MCA_pml": "ob1",
            "OMPI_MCA_btl": "self",
            # A job that ends removes Open MPI's shared directory from under one that starts.
            "OMPI_MCA_orte_tmpdir_base": str(_scratch_directory()),
        }
    added = {name: value for name, value in settings.items() if name not in os.environ}
    os.environ.update(added)
    arguments, sys.argv = sys.argv, sys.argv[:1] or [""]
    try:
        yield
    finally:
        sys.argv = arguments
        for name in added:
            os.environ.pop(name, None)
        os.environ.update(hidden)
