"""What the paper's cases share as kinds of model."""

from __future__ import annotations

import importlib.util
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal

from gradpce.campaign.budgets import Size
from gradpce.campaign.fields import Count, Positive
from gradpce.campaign.kinds.base import Kind
from gradpce.campaign.store.blocks import Block
from gradpce.campaign.store.digests import Code, package_code
from gradpce.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from gradpce.basis.joint import Joint
    from gradpce.models import Model
    from gradpce.simulators import Simulator

# Solved by turns with and without the gradient, to measure ν. The first also fill caches.
_TIMING, _WARM_UP = Size(102, 51), 2


class BuiltIn(Kind):
    dimension: Count

    IN_PROCESS = True

    @property
    def name(self) -> str:
        return self.kind

    def code(self) -> Code:
        return package_code(type(self).__module__)

    def count_inputs(self) -> int:
        return self.dimension

    def joint(self) -> Joint:
        from gradpce.basis.joint import Joint

        return Joint.standard([f"x{k + 1}" for k in range(self.dimension)])


class Pde(BuiltIn):
    """A parameter that is left out keeps the model's default, which is the paper's value."""

    log_mean: float | None = None
    log_std: Positive | None = None
    correlation_length: Positive | None = None
    solver: Literal["tuned", "firedrake"] = "tuned"
    check_gradient: bool = False

    KEYED: ClassVar[tuple[str, ...]] = (
        "kind",
        "dimension",
        "log_mean",
        "log_std",
        "correlation_length",
    )
    KEYED_IF_SET = ("solver",)
    NOT_KEYED = ("check_gradient",)
    NEEDS = ("meshes", "reference", "validation")

    def build(self, cells: tuple[int, int], **parameters: Any) -> Model:
        raise NotImplementedError

    def build_plain(self, cells: tuple[int, int], **parameters: Any) -> Simulator:
        raise NotImplementedError

    def check_sizes(self, cells: tuple[int, int]) -> None:
        """Raise the InputError that `build` would for this mesh or field, without Firedrake."""

    def parameters(self) -> dict[str, Any]:
        return self.model_dump(include=set(self.KEYED) - {"kind"}, exclude_none=True)

    def model(self, mesh: str | None) -> Any:
        """The tuned solver."""
        return self.build(cells_of(mesh), **self.parameters())

    def open(self, mesh: str | None, directory: Path) -> Simulator:
        from gradpce.paper.kinds.in_process import InProcess

        if self.solver == "firedrake":
            return self.build_plain(cells_of(mesh), **self.parameters())
        return InProcess(self.model(mesh))

    def prepare(self, simulator: Simulator, directory: Path, gradients: bool = True) -> str | None:
        from gradpce.campaign.kinds.gradient_check import check_once
        from gradpce.paper.kinds.proof import prove_gradient

        prove_gradient(self, directory)
        is_due = self.check_gradient and gradients
        return check_once(simulator, self.joint(), directory) if is_due else None

    def extras(self, size: Size) -> tuple[Size, list[Block]]:
        """The adjoint costs little, and with it a later percentage solves nothing again."""
        return Size(size.n_samples, size.n_samples), [Block("timing", 0, _TIMING)]

    def diagnose(self, simulator: Simulator, point: np.ndarray) -> dict[str, Any]:
        """More columns for a point at which the model is timed."""
        return {}

    def more_columns(self, simulator: Simulator, stream: str, point: np.ndarray) -> dict[str, Any]:
        return self.diagnose(simulator, point) if stream == "timing" else {}

    def timings(self, solves: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, bool]:
        """Solved by turns in one job, neighbours meet the same load on the machine."""
        timed = solves[(solves.stream == "timing") & (solves.position >= _WARM_UP)]
        pairs = timed[timed.groupby(timed.position // 2).position.transform("size") == 2]
        seconds, both = pairs.seconds.to_numpy(float), pairs.with_gradient.to_numpy(bool)
        return seconds[both], seconds[~both], True

    def vouches_for(self, mesh: str | None, folder: Path, tell: Callable[[str], None]) -> bool:
        """In a process of its own: Snakemake forks, which it must not once Firedrake is loaded."""
        tell(f"The code of {self.name} has changed. Checking it on {mesh} at a few stored points.")
        probe = [sys.executable, "-m", "gradpce.paper.probe"]
        arguments = [self.model_dump_json(), str(mesh), str(folder)]
        return subprocess.run([*probe, *arguments], capture_output=True).returncode == 0

    def check(self, mesh: str | None, sizes: dict[tuple[int, int], Size]) -> None:
        try:
            self.check_sizes(cells_of(mesh))
        except InputError as error:
            raise InputError(f"the {self.kind} model on {mesh}: {error}") from None
        if importlib.util.find_spec("firedrake") is None:
            try:
                self.model(mesh)
            except ImportError as error:
                raise InputError(str(error)) from None


def cells_of(mesh: str | None) -> tuple[int, int]:
    """A mesh's cells along x and along y."""
    along, _, across = str(mesh).partition("x")
    return int(along), int(across)
