"""Draw a figure of the catalogue and save it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from pkgutil import resolve_name

import pandas as pd
from matplotlib.figure import Figure

from gradpce._files import atomic_write
from gradpce.campaign.figures import style
from gradpce.campaign.figures.catalogue import Entry
from gradpce.errors import InputError

# Without dates and versions, the same tables give the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "pdf": {"Creator": None, "Producer": None, "CreationDate": None},
}


def draw(entry: Entry, tables: Mapping[str, pd.DataFrame]) -> Figure:
    """Return the figure, or a blank one that says so if a table of its entry has no rows."""
    needed = [tables.get(table, pd.DataFrame()) for table in entry.tables]
    with style.theme():
        if any(table.empty for table in needed):
            return style.blank()
        return resolve_name(entry.function)(*needed)


def render(entry: Entry, tables: Mapping[str, pd.DataFrame], paths: Sequence[Path]) -> None:
    """Draw the figure and write it to each of `paths`, as PNG or PDF by the suffix."""
    formats = {Path(path): Path(path).suffix[1:].lower() for path in paths}
    for path, suffix in formats.items():
        if suffix not in _METADATA:
            raise InputError(f"{path} must end in .png or .pdf.")
    figure = draw(entry, tables)
    with style.theme():
        for path, suffix in formats.items():
            with atomic_write(path) as temporary:
                figure.savefig(temporary, format=suffix, dpi=200, metadata=_METADATA[suffix])
