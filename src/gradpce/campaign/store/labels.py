"""Which settings and code a folder of samples is good for.

A folder is named after the first that it served, and keeps that name. It holds a small label for
each, so samples outlive a change of code, or of the way that keys are made, by gaining a label.
"""

import json
from pathlib import Path
from typing import Any, NamedTuple

from gradpce._files import atomic_write
from gradpce.campaign.store.digests import Code, digest
from gradpce.errors import FormatError

_FORMAT = 1
# Raise this when the same label would come to mean other points or other rows.
SAMPLES_VERSION = 1


class Label(NamedTuple):
    """`code` is the digest of `files`, or a pinned one. The first release listed no files."""

    settings: dict[str, Any]
    code: str
    files: Code | None

    @property
    def digest(self) -> str:
        return digest(SAMPLES_VERSION, self.settings, self.code)


def folder_with(samples: Path, label: Label) -> Path | None:
    """The folder in `samples` that has this label."""
    return min((path.parent for path in samples.glob(f"*/{label.digest}.json")), default=None)


def attach(folder: Path, label: Label) -> None:
    if not (path := folder / f"{label.digest}.json").exists():
        with atomic_write(path) as temporary:
            temporary.write_text(json.dumps({"format": _FORMAT} | label._asdict(), indent=1))


def labels_of(folder: Path) -> list[Label]:
    """The latest comes last."""
    labels = []
    for path in sorted(folder.glob("k*.json"), key=lambda path: path.stat().st_mtime):
        try:
            record = json.loads(path.read_bytes())
            if record["format"] <= _FORMAT:
                labels.append(Label(*(record[field] for field in Label._fields)))
                continue
        except (ValueError, KeyError, TypeError):
            raise FormatError(
                f"{path} is damaged. Delete it and run again: it holds no result."
            ) from None
        raise FormatError(f"{path} was written by a newer gradpce. Upgrade to go on.")
    return sorted(labels, key=lambda label: label.files is not None)
