"""`kind: channel`, Case III."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import model_validator

from gradpce.campaign.fields import Count, KeyProblem, Positive
from gradpce.campaign.kinds.base import Demands
from gradpce.paper.kinds.built_in import Pde, cells_of

if TYPE_CHECKING:
    import numpy as np

    from gradpce.models import Model
    from gradpce.simulators import Simulator


class Channel(Pde):
    dimension: Count = 20
    derivative: Literal["exact", "finite_difference"] = "exact"
    reynolds: Positive | None = None
    pressure_gradient: float | None = None
    half_width: Positive | None = None

    KEYED = (*Pde.KEYED, "derivative", "reynolds", "pressure_gradient", "half_width")
    TINY_MESH: ClassVar[str] = "10x2"

    @model_validator(mode="after")
    def _check_derivative(self) -> Self:
        if self.solver == "firedrake" and self.derivative != "exact":
            raise KeyProblem("derivative", "with solver: firedrake it is always exact")
        return self

    def build(self, cells: tuple[int, int], **parameters: Any) -> Model:
        from gradpce.models import channel

        return channel.Channel(cells, **parameters)

    def build_plain(self, cells: tuple[int, int], **parameters: Any) -> Simulator:
        from gradpce.models.plain import plain_channel

        del parameters["derivative"]
        return plain_channel(cells, **parameters)

    def check_sizes(self, cells: tuple[int, int]) -> None:
        from gradpce.models._limits import channel_cells

        channel_cells(cells)

    def demands(self, mesh: str | None) -> Demands:
        along, across = cells_of(mesh)
        if self.solver == "firedrake":
            return Demands(0.3 + 4e-4 * along * across, 700 + 0.1 * along * across)
        return Demands(2e-3 + 1.4e-5 * along * across**1.5, 700 + 2.5e-3 * along * across**2)

    def diagnose(self, simulator: Any, point: np.ndarray) -> dict[str, Any]:
        from gradpce.models import SimulationError

        if self.solver == "firedrake":
            return {}
        try:
            return {"newton_steps": simulator.model.count_newton_steps(point)}
        except SimulationError:
            return {}
