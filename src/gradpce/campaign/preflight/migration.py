"""Copy the runs of a folder of format 1, which filed them by position, into a model's store.

The old folder is left as it is. Each new file has a name and a content that follow from the old
ones, and a mark is made last, so a migration that was killed is simply done again.
"""

import json
import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from gradpce.campaign.planning.sources import Source
from gradpce.campaign.store.digests import digest
from gradpce.campaign.store.labels import attach, inputs_number, labels_of
from gradpce.campaign.store.parquet import write_parquet
from gradpce.campaign.store.rows import Row, read_rows
from gradpce.campaign.store.runs import FORMAT, SCHEMA, keys_of
from gradpce.campaign.store.series import Series, series_path

_LEVELS = ("fine", "coarse")


def migrate(folder: Path, source: Source) -> None:
    settings, target = labels_of(folder)[0].settings, source.directory
    attach(target, source.label)
    rows = (
        _converted(row, settings, source)
        | {"started": zlib.crc32(folder.name.encode()) * 10**7 + k}
        for k, row in enumerate(_rows(folder, settings))
    )
    for number, chunk in enumerate(iter(lambda: list(islice(rows, 1000)), [])):
        table = pa.Table.from_pylist(chunk, SCHEMA)
        write_parquet(target / f"{folder.name}-{number}.parquet", table, {"format": FORMAT})
    for level in _LEVELS:
        firsts = [read_rows(path)[0] for path in sorted(folder.glob(f"{level}/*.parquet"))]
        series = Series.at(
            series_path(target, level, settings["seed"], inputs_number(settings), {})
        )
        if len(firsts) > len(series.points):
            series.points = [row["point"].tolist() for row in firsts]
            series.with_gradient = [row["with_gradient"] for row in firsts]
            series.kept = len(firsts)
            series.save()
    # A command's own files, and the check of a gradient, save repeating those runs too.
    for path in (source.store / "runs" / folder.name).glob("*"):
        source.workspace.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):
            if path.is_dir() or path.name == "gradient-passed.txt":
                os.symlink(Path("..", folder.name, path.name), source.workspace / path.name)
    mark = target / "format-1" / digest(settings) / folder.name
    mark.parent.mkdir(parents=True, exist_ok=True)
    mark.touch()


def _rows(folder: Path, settings: dict[str, Any]) -> Iterator[Row]:
    """An experiment's rows had one output, and no name for it."""
    name = settings.get("output") or next(iter(settings.get("responses") or []), None)
    for path in sorted(folder.glob("*.parquet")):
        yield from (row | {"names": [name] if name else None} for row in read_rows(path))
    for level in _LEVELS:
        for path in sorted(folder.glob(f"{level}/*.parquet")):
            for row in read_rows(path):
                row |= {"stream": level, "block": 0, "position": int(path.stem)}
                row["names"] = None if row["names"] is None else row["names"].tolist()
                if row["values"] is not None:
                    row["value"] = row["values"][0]
                if row["gradients"] is not None:
                    row["gradient"] = row["gradients"][: len(row["point"])]
                yield row


def _converted(row: Row, settings: dict[str, Any], source: Source) -> Row:
    """Words were stored as their places among the levels, and only the wanted outputs were kept."""
    point, inputs = row["point"].copy(), settings.get("inputs", [])
    for k, (_, _, parameters) in enumerate(inputs):
        levels = parameters.get("levels") if isinstance(parameters, dict) else None
        if levels and isinstance(levels[0], str):
            point[k] = zlib.crc32(levels[int(point[k])].encode())
    if inputs:
        order = [[one[0] for one in inputs].index(name) for name in source.label.settings["inputs"]]
        point = point[order]
        for column in "gradient", "gradients":
            if row.get(column) is not None:
                row[column] = row[column].reshape(-1, len(order))[:, order].ravel()
    is_picked = bool(settings.get("output")) or len(settings.get("responses") or []) > 1
    return row | {
        "point": point,
        "key": int(keys_of(np.array([point]))[0]),
        "names": json.dumps(row["names"]) if row["names"] else None,
        "partial": is_picked and bool(row["names"]),
        "seed": settings["seed"] % 2**63,
        "inputs": inputs_number(settings),
    }
