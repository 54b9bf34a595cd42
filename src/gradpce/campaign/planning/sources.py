"""Where samples come from: one model on one mesh, with the key that its results are filed under."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from gradpce.campaign.config.schema import Config
from gradpce.campaign.kinds.base import Kind
from gradpce.campaign.store.digests import code_digest, digest
from gradpce.campaign.store.labels import SAMPLES_VERSION, Label, folder_with
from gradpce.errors import InputError


@dataclass(frozen=True)
class Source:
    """`label` holds all that decides a sample. `key` names the folder that has its samples."""

    spec: Kind
    mesh: str | None
    seed: int
    label: Label
    is_pinned: bool
    store: Path
    key: str

    @cached_property
    def points_key(self) -> str:
        """The same for all sources that share their points, such as the meshes of one model."""
        settings = self.label.settings
        joint = [settings.get("inputs", self.dimension), *settings.get("correlation", [])]
        return digest(SAMPLES_VERSION, self.spec.name, self.seed, *joint)

    @property
    def directory(self) -> Path:
        return self.store / "samples" / self.key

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

    def verify(self) -> None:
        """Refuse to file results under this key if the model was edited while the job waited."""
        pinned = self.label.code if self.is_pinned else None
        if _label(self.spec, self.mesh, self.seed, pinned).digest != self.label.digest:
            raise changed_meanwhile(f"The model {self.spec.name}")


def make_source(config: Config, key: str, spec: Kind, mesh: str | None) -> Source:
    """The source of the model at the config's `key`."""
    pinned, store = config.pinned_code.get(spec.name), Path("results", config.name, "store")
    try:
        label = _label(spec, mesh, config.seed, pinned)
    except InputError as error:
        raise InputError(f"Config key {key}: {error}") from None
    source = Source(spec, mesh, config.seed, label, pinned is not None, store, key="")
    folder = folder_with(store / "samples", label)
    name = "-".join(filter(None, [spec.name, source.mesh_in_paths, label.digest]))
    return replace(source, key=folder.name if folder else name)


def shared(sources: Iterable[Source]) -> dict[str, Source]:
    """One source for each key. Models that differ only in how they are run share their samples."""
    found: dict[str, Source] = {}
    for source in sources:
        first = found.get(source.key, source)
        found[source.key] = replace(first, spec=first.spec.joined(source.spec))
    return found


def changed_meanwhile(subject: str) -> InputError:
    return InputError(
        f"{subject} was edited after the campaign started. Run the same command again."
    )


def _label(spec: Kind, mesh: str | None, seed: int, pinned: str | None) -> Label:
    settings = spec.settings() | {"mesh": mesh, "seed": seed}
    files = spec.code() | spec.mesh_code(mesh)
    return Label(settings, pinned or code_digest(files), files)
