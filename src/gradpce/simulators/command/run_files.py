"""The files that are copied or linked into each run's directory."""

import os
import shutil
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from gradpce.errors import InputError


class RunFiles:
    """Dakota's ``copy_files`` and ``link_files``: each item keeps the last part of its path.

    `runs` is where the run directories are, and `reserved` the files that a run writes itself.
    """

    def __init__(
        self,
        copy_files: Sequence[str | Path],
        link_files: Sequence[str | Path],
        base: Path,
        runs: Path,
        reserved: Collection[str],
    ) -> None:
        self._items: dict[str, Path] = {}
        self._linked: set[str] = set()
        for key, patterns in ("copy_files", copy_files), ("link_files", link_files):
            for path in (p for pattern in patterns for p in _matches(key, pattern, base, reserved)):
                if runs.resolve().is_relative_to(path.resolve()):
                    raise InputError(f"{key}: {path} holds the runs themselves")
                first = self._items.get(path.name)
                if first and not first.samefile(path):
                    raise InputError(f"{key}: {first} and {path} would have one name in a run")
                # What both keys name is copied, since a run may write to it.
                if not first and key == "link_files":
                    self._linked.add(path.name)
                self._items[path.name] = path

    def original(self, word: str) -> Path | None:
        """Where a path inside a run's directory comes from, if it is under one of the items."""
        first, _, rest = os.path.normpath(word).partition("/")
        return self._items[first] / rest if first in self._items else None

    def is_linked(self, file: str) -> bool:
        """Whether writing to this path inside a run's directory would change the user's own."""
        return Path(file).parts[0] in self._linked

    def files(self) -> dict[str, Path]:
        """Every file, by its path inside a run's directory."""
        return {
            file.relative_to(path.parent).as_posix(): file
            for path in self._items.values()
            for file in _files_under(path, frozenset())
        }

    def place(self, run: Path) -> None:
        for name, path in self._items.items():
            if name in self._linked:
                (run / name).symlink_to(path)
            elif path.is_dir():
                shutil.copytree(path, run / name)
            else:
                shutil.copy(path, run)


def _matches(key: str, pattern: str | Path, base: Path, reserved: Collection[str]) -> list[Path]:
    path = base / Path(pattern).expanduser()
    if path.exists():
        if path.name in reserved:
            raise InputError(f"{key}: each run writes a {path.name} of its own")
        return [path]
    if not set("*?") & set(str(pattern)):
        raise InputError(f"{key}: {path} does not exist")
    written = Path(pattern).expanduser()
    root = Path(written.anchor) if written.is_absolute() else base
    # Dakota's only wildcards are * and ?.
    relative = str(written).removeprefix(written.anchor).replace("[", "[[]").replace("**", "*")
    # A results file left from a trial by hand must never pass for a run's own.
    found = [p for p in sorted(root.glob(relative)) if p.exists() and p.name not in reserved]
    if not found:
        raise InputError(f"{key}: nothing matches {path}")
    return found


def _files_under(path: Path, ancestors: frozenset[Path]) -> Iterator[Path]:
    """Through linked folders too, as a run sees them."""
    if path.is_file():
        yield path
    elif path.is_dir() and path.resolve() not in ancestors:
        for child in sorted(path.iterdir()):
            yield from _files_under(child, ancestors | {path.resolve()})
