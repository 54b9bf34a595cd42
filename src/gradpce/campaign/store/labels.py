"""Which settings and code a folder of runs is good for.

A folder is named after the first that it served, and keeps that name. It holds a small label for
each, so runs outlive a change of code by gaining a label.
"""

from pathlib import Path
from typing import Any, NamedTuple

from gradpce.campaign.store.digests import Code, digest
from gradpce.campaign.store.records import read_record, write_record

# These choose the points and read the results, and the model never sees them.
_QUESTION = ("seed", "output", "correlation")


class Label(NamedTuple):
    """`code` is the digest of `files`, or a pinned one. The first release listed no files."""

    settings: dict[str, Any]
    code: str
    files: Code | None

    @property
    def digest(self) -> str:
        return digest(1, self.settings, self.code)

    @property
    def is_of_format_1(self) -> bool:
        """Such a folder has the runs of one seed, distribution and output."""
        return "seed" in self.settings


def model_settings(settings: dict[str, Any], sees_order: bool) -> dict[str, Any]:
    """Of all that decides a study's samples, what decides the run at a given point."""
    kept = {key: value for key, value in settings.items() if key not in _QUESTION}
    if "inputs" in kept:
        names = [one if isinstance(one, str) else one[0] for one in kept["inputs"]]
        kept["inputs"] = names if sees_order else sorted(names)
    return kept


def inputs_number(settings: dict[str, Any]) -> int:
    """It stands for the inputs' joint distribution."""
    return int(digest(settings.get("inputs"), settings.get("correlation"))[1:], 16)


def folder_with(samples: Path, label: Label) -> Path | None:
    """The folder in `samples` that has this label."""
    return min((path.parent for path in samples.glob(f"*/{label.digest}.json")), default=None)


def attach(folder: Path, label: Label) -> None:
    if not (path := folder / f"{label.digest}.json").exists():
        write_record(path, label._asdict())


def labels_of(folder: Path) -> list[Label]:
    """The latest comes last."""
    paths = sorted(folder.glob("k*.json"), key=lambda path: path.stat().st_mtime)
    labels = [Label(*read_record(path, *Label._fields)) for path in paths]
    return sorted(labels, key=lambda label: label.files is not None)
