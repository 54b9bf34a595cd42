"""Read a matrix of correlations."""

import os

import numpy as np

from gradpce.basis.joint import Joint
from gradpce.errors import InputError
from gradpce.phrases import counted
from gradpce.tables.columns import Header
from gradpce.tables.formats import naming, read_table
from gradpce.tables.points import wanted_inputs
from gradpce.tables.table import text_of
from gradpce.tables.text.numbers import read_numbers


def read_correlations(path: str | os.PathLike[str], joint: Joint) -> list[tuple[str, str, float]]:
    """Each entry of a table with a column for each numeric input. One triangle may be empty.

    The rows are named in another column, or else are in the order of the columns.
    """
    names = [name for name, words in wanted_inputs(joint).items() if not words]
    table = read_table(path, dict.fromkeys(names, ()))
    with naming(path):
        positions = table.header.require(names)
        matrix = read_numbers(table, positions, None)
        if len(matrix) != len(names):
            raise InputError(
                f"a matrix of correlations has a row for each of {counted(len(names), 'input')}, "
                f"and this has {len(matrix)}"
            )
        rows = np.argsort(np.argsort(positions)).tolist()
        for at in sorted(set(range(len(table.columns))) - set(positions)):
            labels = Header([text_of(cell) for cell in table.cells(at)])
            if any(map(labels.matches, names)):
                if absent := [name for name in names if not labels.matches(name)]:
                    raise InputError(f"no row is named '{absent[0]}' in column {at + 1}")
                rows = labels.require(names)
        matrix = matrix[rows]
        empty = np.isnan(matrix)
        for j, k in np.argwhere(np.triu(empty & empty.T, 1))[:1]:
            raise InputError(
                f"there is no number for '{names[j]}' with '{names[k]}'. Write 0 for none"
            )
    return [(names[j], names[k], float(matrix[j, k])) for j, k in np.argwhere(~empty)]
