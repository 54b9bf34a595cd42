"""Solve a built-in model again at a few stored points, to learn whether new code changed a number.

Its arguments are the model as JSON, its mesh and a folder of runs. It exits with 0 if they agree.
"""

import json
import sys
from contextlib import closing
from pathlib import Path

import numpy as np

from gradpce.campaign.kinds import parse_model
from gradpce.campaign.kinds.base import Kind
from gradpce.campaign.store.rows import read_rows
from gradpce.paper.registration import register
from gradpce.simulators import SimulationError

# Above the rounding of another processor. A derivative may come from a difference.
_VALUE_TOLERANCE, _GRADIENT_TOLERANCE = 1e-10, 1e-7
_POINTS = 3


def agrees(spec: Kind, mesh: str, folder: Path) -> bool:
    # In format 1, a surrogate's runs lay in a folder for their level, with other columns.
    files = sorted(folder.glob("*.parquet")) or sorted(folder.glob("[fc]*/*.parquet"))
    rows = [row for path in files[:1] + files[1:][-2:] for row in read_rows(path)]
    rows = [
        {"value": row.get("values"), "gradient": row.get("gradients")} | row
        for row in rows
        if row["status"] == "ok"
    ]
    # Those with a gradient come first, and of them the farthest out, where solvers differ most.
    rows.sort(key=lambda row: (row["with_gradient"], np.linalg.norm(row["point"])), reverse=True)
    with closing(spec.open(mesh, folder)) as simulator:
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
    register()
    model, mesh, folder = sys.argv[1:]
    sys.exit(not agrees(parse_model(json.loads(model)), mesh, Path(folder)))
