"""JSON files that carry a format version, are written whole, and say when they are damaged."""

import json
from pathlib import Path
from typing import Any

from gradpce._files import atomic_write
from gradpce._version import WRITTEN_BY
from gradpce.errors import FormatError

_FORMAT = 2


def write_record(path: str | Path, record: dict[str, Any]) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(json.dumps({"format": _FORMAT, "written_by": WRITTEN_BY} | record))


def read_record(path: Path, *fields: str) -> list[Any]:
    """The values of `fields`."""
    try:
        record = json.loads(path.read_bytes())
        if record["format"] <= _FORMAT:
            return [record[field] for field in fields]
    except (ValueError, KeyError, TypeError):
        raise FormatError(
            f"{path} is damaged. Delete it and run again: it holds no result."
        ) from None
    raise FormatError(f"{path} was written by a newer gradpce. Upgrade to go on.")
