"""Compile the solvers' loops on first use, and keep the result wherever that is possible."""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import event

# numba's annotations cover neither its settings nor all the options of its compiler.
config: Any = numba.config
njit: Any = numba.njit

_HERE = Path(__file__).parent


def _candidates() -> Iterator[Path]:
    if config.CACHE_DIR:
        yield Path(config.CACHE_DIR, "gradpce")
    if named := os.environ.get("GRADPCE_CACHE"):
        yield Path(named, "solvers")
    yield _HERE / "__pycache__"
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if user_cache.is_absolute():
        yield user_cache / "gradpce" / "solvers"


def _cache_folder() -> Path | None:
    """The first writable place for compiled code.

    numba notices an edit only to a function's own file, although the code of those that it calls
    is built in. So the folder is named after all the files here, which hold every loop.
    """
    sources = b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.py")))
    for root in _candidates():
        folder = root.absolute() / hashlib.sha256(sources).hexdigest()[:12]
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _Notice(event.Listener):
    """Says once why a fit pauses."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].__module__.startswith(__package__):
            self.given = True
            again = (
                "Later runs reuse the result."
                if _FOLDER
                else "No folder is writable, so every run will: set GRADPCE_CACHE to one that is."
            )
            logging.getLogger("gradpce").warning(
                "Compiling the sparse solver, which takes some seconds. %s", again
            )

    def on_end(self, ended: Any) -> None:
        """Nothing is left to say."""


_FOLDER = _cache_folder()
event.register("numba:compile", _Notice())


def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function that allocates no array, and so needs no reference counts.

    Sums may be reordered and multiply-adds fused, but infinities and NaN keep their meaning. A
    private function is for other compiled ones only: it gets no entry from Python.
    """
    private = function.__name__.startswith("_")
    # numba reads this setting when it wraps a function, and other packages must not see ours.
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(_FOLDER or "")
    try:
        return njit(
            cache=_FOLDER is not None and not private,
            nogil=True,
            error_model="numpy",
            fastmath={"contract", "reassoc"},
            no_cpython_wrapper=private,
            no_cfunc_wrapper=True,
            _nrt=False,
        )(function)
    finally:
        config.CACHE_DIR = theirs
