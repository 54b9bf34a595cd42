"""What a campaign asks of a kind of model.

Snakemake reads a kind's file at every start, so it imports NumPy and the like only when called.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from gradpce.campaign.fields import Section, cells_name
from gradpce.campaign.store.digests import Code

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from gradpce.basis.joint import Joint
    from gradpce.campaign.budgets import Size
    from gradpce.campaign.store.blocks import Block
    from gradpce.campaign.store.expansions import Terms
    from gradpce.campaign.store.rows import Row
    from gradpce.data import Runs
    from gradpce.simulators import Simulator

    # From a replication and a number of samples to at least that many, and to the true expansion.
    # Where that is unknown, a fit is scored on the samples that it did not get.
    Sampler = Callable[[int, int], tuple[Runs, Terms | None]]

# A key, and what is wrong with it.
Problems = Iterator[tuple[str, str]]


class Demands(NamedTuple):
    """What one run takes. `seconds` is a guess, and None where nothing is known."""

    seconds: float | None = None
    megabytes: float = 1000
    threads: int = 1
    ranks: int = 1
    spans_nodes: bool = False


class Kind(Section):
    """A model as a config describes it. Its fields are its keys."""

    kind: str

    # Which keys decide a sample, and so the name that it is stored under. Users' stored simulations
    # depend on KEYED, so a key that is added after a release goes in KEYED_IF_SET, which counts
    # only away from its default. NOT_KEYED says how a model is found or run.
    KEYED: ClassVar[tuple[str, ...]] = ("kind",)
    KEYED_IF_SET: ClassVar[tuple[str, ...]] = ()
    NOT_KEYED: ClassVar[tuple[str, ...]] = ()
    # Of an experiment's `meshes`, `reference` and `validation`, those that it must and may have.
    NEEDS: ClassVar[tuple[str, ...]] = ()
    ALLOWS: ClassVar[tuple[str, ...]] = ()
    # Jobs run a simulated model through `open`, and store its samples. Any other has a `sampler`.
    IS_SIMULATED: ClassVar[bool] = True
    # Such a model runs in the job's own process, and may solve faster than a file is written.
    IN_PROCESS: ClassVar[bool] = False

    if TYPE_CHECKING:

        @property
        def name(self) -> str: ...

    def settings(self) -> dict[str, Any]:
        """All that decides a sample, but for the mesh, the seed and the code."""
        always = self.model_dump(mode="json", include=set(self.KEYED), exclude_none=True)
        later = self.model_dump(mode="json", include=set(self.KEYED_IF_SET), exclude_defaults=True)
        return self.without_paths(always | later)

    def without_paths(self, settings: dict[str, Any]) -> dict[str, Any]:
        """`settings` without the names of files, which count by their content in `code`."""
        return settings

    def code(self) -> Code:
        """The files that compute a sample."""
        raise NotImplementedError

    def first_release_code(self) -> str | None:
        """The digest under which the first release filed a user's model with today's files."""
        return None

    def joint(self) -> Joint:
        """The inputs."""
        raise NotImplementedError

    def count_inputs(self) -> int:
        return self.joint().dimension

    def mesh_name(self, entry: Any) -> str:
        """An entry of `meshes` as the tables and the store name it, or a ValueError."""
        return cells_name(entry)

    def mesh_code(self, mesh: str | None) -> Code:
        """The files that an entry of `meshes` names."""
        return {}

    def columns(self) -> dict[str, Any]:
        """What the tables of recoveries say of the model, beside its name."""
        return {}

    def check(self, mesh: str | None, sizes: dict[tuple[int, int], Size]) -> None:
        """Raise an InputError for what would make every job fail, without running the model.

        `sizes` is what is asked of it, by percentage of gradients and budget.
        """

    def sampler(self, seed: Callable[[str, int], int]) -> Sampler:
        """`seed` gives a seed for a purpose and a replication."""
        raise NotImplementedError

    def open(self, mesh: str | None, directory: Path) -> Simulator:
        """The model, ready to run. It may keep runs and logs in `directory`."""
        raise NotImplementedError

    def prepare(self, simulator: Simulator, directory: Path, gradients: bool = True) -> str | None:
        """Make the checks that need runs, before a job's first. Returns any news for the user."""
        return None

    def has_gradient(self) -> bool:
        """False if the model is known to give none, whatever the config's `nu` says."""
        return True

    def demands(self, mesh: str | None) -> Demands:
        return Demands()

    def sees_order(self) -> bool:
        """Whether the model can tell in which order the inputs are declared."""
        return True

    def returns_all(self) -> bool:
        """False if a run gives only the outputs that `output` names."""
        return True

    def prices_gradients(self) -> bool:
        """Whether a run says what its gradient has cost."""
        return False

    def extras(self, size: Size) -> tuple[Size, list[Block]]:
        """What an experiment solves for replications of `size`, and any blocks beside those."""
        return size, []

    def more_columns(self, simulator: Simulator, stream: str, point: np.ndarray) -> Row:
        """What else to store of a run."""
        return {}

    def timings(self, solves: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, bool]:
        """The times of solves with a gradient and without, and whether they come in pairs."""
        seconds, both = solves.wall_seconds.to_numpy(float), solves.with_gradient.to_numpy(bool)
        return seconds[both], seconds[~both], False

    def vouches_for(self, mesh: str | None, folder: Path, tell: Callable[[str], None]) -> bool:
        """Whether runs that other code has stored still hold. No user's model is run to see."""
        return False

    def limits(self) -> tuple[int, float | None]:
        """How often a point may fail, and the seconds that one run may take."""
        return 1, None

    def selected_outputs(self) -> list[str]:
        """The outputs that the config picks by name."""
        return []

    def for_output(self, name: str) -> Self:
        """The model as the surrogate called `name` needs it."""
        return self

    def joined(self, other: Self) -> Self:
        """One model that serves as this and as `other`, which is alike but for `output`."""
        return self
