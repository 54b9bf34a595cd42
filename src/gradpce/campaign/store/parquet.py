"""Parquet files that carry a format version, are written whole, and say when they are damaged."""

import json
import os
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from gradpce._files import atomic_write
from gradpce._version import WRITTEN_BY
from gradpce.errors import FormatError

# A table has the format 1 unless its `about` names another.
FORMAT = 2
_KEY = b"gradpce"


def write_parquet(path: str | Path, table: pa.Table, about: dict[str, Any]) -> None:
    """Write `table`, with `about` as JSON under the metadata key `gradpce`."""
    about = {"format": 1} | about | {"written_by": WRITTEN_BY}
    table = table.replace_schema_metadata((table.schema.metadata or {}) | {_KEY: json.dumps(about)})
    with atomic_write(path) as temporary, open(temporary, "wb") as file:
        # With a column for each node of a field, these two would take more memory than the data.
        extras = dict.fromkeys(["use_dictionary", "write_statistics"], table.num_columns < 5000)
        pq.write_table(table, file, compression="zstd", write_page_checksum=True, **extras)


def read_parquet(
    path: str | Path, remedy: str, columns: list[str] | None = None
) -> tuple[pa.Table, dict[str, Any]]:
    """The table and its metadata. `remedy` tells the user what to do if the file is damaged."""
    with open(path, "rb") as content:
        try:
            file = pq.ParquetFile(content, page_checksum_verification=True, pre_buffer=False)
            about = json.loads((file.metadata.metadata or {})[_KEY])
            if about["format"] <= FORMAT:
                return file.read(columns, use_threads=False), about
        except (OSError, ValueError, KeyError, TypeError):
            shown = os.path.relpath(path)
            raise FormatError(f"{shown} is truncated, damaged or not gradpce's. {remedy}") from None
    raise FormatError(
        f"{path} has format {about['format']}, from a newer gradpce than this one, which reads "
        f"up to format {FORMAT}. Upgrade gradpce, and keep the file."
    )
