"""Short names for settings and for code, which change when a result would.

Snakemake does not notice an edit to an imported module. So every stored row is filed under a
digest of the code that computed it, and an edit sends later jobs to a new, empty place.
"""

import ast
import hashlib
import json
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fnmatch import fnmatch
from functools import cache
from pathlib import Path
from typing import Any

from gradpce._files import atomic_write
from gradpce.campaign.store import imports
from gradpce.campaign.store.syntax import meaning
from gradpce.errors import InputError

PACKAGE = Path(__file__).resolve().parents[2]

# Each file's path and digest, by the part that it plays. A move or a new name keeps the part.
Code = dict[str, tuple[str, str]]

# Imported on the way to a number, but they decide none. Whatever is not listed counts.
_PLUMBING = (
    "__init__.py",
    "_files.py",
    "_version.py",
    "errors.py",
    "campaign/config/*",
    "campaign/fields.py",
    "campaign/kinds/base.py",
    "campaign/planning/*",
    "campaign/store/digests.py",
    "campaign/store/parquet.py",
    "campaign/store/rows.py",
    "campaign/store/labels.py",
    "campaign/store/records.py",
    "campaign/store/runs.py",
    "questions/*",
    "surrogate/given.py",
    "statistics/*",
    "surrogate/progress.py",
    "surrogate/io/*",
    "diagnostics/*",
)


def digest(*parts: Any) -> str:
    """Twelve characters that stand for any JSON-like values."""
    text = json.dumps(parts, sort_keys=True, ensure_ascii=True)
    # With a letter first, YAML never takes a digest for a number.
    return "k" + hashlib.sha256(text.encode()).hexdigest()[:11]


def code_digest(code: Code) -> str:
    return digest({part: content for part, (_, content) in code.items()})


@cache
def package_code(*modules: str) -> Code:
    """Those modules of gradpce, and all that they import of it."""
    # Parsing them takes a second, which every job would spend again.
    memo, text = PACKAGE / "__pycache__" / f"{digest(modules)}.json", text_digest("**/*.py")
    with suppress(OSError, ValueError, KeyError):
        return {part: tuple(file) for part, file in json.loads(memo.read_bytes())[text].items()}
    code = _follow_imports(modules)
    with suppress(OSError), atomic_write(memo) as temporary:
        temporary.write_text(json.dumps({text: code}))
    return code


def _follow_imports(modules: Sequence[str]) -> Code:
    found: Code = {}
    waiting = list(modules)
    while waiting:
        for path in imports.files_named(PACKAGE.parent, waiting.pop()):
            part = path.relative_to(PACKAGE).as_posix()
            if part not in found and not any(fnmatch(part, pattern) for pattern in _PLUMBING):
                found[part] = f"gradpce/{part}", file_digest(path)
                names = imports.imported_names(imports.tree_of(path))
                waiting += [name for _, name in names if name.startswith("gradpce.")]
    return found


def own_code(sources: Mapping[str, Path | str], listed: Sequence[Path]) -> Code:
    """A user's files and modules, the files and folders `listed`, and all that those import."""
    places: dict[str, tuple[Path, Path]] = {}
    for part, source in (dict(sources) | _by_name(listed)).items():
        if isinstance(source, Path):
            path = Path(os.path.abspath(source))
            places[part] = path, path.parent
        elif located := imports.locate(source):
            places[part] = located
        else:
            raise InputError(
                f"cannot load {source}: no such module is in {Path.cwd()} or installed"
            )
    seen = {path for path, _ in places.values()}
    waiting = sorted(places)
    while waiting:
        for path, root in imports.own_modules(*places[waiting.pop()]):
            if path not in seen:
                seen.add(path)
                part = f"<import> {path.relative_to(root).as_posix()}"
                while part in places:
                    part += "'"
                places[part] = path, root
                waiting.append(part)
    return {part: (os.path.relpath(path), file_digest(path)) for part, (path, _) in places.items()}


def _by_name(listed: Sequence[Path]) -> dict[str, Path]:
    """Each file by its name, or by its path where two have the same name."""
    paths = sorted({Path(os.path.abspath(path)) for path in listed})
    names = [path.name for path in paths]
    found = {}
    for path in paths:
        name = Path(path.name if names.count(path.name) == 1 else os.path.relpath(path))
        inside = [Path(top, n) for top, _, ns in os.walk(path, followlinks=True) for n in ns]
        for file in inside if path.is_dir() else [path]:
            if file.suffix != ".pyc":
                found[f"<files> {(name / file.relative_to(path)).as_posix()}"] = file
    return found


def text_digest(*patterns: str) -> str:
    """The digest of the package's files that match, for results that are cheap to redo."""
    paths = sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))
    return digest([(path.relative_to(PACKAGE).as_posix(), _bytes_digest(path)) for path in paths])


def file_digest(path: Path, first_release: bool = False) -> str:
    """Of a Python file's meaning, or of any other file's bytes."""
    tree = imports.tree_of(path)
    return _tree_digest(tree, first_release) if tree else _bytes_digest(path)


@cache
def _tree_digest(tree: ast.Module, first_release: bool) -> str:
    return digest(meaning(tree, first_release))


def _bytes_digest(path: Path) -> str:
    # A job asks again between runs, and a mesh can be large. A small file may be edited twice
    # within one tick of the file system's clock.
    status = path.stat()
    read = _read_digest if status.st_size > 10**7 else _read_digest.__wrapped__
    return read(path.absolute(), status.st_size, status.st_ctime_ns)


@cache
def _read_digest(path: Path, *version: int) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
