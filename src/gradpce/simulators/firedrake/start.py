"""Import Firedrake as one process or as MPI ranks, on a laptop, as root or inside a Slurm job."""

import atexit
import functools
import hashlib
import importlib
import importlib.util
import os
import platform
import shutil
import sys
import tempfile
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
    if sys.modules.get("firedrake") is not None:
        return sys.modules["firedrake"]
    if importlib.util.find_spec("firedrake") is None:
        raise ModuleNotFoundError(_MISSING, name="firedrake")
    cache = kernel_cache()
    os.environ.setdefault("PYOP2_CACHE_DIR", str(cache / "pyop2"))
    os.environ.setdefault("FIREDRAKE_TSFC_KERNEL_CACHE_DIR", str(cache / "tsfc"))
    with _quiet_start(), warnings.catch_warnings():
        # PETSc falls back on a partitioner of its own, and one process needs none.
        warnings.filterwarnings("ignore", "No external package for")
        return importlib.import_module("firedrake")


def kernel_cache() -> Path:
    """Where this kind of processor keeps its compiled kernels.

    They are built with -march=native, so unlike nodes with one home directory cannot share them.
    """
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("GRADPCE_CACHE") or Path(user_cache, "gradpce")).absolute()
    cache = root / "kernels" / hashlib.sha256(_describe_processor().encode()).hexdigest()[:12]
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
