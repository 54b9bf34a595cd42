"""Short names for settings and for code, which change when a result would.

Snakemake does not notice an edit to an imported module. So every stored row is filed under a
digest of the code that computed it, and an edit sends later jobs to a new, empty place.
"""

import ast
import hashlib
import json
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

PACKAGE = Path(__file__).resolve().parents[1]

# Where the search for each model's and each method's code starts.
_NUMERICS = {
    "manufactured": ["models/manufactured.py"],
    "elliptic": ["models/elliptic.py"],
    "channel": ["models/channel.py"],
    "l1": ["recovery/l1.py", "recovery/design.py"],
    "least_squares": ["recovery/least_squares.py", "recovery/design.py"],
    "auto": ["recovery/auto/__init__.py"],
}
# Every method goes through these. Their imports lead to all the others, so are not followed.
_ESTIMATOR = ["surrogate/fitting.py", "basis/inputs.py"]
# Imported by the numerics, but they decide no number.
_PLUMBING = [
    "__init__.py",
    "_files.py",
    "errors.py",
    "models/__init__.py",
    "models/_arguments.py",
    "models/_firedrake.py",
    "recovery/fit.py",
]
# Annotations, and fields of the syntax tree that only some versions of Python have.
_IGNORED_FIELDS = {"annotation", "returns", "ctx", "kind", "type_comment", "type_params"}


def digest(*parts: Any) -> str:
    """Twelve characters that stand for any JSON-like values."""
    text = json.dumps(parts, sort_keys=True, ensure_ascii=True)
    # With a letter first, YAML never takes a digest for a number.
    return "k" + hashlib.sha256(text.encode()).hexdigest()[:11]


@cache
def numerics_digest(name: str) -> str:
    """The digest of the code of a built-in model or of a method."""
    starts = [PACKAGE / path for path in _NUMERICS[name]]
    files = _with_imports(starts, PACKAGE, "gradpce.", {PACKAGE / path for path in _PLUMBING})
    if not _NUMERICS[name][0].startswith("models/"):
        files |= {PACKAGE / path for path in _ESTIMATOR}
    return digest(sorted(_file_digest(path) for path in files))


def own_code_digest(files: Iterable[Path]) -> str:
    """The digest of a user's files, and of the modules beside them that they import."""
    found: set[Path] = set()
    for path in files:
        found |= _with_imports([path], path.parent, "", set())
    return digest(sorted((path.name, _file_digest(path)) for path in found))


def text_digest(*patterns: str) -> str:
    """The digest of the package's files that match, for results that are cheap to redo."""
    paths = sorted(path for pattern in patterns for path in PACKAGE.glob(pattern))
    return digest([_bytes_digest(path) for path in paths])


def _bytes_digest(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class _Module(NamedTuple):
    digest: str
    imports: list[ast.Import | ast.ImportFrom]


def _file_digest(path: Path) -> str:
    module = _read_module(path)
    return module.digest if module else _bytes_digest(path)


def _read_module(path: Path) -> _Module | None:
    return _parse(path.read_bytes()) if path.suffix == ".py" else None


@cache
def _parse(code: bytes) -> _Module | None:
    try:
        tree = ast.parse(code)
    except (SyntaxError, ValueError):  # A user's script may be for another version of Python.
        return None
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
    return _Module(digest(_meaning(tree)), imports)


def _meaning(node: Any) -> Any:
    """A syntax tree as lists, without comments, layout, docstrings and error messages."""
    if isinstance(node, list):
        return [_meaning(item) for item in node if not _is_inert(item)]
    if isinstance(node, ast.Raise):
        return "raise"
    if isinstance(node, ast.JoinedStr):
        # Versions of Python differ in where they put empty pieces of an f-string.
        return [_meaning(part) for part in node.values if getattr(part, "value", None) != ""]
    if isinstance(node, ast.Constant):
        return ascii(node.value)
    if not isinstance(node, ast.AST):
        return node
    fields = {
        name: _meaning(value)
        for name, value in ast.iter_fields(node)
        if name not in _IGNORED_FIELDS and value is not None and value != []
    }
    return [type(node).__name__, {name: value for name, value in fields.items() if value != []}]


def _is_inert(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _with_imports(starts: list[Path], root: Path, prefix: str, skipped: set[Path]) -> set[Path]:
    """`starts`, and each module under `root` that they import, named `prefix` + its path."""
    found: set[Path] = set()
    waiting = list(starts)
    while waiting:
        path = waiting.pop()
        if path not in found and path not in skipped:
            found.add(path)
            for stem in _imported(path, root, prefix):
                files = (stem.with_name(stem.name + ".py"), stem / "__init__.py")
                waiting += [file for file in files if file.is_file()]
    return found


def _imported(path: Path, root: Path, prefix: str) -> Iterator[Path]:
    """Where each name that `path` imports would be, if it were a module under `root`."""
    module = _read_module(path)
    for node in module.imports if module else ():
        names, level = [alias.name for alias in node.names], 0
        if isinstance(node, ast.ImportFrom):
            origin, level = node.module or "", node.level
            names = [origin, *(f"{origin}.{name}".lstrip(".") for name in names)]
        for name in filter(None, names):
            if level:
                yield path.absolute().parents[level - 1].joinpath(*name.split("."))
            elif name.startswith(prefix):
                yield root.joinpath(*name.removeprefix(prefix).split("."))
