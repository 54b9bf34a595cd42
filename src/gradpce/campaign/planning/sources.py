"""Where samples come from: a model on a mesh, with the seed, inputs and outputs of one study."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from gradpce.campaign.config.schema import Config
from gradpce.campaign.kinds.base import Kind
from gradpce.campaign.store.digests import code_digest, digest
from gradpce.campaign.store.labels import Label, folder_with, inputs_number, model_settings
from gradpce.errors import InputError

if TYPE_CHECKING:
    from gradpce.campaign.store.runs import Store

T = TypeVar("T")


@dataclass(frozen=True)
class Source:
    """`settings` and the code decide its samples, and `label` the run at any one point.

    `spec` is the model as it is run, for all that share these runs. `outputs` are this study's.
    """

    spec: Kind
    mesh: str | None
    outputs: tuple[str, ...]
    settings: dict[str, Any]
    label: Label
    is_pinned: bool
    store: Path
    wants_gradients: bool

    @property
    def seed(self) -> int:
        return int(self.settings["seed"])

    @cached_property
    def inputs(self) -> int:
        return inputs_number(self.settings)

    @cached_property
    def directory(self) -> Path:
        """The folder of the model's runs."""
        samples = self.store / "samples"
        return folder_with(samples, self.label) or samples / self._named(self.label.digest)

    @property
    def runs(self) -> tuple[Path, int]:
        """The same for all sources that one simulator can serve."""
        return self.directory, self.inputs

    @property
    def workspace(self) -> Path:
        """Where the simulator keeps its own files."""
        return self.store / "runs" / self.directory.name

    @cached_property
    def key(self) -> str:
        """The name of its samples, under which their recoveries are filed."""
        if not self.spec.IS_SIMULATED:
            return self._named(digest(1, self.settings, self.label.code))
        earlier = (path.name for path in self.directory.glob(f"format-1/{digest(self.settings)}/*"))
        return min(earlier, default=self._named(digest(self.settings, self.directory.name)))

    @cached_property
    def points_key(self) -> str:
        """The same for all sources that share their points, such as the meshes of one model."""
        return digest(self.spec.name, self.seed, self.inputs, self.dimension)

    @cached_property
    def dimension(self) -> int:
        return self.spec.count_inputs()

    @property
    def attempts(self) -> int:
        return self.spec.limits()[0]

    @property
    def cores(self) -> int:
        demands = self.spec.demands(self.mesh)
        return demands.threads * demands.ranks

    @property
    def mesh_in_paths(self) -> str:
        return re.sub(r"\W+", "_", self.mesh or "")[:40]

    @property
    def title(self) -> str:
        return f"{self.spec.name} on {self.mesh}" if self.mesh else self.spec.name

    @property
    def stored(self) -> "Store":
        """The model's runs. A plan that has no need of them loads no NumPy."""
        from gradpce.campaign.store.runs import store_in

        return store_in(self.directory)

    @cached_property
    def seconds(self) -> float | None:
        """The mean time of the model's runs that have worked, if any has."""
        if not self.directory.exists():
            return None
        index = self.stored.index()
        times = index["wall_seconds"][~index["failed"]]
        return float(times.mean()) if len(times) else None

    def hopeless(self) -> Any:
        """When each run of its experiments began, if all have failed. Else nothing."""
        index = self.stored.index()
        own = index[(index["seed"] == self.seed % 2**63) & (index["inputs"] == self.inputs)]
        counted = own[~(own["for_surrogate"] | own["pardoned"])]
        return counted["started"] if own["failed"].all() else []

    def verify(self) -> None:
        """Refuse to file results under this label if the model was edited while the job waited."""
        settings, label = _describe(
            self.spec, self.mesh, self.label.code if self.is_pinned else None
        )
        if (label.digest, inputs_number(settings)) != (self.label.digest, self.inputs):
            raise changed_meanwhile(f"The model {self.spec.name}")

    def _named(self, ending: str) -> str:
        return "-".join(filter(None, [self.spec.name, self.mesh_in_paths, ending]))


def make_source(
    config: Config, key: str, spec: Kind, mesh: str | None, gradients: bool, name: str = ""
) -> Source:
    """The source of the model at the config's `key`, for an experiment or the surrogate `name`."""
    pinned, store = config.pinned_code.get(spec.name), Path("results", config.name, "store")
    try:
        settings, label = _describe(spec, mesh, pinned)
    except InputError as error:
        raise InputError(f"Config key {key}: {error}") from None
    spec, settings = spec.for_output(name), settings | {"seed": config.seed}
    outputs = tuple(spec.selected_outputs())
    return Source(spec, mesh, outputs, settings, label, pinned is not None, store, gradients)


def shared(sources: dict[T, Source]) -> dict[T, Source]:
    """Those with the same runs get one way of running them, which serves them all."""
    specs: dict[tuple[Path, int], Kind] = {}
    for one in sources.values():
        specs[one.runs] = specs.get(one.runs, one.spec).joined(one.spec)
    gradients = {one.runs for one in sources.values() if one.wants_gradients}
    return {
        place: replace(one, spec=specs[one.runs], wants_gradients=one.runs in gradients)
        for place, one in sources.items()
    }


def changed_meanwhile(subject: str) -> InputError:
    return InputError(
        f"{subject} was edited after the campaign started. Run the same command again."
    )


def _describe(spec: Kind, mesh: str | None, pinned: str | None) -> tuple[dict[str, Any], Label]:
    settings, files = spec.settings() | {"mesh": mesh}, spec.code() | spec.mesh_code(mesh)
    model = model_settings(settings, spec.sees_order())
    return settings, Label(model, pinned or code_digest(files), files)
