"""What finished jobs did, in small files that Snakemake can read at every start."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

from gradpce.campaign.budgets import Size
from gradpce.campaign.store.records import read_record, write_record


def write_receipt(path: str | Path, work: dict[str, list[Size]]) -> None:
    write_record(path, {"work": work})


def read_receipts(paths: Iterable[Path]) -> dict[str, set[Size]]:
    """The work of all those jobs. A unit is done once all its parts, as "unit#0of4", are."""
    done: dict[str, set[Size]] = defaultdict(set)
    for path in paths:
        for unit, sizes in read_record(path, "work")[0].items():
            done[unit].update(Size(*size) for size in sizes)
    parts = Counter(
        (unit.partition("#")[0], int(unit.rpartition("of")[2]), size)
        for unit in done
        if "#" in unit
        for size in done[unit]
    )
    for (unit, total, size), count in parts.items():
        if count == total:
            done[unit].add(size)
    return dict(done)


def remove_other_stamps(stamp: Path) -> None:
    """Forget what the tables held before, so that going back to an older config rebuilds them."""
    for other in stamp.parent.glob("*.stamp"):
        if other != stamp:
            other.unlink(missing_ok=True)
