"""`kind: elliptic`, Case II."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from gradpce.campaign.fields import Count
from gradpce.campaign.kinds.base import Demands
from gradpce.paper.kinds.built_in import Pde, cells_of

if TYPE_CHECKING:
    from gradpce.models import Model
    from gradpce.simulators import Simulator


class Elliptic(Pde):
    dimension: Count = 30

    TINY_MESH: ClassVar[str] = "6x6"

    def mesh_name(self, entry: Any) -> str:
        mesh = super().mesh_name(entry)
        along, across = cells_of(mesh)
        if along != across:
            raise ValueError(f"the elliptic model's mesh is square, unlike {mesh}")
        return mesh

    def build(self, cells: tuple[int, int], **parameters: Any) -> Model:
        from gradpce.models import elliptic

        return elliptic.Elliptic(cells[0], **parameters)

    def build_plain(self, cells: tuple[int, int], **parameters: Any) -> Simulator:
        from gradpce.models.plain import plain_elliptic

        return plain_elliptic(cells[0], **parameters)

    def check_sizes(self, cells: tuple[int, int]) -> None:
        from gradpce.models._limits import square_cells
        from gradpce.models.fields import Diffusivity

        square_cells(cells[0])
        Diffusivity(**self.parameters())

    def demands(self, mesh: str | None) -> Demands:
        along, across = cells_of(mesh)
        if self.solver == "firedrake":
            return Demands(0.2 + 2e-5 * along * across, 700 + 1e-2 * along * across)
        return Demands(1e-3 + 2e-7 * along * across, 700 + 4e-3 * along * across)
