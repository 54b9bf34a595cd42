"""A campaign's simulations as a table that `gradpce fit` reads."""

import numpy as np
import pandas as pd

from gradpce.basis.joint import Joint
from gradpce.campaign.planning.sources import Source
from gradpce.campaign.steps.samples import Samples
from gradpce.campaign.store.blocks import Block

# A column for each derivative of more outputs would take gigabytes. The store has them all.
_MOST_DIFFERENTIATED = 2000


def runs_table(
    joint: Joint,
    outputs: list[str],
    points: np.ndarray,
    values: np.ndarray,
    gradients: np.ndarray | None,
) -> pd.DataFrame:
    """Each input, each output, and each derivative that any run has, as d<output>/d<input>."""
    parts = [pd.DataFrame(joint.decode(points)), pd.DataFrame(values, columns=outputs)]
    if gradients is not None and len(outputs) <= _MOST_DIFFERENTIATED:
        has = np.isfinite(gradients).any(axis=0)
        titles = [f"d{outputs[j]}/d{joint.names[k]}" for j, k in np.argwhere(has)]
        parts.append(pd.DataFrame(gradients[:, has], columns=titles))
    return pd.concat(parts, axis=1)


def stored_runs(source: Source, blocks: list[Block], experiment: str) -> pd.DataFrame:
    """The blocks' samples that have a value. The experiment names an output that has no name."""
    samples, output = Samples(source), next(iter(source.outputs), experiment)
    runs = samples.read(blocks, whole=False)
    runs = runs.take(runs.succeeded)
    outputs = [f"{output}_output" if output in samples.joint else output]
    return runs_table(samples.joint, outputs, runs.points, runs.values, runs.gradients)
