"""The `gradpce` command. A subcommand's module is imported only when it runs."""

import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence
from types import ModuleType

from gradpce.cli.parser import build_parser
from gradpce.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Run a subcommand, and return the exit status: 0, unless its `run` returns another."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            # A column may have a name that the terminal's encoding lacks.
            stream.reconfigure(errors="backslashreplace")
    arguments = build_parser().parse_args(argv)
    try:
        status = _command(arguments.command, own_process=argv is None).run(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("gradpce: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has enough. Python would complain again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Exception as error:
        if os.environ.get("GRADPCE_TRACEBACK"):
            raise
        print(f"gradpce: error: {_explanation(error)}", file=sys.stderr)
        return 1
    return status or 0


def _command(name: str, own_process: bool) -> ModuleType:
    """The libraries make no garbage as they load, and looking for it takes a fifth of that time."""
    if not own_process:
        return importlib.import_module(f"gradpce.cli.commands.{name}")
    gc.disable()
    try:
        return importlib.import_module(f"gradpce.cli.commands.{name}")
    finally:
        gc.freeze()
        gc.enable()


def _explanation(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        name = error.filename2 or error.filename
        return f"{name}: {error.strerror}" if name else error.strerror
    if isinstance(error, MemoryError):
        return "out of memory. Lower --degree, or set --max-terms"
    return (
        f"unexpected {type(error).__name__}: {error}. "
        "Set GRADPCE_TRACEBACK=1 to see where it happened"
    )
