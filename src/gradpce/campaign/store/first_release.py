"""How the first release named a user's files, so that what it stored can be recognized."""

from collections.abc import Iterable
from pathlib import Path

from gradpce.campaign.store.digests import digest, file_digest
from gradpce.campaign.store.imports import files_named, imported_names, tree_of


def code_digest(files: Iterable[Path | str]) -> str:
    """Of the files by their bare names, and of the modules beside them that they import."""
    found: set[Path] = set()
    for start in (Path(file).expanduser() for file in files):
        waiting, reached = [start], set()
        while waiting:
            if (path := waiting.pop()) not in reached and path.is_file():
                reached.add(path)
                for level, name in imported_names(tree_of(path)):
                    root = path.absolute().parents[level - 1] if level else start.parent
                    waiting += [file for file in files_named(root, name) if file.suffix == ".py"]
        found |= reached
    return digest(sorted((path.name, file_digest(path, first_release=True)) for path in found))
