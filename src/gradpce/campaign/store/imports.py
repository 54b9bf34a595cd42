"""Find the modules that a Python file imports, without running any of them."""

import ast
import importlib.machinery
import importlib.util
import os
import site
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from gradpce.campaign.store.syntax import parse

_ENDINGS = (".py", *importlib.machinery.EXTENSION_SUFFIXES)
# These may be installed from a checkout, and are still no part of a user's model.
_LIBRARIES = ("gradpce", "firedrake")


def tree_of(path: Path) -> ast.Module | None:
    return parse(path.read_bytes()) if path.suffix == ".py" else None


@cache
def imported_names(tree: ast.Module | None) -> list[tuple[int, str]]:
    """Each dotted name that may be a module, after the number of dots before it."""
    found = []
    for node in ast.walk(tree) if tree else ():
        if isinstance(node, ast.Import):
            found += [(0, alias.name) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = node.module or ""
            names = [origin, *(f"{origin}.{alias.name}".lstrip(".") for alias in node.names)]
            found += [(node.level, name) for name in names if name]
    return found


def files_named(root: Path, name: str) -> list[Path]:
    """The file under `root` of the module `name`, if it has one."""
    stem = root.joinpath(*name.split("."))
    files = [stem / "__init__.py", *(stem.with_name(stem.name + end) for end in _ENDINGS)]
    return [file for file in files if file.is_file()]


def locate(name: str) -> tuple[Path, Path] | None:
    """The file of the module `name`, and the folder that it is imported from."""
    for root in (Path.cwd(), *_installed_root(name.partition(".")[0])):
        for file in files_named(root, name):
            return file, root
    return None


def own_modules(path: Path, root: Path) -> Iterator[tuple[Path, Path]]:
    """The user's files that `path` loads, each with the folder that it is imported from.

    `path` was itself imported from `root`. A module is the user's unless it lies among the
    installed libraries, outside the package of `path`.
    """
    tree, package = tree_of(path), path.relative_to(root).parts[:-1]
    strings, calls = _strings_and_calls(tree)
    texts = [folder / text for text in strings for folder in (path.parent, root, Path.cwd())]
    roots = [Path.cwd()]
    if "sys.path" in calls:
        texts += [path.parent.parent / text for text in strings]
        roots += [Path(os.path.abspath(text)) for text in texts if os.path.isdir(text)]
        roots.append(path.parent.parent)
    names = imported_names(tree) + ([(0, ".".join(package))] if package else [])
    if "import_module" in calls:
        names = names + [(len(text) - len(text.lstrip(".")), text.strip(".")) for text in strings]
    for level, name in names:
        if level:
            name = ".".join([*package[: len(package) - level + 1], name])
        parts = name.split(".")
        if not all(part.isidentifier() for part in parts) or parts[0] in _LIBRARIES:
            continue
        folders = [f for f in (root, *roots, *_installed_root(parts[0])) if not _is_library(f)]
        for folder in [root] * (parts[:1] == list(package[:1])) + folders:
            stages = (".".join(parts[:count]) for count in range(1, len(parts) + 1))
            yield from ((file, folder) for stage in stages for file in files_named(folder, stage))
    if package:
        # A package's data files are known by their names in its code, and a module that is chosen
        # as the code runs may be any of the package's.
        inside = [file for file in texts if ".." not in file.parts and os.path.isfile(file)]
        inside += (root / package[0]).rglob("*.py") if "import_module" in calls else []
        yield from ((file, root) for file in inside if file.is_relative_to(root / package[0]))


@cache
def _strings_and_calls(tree: ast.Module | None) -> tuple[list[str], set[str]]:
    """The short strings in a file, and whether it uses `sys.path` or `import_module`."""
    strings, calls = set(), set()
    for node in ast.walk(tree) if tree else ():
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            strings |= {node.value} if 0 < len(node.value) < 200 else set()
        elif isinstance(node, ast.Attribute | ast.Name):
            text = ast.unparse(node).replace("__import__", "import_module")
            calls |= {name for name in ("sys.path", "import_module") if text.endswith(name)}
    return sorted(strings), calls


def _installed_root(top: str) -> list[Path]:
    """The folder from which this interpreter would import a top-level module."""
    with suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(top):
            places = spec.submodule_search_locations or [spec.origin or ""] * spec.has_location
            return [Path(place).absolute().parent for place in places]
    return []


@cache
def _is_library(folder: Path) -> bool:
    libraries = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    is_installed = not {"site-packages", "dist-packages"}.isdisjoint(folder.parts)
    return is_installed or any(folder.is_relative_to(library) for library in libraries)
