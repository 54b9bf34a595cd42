"""Pick the rows of one curve out of the table of recoveries."""

from typing import Literal

import numpy as np
import pandas as pd

from gradpce.campaign.fields import cell_count

Mesh = Literal["finest", "coarsest"]


def on_mesh(rows: pd.DataFrame, mesh: Mesh) -> pd.DataFrame:
    """The rows of the finest or the coarsest mesh among `rows`."""
    cells = rows["mesh"].astype(object).map(cell_count)
    return rows[cells == (cells.max() if mesh == "finest" else cells.min())]


def curve(
    recoveries: pd.DataFrame,
    experiment: str,
    enhancement: int,
    column: str = "rrmse",
    *,
    method: str = "l1",
    noise: float = 0.0,
    mesh: Mesh = "finest",
) -> pd.DataFrame:
    """One curve's `column`, a row for each replication and a column for each budget.

    What failed or has not run is NaN, except that a failed recovery is a `success` of 0.
    """
    if recoveries.empty or not (named := recoveries["experiment"] == experiment).any():
        return pd.DataFrame()
    rows = on_mesh(recoveries[named], mesh)
    rows = rows[
        (rows["enhancement"] == enhancement)
        & (rows["method"] == method)
        & np.isclose(rows["noise"], noise, rtol=1e-3, atol=0)
    ]
    if rows.empty:
        return pd.DataFrame()
    values = rows[column].astype(float)
    values = values.fillna(0.0) if column == "success" else values
    table = values.groupby([rows["replication"], rows["budget"]]).mean().dropna().unstack()
    return table.sort_index(axis=1)
