"""The table `solvers`: how far plain Firedrake's samples are from the tuned solvers'."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gradpce.campaign.planning.sources import Source
from gradpce.models import SimulationError
from gradpce.paper.kinds.built_in import Pde

_MOST_POINTS = 200


def compare_solvers(sources: Mapping[str, list[Source]]) -> pd.DataFrame:
    """A row for each experiment and mesh. The tuned solver repeats the stored samples."""
    return pd.DataFrame(
        {"experiment": name, "model": source.spec.name, "mesh": source.mesh} | _differences(source)
        for name in sources
        for source in sources[name]
    )


def _differences(source: Source) -> dict[str, Any]:
    assert isinstance(source.spec, Pde)
    tuned = source.spec.model(source.mesh)
    keys = np.unique(source.stored.index()["key"])[: 10 * _MOST_POINTS]
    rows = [row for attempts in source.stored.at(keys) for row in attempts]
    rows = [row for row in rows if row["gradient"] is not None][:_MOST_POINTS]
    pairs = []
    for row in rows:
        try:
            value, gradient = tuned.value_and_gradient(row["point"])
        except SimulationError:
            continue
        distance = np.linalg.norm(row["gradient"] - gradient)
        pairs.append([abs(row["value"] / value - 1), distance / np.linalg.norm(gradient)])
    table = pd.DataFrame(pairs, columns=["value", "gradient"], dtype=float)
    return {"n_points": len(table), "n_failed": len(rows) - len(table)} | {
        f"{part}_difference_{statistic}": table[part].agg(statistic)
        for part in table
        for statistic in ("median", "max")
    }
