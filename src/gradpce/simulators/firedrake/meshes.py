"""Where the nodes of a model's fields lie, in a file that needs no Firedrake to be read."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gradpce._files import atomic_write
from gradpce.errors import InputError

_FILE, _VERSION = "meshes.npz", 1


class FieldMesh(NamedTuple):
    """Lines, triangles or tetrahedra, on each of which a field is drawn as linear.

    `simplices` holds rows of `points`. Point k shows the outputs `outputs[k]` of the field, one for
    each component.
    """

    points: np.ndarray
    simplices: np.ndarray
    outputs: np.ndarray


def save_meshes(directory: Path, meshes: Mapping[str, FieldMesh]) -> None:
    """`meshes` is by the field's name, which is "" for a function's only result."""
    arrays = [array for mesh in meshes.values() for array in mesh]
    with atomic_write(directory / _FILE) as temporary, open(temporary, "wb") as file:
        np.savez_compressed(file, *arrays, names=list(meshes), version=_VERSION)


def load_meshes(directory: Path) -> dict[str, FieldMesh]:
    """What `save_meshes` left there, if anything."""
    if not (path := directory / _FILE).exists():
        return {}
    with np.load(path) as file:
        if file["version"] > _VERSION:
            raise InputError(f"{path} was written by a newer gradpce. Upgrade to read it.")
        return {
            name: FieldMesh(*(file[f"arr_{3 * k + part}"] for part in range(3)))
            for k, name in enumerate(file["names"].tolist())
        }
