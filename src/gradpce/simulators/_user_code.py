"""Finding a user's Python function from ``file.py:name`` or ``package.module:name``."""

from __future__ import annotations

import functools
import importlib
import importlib.util
import os
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from gradpce.errors import InputError


def locate(reference: str, base: Path, key: str) -> tuple[str, str]:
    """The module, as an absolute path or an importable name, and the name in it."""
    module, _, name = reference.rpartition(":")
    if not module or not name:
        raise InputError(f"{key}: write file.py:name or module:name, not {reference!r}")
    if module.endswith(".py"):
        module = str(base / os.path.expanduser(module))
        if not os.path.isfile(module):
            raise InputError(f"{key}: {module} does not exist")
    return module, name


def load(module: str, name: str) -> tuple[Any, str | None]:
    """The function, and the file of its module."""
    imported = _import(module)
    return functools.reduce(getattr, name.split("."), imported), getattr(imported, "__file__", None)


@functools.cache
def _import(name: str) -> ModuleType:
    if not name.endswith(".py"):
        sys.path.insert(0, os.getcwd())
        return importlib.import_module(name)
    path = Path(name)
    sys.path.insert(0, str(path.parent))
    # The user's random.py or signal.py must not displace a module that is in use.
    name = path.stem if path.stem not in sys.modules else f"user_{path.stem}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec
    assert spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
