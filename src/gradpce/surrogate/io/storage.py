"""The file of a saved surrogate: a zip archive of one JSON header and NumPy arrays.

Nothing in it is pickled, and reading it runs no code that it names.
"""

import io
import json
import math
import os
import zipfile
import zlib
from typing import Any

import numpy as np

from gradpce._files import atomic_write
from gradpce._version import WRITTEN_BY
from gradpce.errors import FormatError
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.io import records

FORMAT = "gradpce-surrogate"
FORMAT_VERSION = 3
HEADER = "surrogate.json"
_MOST_BYTES = 4 * 10**9


def write(
    path: str | os.PathLike[str], expansion: Expansion, estimator: dict[str, Any], with_runs: bool
) -> None:
    """Save `expansion`, and beside it the plain data that describes its `estimator`."""
    record, arrays = records.record_of(expansion, with_runs)
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": WRITTEN_BY,
        "estimator": estimator,
    }
    with atomic_write(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:

        def add(name: str, content: bytes) -> None:
            # A bare ZipInfo has a fixed date, so the same fit gives the same bytes.
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED, compresslevel=1)

        add(HEADER, json.dumps(plain(header | record), indent=1, allow_nan=False).encode())
        for name, array in arrays.items():
            np.save(buffer := io.BytesIO(), array, allow_pickle=False)
            add(f"{name}.npy", buffer.getvalue())


def read(path: str | os.PathLike[str]) -> tuple[Expansion, dict[str, Any]]:
    """What `write` was given, by this release or an earlier one."""
    with open(path, "rb") as file:
        not_ours = FormatError(f"{path} is not a surrogate saved by gradpce")
        if file.read(2) != b"PK":
            raise not_ours
        try:
            with zipfile.ZipFile(file) as archive:
                if HEADER not in archive.namelist():
                    raise not_ours
                if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                    raise FormatError(f"{path} unpacks to over {_MOST_BYTES / 1e9:.0f} GB")
                header = json.loads(archive.read(HEADER))
                if header["format"] != FORMAT:
                    raise not_ours
                if header["format_version"] > FORMAT_VERSION:
                    raise FormatError(
                        f"{path} has format version {header['format_version']}, and this release "
                        f"reads up to version {FORMAT_VERSION}. Upgrade gradpce to open it"
                    )
                arrays = {
                    name[:-4]: np.load(io.BytesIO(archive.read(name)), allow_pickle=False)
                    for name in archive.namelist()
                    if name.endswith(".npy")
                }
            return records.expansion_of(header, arrays), dict(header["estimator"])
        except FormatError:
            raise
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            RuntimeError,
            LookupError,
            TypeError,
            ValueError,
        ) as error:
            raise FormatError(
                f"{path} is damaged or cut short ({error}). Copy it again, or repeat the fit"
            ) from None


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON, with None for a number that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)
