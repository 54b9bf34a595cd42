"""Solve a built-in model again at a few stored points, to learn whether new code changed a number.

`adoption` runs this, and sends pairs of a source and a folder.
"""

import pickle
import sys
from contextlib import closing
from pathlib import Path

import numpy as np

from gradpce.campaign.planning.sources import Source
from gradpce.campaign.store.rows import read_rows
from gradpce.campaign.store.samples import files_in
from gradpce.simulators import SimulationError

# Above the rounding of another processor. A derivative may come from a difference.
_VALUE_TOLERANCE, _GRADIENT_TOLERANCE = 1e-10, 1e-7
_POINTS = 3


def agrees(source: Source, folder: Path) -> bool:
    files = files_in(folder)
    rows = [row for path in files[:1] + files[1:][-2:] for row in read_rows(path)]
    rows = [row for row in rows if row["status"] == "ok"]
    # Those with a gradient come first, and of them the farthest out, where solvers differ most.
    rows.sort(key=lambda row: (row["with_gradient"], np.linalg.norm(row["point"])), reverse=True)
    with closing(source.spec.open(source.mesh, folder)) as simulator:
        for row in rows[:_POINTS]:
            try:
                result = simulator.run(row["point"], row["with_gradient"])
            except SimulationError:
                return False
            if not _is_close(result.values, row["value"], _VALUE_TOLERANCE) or (
                row["with_gradient"]
                and not _is_close(result.gradients, row["gradient"], _GRADIENT_TOLERANCE)
            ):
                return False
    return bool(rows)


def _is_close(new: np.ndarray | None, old: list[float], tolerance: float) -> bool:
    return new is not None and bool(np.linalg.norm(new - old) <= tolerance * np.linalg.norm(old))


if __name__ == "__main__":
    for position, (source, folder) in enumerate(pickle.load(sys.stdin.buffer)):
        print("\nagrees" if agrees(source, folder) else "\ndiffers", position, flush=True)
