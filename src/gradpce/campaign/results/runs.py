"""A campaign's simulations as a table that `gradpce fit` reads."""

import numpy as np
import pandas as pd

from gradpce.basis.joint import Joint
from gradpce.campaign.planning.sources import Source
from gradpce.campaign.store.rows import read_rows
from gradpce.campaign.store.samples import Samples, as_samples, files_in


def runs_table(
    joint: Joint,
    outputs: list[str],
    points: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray | None,
) -> pd.DataFrame:
    """Each input, each output, and each derivative that any run has, as d<output>/d<input>."""
    parts = [pd.DataFrame(joint.decode(points)), pd.DataFrame(values, columns=outputs)]
    if gradients is not None:
        has = np.isfinite(gradients).any(axis=0)
        titles = [f"d{outputs[j]}/d{joint.names[k]}" for j, k in np.argwhere(has)]
        parts.append(pd.DataFrame(gradients[:, has], columns=titles))
    return pd.concat(parts, axis=1)


def stored_runs(source: Source, experiment: str) -> pd.DataFrame:
    """All of a source's samples that have a value. The experiment names an output that has none."""
    joint = source.spec.joint()
    output = next(iter(source.spec.selected_outputs()), experiment)
    parts = [Samples(np.empty((0, len(joint))), np.empty(0), np.empty((0, len(joint))))]
    for rows in map(read_rows, files_in(source.directory)):
        parts.append(as_samples(rows, 1 + max(row["position"] for row in rows)))
    points, values, gradients = Samples.joined(parts).succeeded()
    outputs = [f"{output}_output" if output in joint else output]
    return runs_table(joint, outputs, points, values[:, None], gradients[:, None])
