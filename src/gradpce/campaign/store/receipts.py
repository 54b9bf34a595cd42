"""What finished jobs did, in small files that Snakemake can read at every start."""

import json
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from gradpce._files import atomic_write
from gradpce.campaign.budgets import Size
from gradpce.errors import FormatError

_FORMAT = 1


def write_receipt(path: str | Path, work: dict[str, list[Size]]) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(json.dumps({"format": _FORMAT, "work": work}))


def read_receipts(paths: Iterable[Path]) -> dict[str, set[Size]]:
    """The work of all those jobs together."""
    done: dict[str, set[Size]] = defaultdict(set)
    for path in paths:
        try:
            receipt = json.loads(path.read_bytes())
            is_newer = receipt["format"] > _FORMAT
            for unit, sizes in {} if is_newer else receipt["work"].items():
                done[unit].update(Size(*size) for size in sizes)
        except (ValueError, KeyError, TypeError):
            raise FormatError(
                f"{path} is damaged. Delete it and run again: it holds no result."
            ) from None
        if is_newer:
            raise FormatError(f"{path} was written by a newer gradpce. Upgrade to go on.")
    return dict(done)


def remove_other_stamps(stamp: Path) -> None:
    """Forget what the tables held before, so that going back to an older config rebuilds them."""
    for other in stamp.parent.glob("*.stamp"):
        if other != stamp:
            other.unlink(missing_ok=True)
