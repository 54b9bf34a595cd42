"""The runs of a surrogate's rounds. Each has a file, since a round's runs go side by side.

A level is "fine" or "coarse". Each has its own sequence of points.
"""

from pathlib import Path

import pyarrow as pa

from gradpce.campaign.store.rows import Row, read_rows

# One row an attempt. `gradients` is (m, d), row by row, and `names` is null if the model has none.
SCHEMA = pa.schema(
    {
        "point": pa.list_(pa.float64()),
        "with_gradient": pa.bool_(),
        "names": pa.list_(pa.string()),
        "values": pa.list_(pa.float64()),
        "gradients": pa.list_(pa.float64()),
        "status": pa.string(),
        "seconds": pa.float64(),
        "wall_seconds": pa.float64(),
    }
)


def path_of(folder: Path, level: str, position: int) -> Path:
    return folder / level / f"{position:06d}.parquet"


def attempts_at(folder: Path, level: str, position: int) -> list[Row]:
    return read_rows(path_of(folder, level, position), arrays=["values", "gradients"])
