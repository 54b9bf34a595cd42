"""`kind: channel`, Case III."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

from gradpce.campaign.fields import Count, Positive
from gradpce.campaign.kinds.base import Demands
from gradpce.paper.kinds.built_in import Pde, cells_of

if TYPE_CHECKING:
    import numpy as np

    from gradpce.models import Model


class Channel(Pde):
    dimension: Count = 20
    derivative: Literal["exact", "finite_difference"] = "exact"
    reynolds: Positive | None = None
    pressure_gradient: float | None = None
    half_width: Positive | None = None

    KEYED = (*Pde.KEYED, "derivative", "reynolds", "pressure_gradient", "half_width")

    def build(self, cells: tuple[int, int], **parameters: Any) -> Model:
        from gradpce.models import channel

        return channel.Channel(cells, **parameters)

    def demands(self, mesh: str | None) -> Demands:
        along, across = cells_of(mesh)
        return Demands(2e-3 + 1.4e-5 * along * across**1.5, 700 + 2.5e-3 * along * across**2)

    def diagnose(self, simulator: Any, point: np.ndarray) -> dict[str, Any]:
        from gradpce.models import SimulationError

        try:
            return {"newton_steps": simulator.model.count_newton_steps(point)}
        except SimulationError:
            return {}
