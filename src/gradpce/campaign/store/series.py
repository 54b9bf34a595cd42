"""The points that surrogates have asked for, in order.

A round takes these before any new ones. So the runs that were paid for are the ones that are used,
even if an edited setting or an upgraded fit would now choose others.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gradpce.campaign.store.digests import digest
from gradpce.campaign.store.records import read_record, write_record

_FIELDS = ("points", "with_gradient", "borrowed", "left_out", "kept")


@dataclass
class Series:
    """`borrowed` has the keys of the earlier runs that it builds on, which are chosen once.

    `left_out` counts those that no longer applied. A surrogate uses the first `kept` points even
    if it needs fewer, since an earlier release has.
    """

    path: Path
    points: list[list[float]] = field(default_factory=list)
    with_gradient: list[bool] = field(default_factory=list)
    borrowed: list[int] = field(default_factory=list)
    left_out: int = 0
    kept: int = 0

    @staticmethod
    def at(path: Path) -> "Series":
        return Series(path, *(read_record(path, *_FIELDS) if path.exists() else ()))

    def save(self) -> None:
        write_record(self.path, {name: getattr(self, name) for name in _FIELDS})


def series_path(folder: Path, level: str, seed: int, inputs: int, question: dict[str, Any]) -> Path:
    """Surrogates of one model share their series if these agree."""
    return folder / "series" / f"{level}-{digest(seed, inputs, question)}.json"
