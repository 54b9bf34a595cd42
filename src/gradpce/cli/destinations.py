"""Where results go, checked before the work so that neither it nor an old file is lost."""

import json
import os
import sys
import zipfile
from argparse import Namespace
from pathlib import Path

from gradpce.cli.terminal import say
from gradpce.errors import InputError
from gradpce.phrases import counted
from gradpce.surrogate.io import storage
from gradpce.tables.writing import Columns, check_format, write_table, write_text


def check_writable(path: Path) -> None:
    """Refuse a file that could not be made."""
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file. Give a file's name")
    parent = next(parent for parent in path.absolute().parents if parent.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: {parent} is not a directory that you may write in")


def check_surrogate(path: Path) -> None:
    """Check the -o of `fit`. A surrogate that is damaged is replaced by repeating the fit."""
    check_writable(path)
    if path.exists() and path.stat().st_size:
        damaged = path.suffix == ".pce" and not zipfile.is_zipfile(path)
        if not damaged and not is_surrogate(path):
            raise InputError(f"{path} exists and is not a surrogate, so -o will not replace it")


def is_surrogate(path: Path) -> bool:
    """Whether a file is an archive with a surrogate's header."""
    try:
        with zipfile.ZipFile(path) as archive:
            return storage.HEADER in archive.namelist()
    except zipfile.BadZipFile:
        return False


def report_path(given: Path | bool | None, surrogate: Path | None) -> Path | None:
    """Where --report writes. It is True if given without a file."""
    if not given:
        return None
    beside = surrogate.with_suffix(".html") if surrogate else Path("report.html")
    path = given if isinstance(given, Path) else beside
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write the report to {path}: end its name in .html")
    if surrogate and path.resolve() == surrogate.resolve():
        raise InputError(f"{path} cannot be both the surrogate and the report")
    check_writable(path)
    return path


def check_table(arguments: Namespace, n_rows: int) -> None:
    """Check the -o of `sample` and `predict`."""
    if (path := arguments.save) is not None:
        check_writable(path)
        check_format(path, n_rows)
        if path.exists() and not arguments.force:
            raise InputError(f"{path} exists, and may hold results. Add --force to replace it")


def deliver_table(arguments: Namespace, columns: Columns) -> None:
    """Write to the -o file, or print JSON or CSV."""
    if arguments.save is not None:
        write_table(arguments.save, columns)
        say(f"Wrote {counted(len(next(iter(columns.values()))), 'row')} to {arguments.save}")
    elif arguments.json:
        print(json.dumps(storage.plain(dict(columns)), allow_nan=False))
    else:
        write_text(sys.stdout, columns)
