"""Read and write a campaign's tables. `docs/tables.md` lists their columns."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from gradpce._version import __version__
from gradpce.campaign.store.parquet import read_parquet, write_parquet

_PACKAGES = ("firedrake", "numba", "numpy", "pandas", "pyarrow", "scipy", "snakemake")
_REMEDY = "Delete it and run the campaign again, which rebuilds it and repeats no simulation."


def read_table(path: str | Path) -> pd.DataFrame:
    """A table, with its format version, config and package versions in `attrs["gradpce"]`."""
    table, about = read_parquet(path, _REMEDY)
    frame = table.to_pandas()
    frame.attrs = {"gradpce": about}
    return frame


def read_tables(
    paths: Mapping[str, str | Path], experiments: Iterable[str] | None = None
) -> dict[str, pd.DataFrame]:
    """The tables by name, with the rows of `experiments` alone if they are given."""
    tables = {name: read_parquet(path, _REMEDY)[0].to_pandas() for name, path in paths.items()}
    if experiments is None:
        return tables
    names = list(experiments)
    return {
        name: table[table.experiment.isin(names)] if "experiment" in table else table
        for name, table in tables.items()
    }


def write_table(path: str | Path, frame: pd.DataFrame, about: dict[str, Any]) -> None:
    """`about` is what `describe` returns."""
    write_parquet(path, pa.Table.from_pandas(frame, preserve_index=False), about)


def describe(config: dict[str, Any], code: dict[str, str] | None = None) -> dict[str, Any]:
    """What a table's metadata says of where it came from."""
    versions = {"gradpce": __version__}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return {"config": config, "code": code or {}, "versions": versions}
