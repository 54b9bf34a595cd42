"""The table `flow`: the channel's speed between the first few random walls."""

import numpy as np
import pandas as pd

from gradpce.campaign.budgets import Size
from gradpce.campaign.planning.sources import Source
from gradpce.campaign.steps.samples import Samples
from gradpce.campaign.store.blocks import Block
from gradpce.paper.kinds.channel import Channel


def solve_flow(source: Source, realizations: int = 2) -> pd.DataFrame:
    assert isinstance(source.spec, Channel)
    model = source.spec.model(source.mesh)
    points = Samples(source).draw(Block("flow", 0, Size(realizations, 0)))
    flows = [model.flow(point) for point in points]
    x, y = np.concatenate([flow.points for flow in flows]).T
    realization = np.repeat(np.arange(realizations), len(flows[0].speed))
    speed = np.concatenate([flow.speed for flow in flows])
    return pd.DataFrame({"realization": realization, "x": x, "y": y, "speed": speed})
