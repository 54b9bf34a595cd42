"""The process in which a user's Python function runs.

Usage: ``python _worker.py MODULE FUNCTION``, where MODULE is a ``.py`` file or an importable name.
Standard input is a socket that carries one JSON object a line, both ways. The first answer says
whether the function loaded; each later one is for one point.
"""

import errno
import faulthandler
import importlib
import importlib.util
import inspect
import json
import os
import socket
import sys
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from gradpce.simulators._returns import as_answer


def import_module(name: str) -> ModuleType:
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


def load(module: ModuleType, name: str) -> Callable[[np.ndarray, bool], Any]:
    """The function, as one that takes a point and whether the gradient is wanted."""
    function: Any = module
    for part in name.split("."):
        function = getattr(function, part)
    try:
        signature = inspect.signature(function)
    except ValueError:  # Compiled functions may not have one.
        return lambda x, gradient: function(x)
    asks = "gradient" in signature.parameters
    try:
        signature.bind(None, **({"gradient": True} if asks else {}))
    except TypeError:
        raise TypeError(f"it must take (x) or (x, gradient), not {signature}") from None
    return lambda x, gradient: function(x, gradient=gradient) if asks else function(x)


def failure(error: Exception) -> dict[str, str]:
    traceback.print_exc()
    return {"error": f"{type(error).__name__}: {error}"[:500]}


def main(module_name: str, function_name: str) -> None:
    faulthandler.enable()
    # Take the socket off standard input, where the user's code might read from it.
    channel = socket.socket(fileno=os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    del sys.argv[1:]  # Some libraries, PETSc among them, parse it on import.

    def send(answer: Mapping[str, Any]) -> None:
        channel.sendall(json.dumps(answer).encode() + b"\n")

    try:
        module = import_module(module_name)
        function = load(module, function_name)
    except Exception as error:
        send(failure(error))
        return
    send({"file": getattr(module, "__file__", None)})
    for line in channel.makefile():
        request = json.loads(line)
        try:
            point, gradient = request["point"], request["gradient"]
            has_words = any(isinstance(entry, str) for entry in point)
            returned = function(np.array(point, dtype=object if has_words else float), gradient)
            send(as_answer(returned, request["inputs"], request["outputs"], gradient))
        except Exception as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                send({"errno": error.errno, "filename": str(error.filename or "")})
            else:
                send(failure(error))


if __name__ == "__main__":
    main(*sys.argv[1:])
