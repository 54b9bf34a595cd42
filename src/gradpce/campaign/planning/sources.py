"""Where samples come from: one model on one mesh, with the key that its results are filed under."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from gradpce.campaign import own_models
from gradpce.campaign.store.digests import digest, numerics_digest
from gradpce.campaign.config.schema import ModelSpec, OwnSpec, PdeSpec, SimulatorSpec
from gradpce.errors import InputError

# Raise this when the same key would come to mean other points or other rows.
_SAMPLES_VERSION = 1
# These say how a model is found or run. What they point at enters the key by its content.
_NOT_IN_KEY = {"inputs", "timeout", "attempts", "files", "path"}


@dataclass(frozen=True)
class Source:
    """`settings` holds all that decides a sample, apart from the code, whose digest is `code`."""

    spec: ModelSpec
    mesh: str | None
    seed: int
    settings: dict[str, Any]
    code: str
    is_pinned: bool
    store: Path

    @cached_property
    def key(self) -> str:
        name = "-".join(filter(None, [self.spec.name, self.mesh]))
        return f"{name}-{digest(_SAMPLES_VERSION, self.settings, self.code)}"

    @cached_property
    def points_key(self) -> str:
        """The same for all sources that share their points, such as the meshes of one model."""
        inputs = self.settings.get("inputs", self.dimension)
        return digest(_SAMPLES_VERSION, self.spec.name, self.seed, inputs)

    @property
    def directory(self) -> Path:
        return self.store / "samples" / self.key

    @property
    def is_simulated(self) -> bool:
        """Whether jobs solve it. The other sources cost nothing, and are not stored."""
        return isinstance(self.spec, PdeSpec | SimulatorSpec)

    @property
    def dimension(self) -> int:
        spec = self.spec
        return len(self.settings["inputs"]) if isinstance(spec, OwnSpec) else spec.dimension

    @property
    def cells(self) -> tuple[int, int]:
        """A PDE's cells along x and along y."""
        along, _, across = str(self.mesh).partition("x")
        return int(along), int(across)

    @property
    def attempts(self) -> int:
        return self.spec.attempts if isinstance(self.spec, SimulatorSpec) else 1

    def verify(self) -> None:
        """Refuse to file results under this key if the model was edited while the job waited."""
        pinned = self.code if self.is_pinned else None
        if make_source(self.spec, self.mesh, self.seed, self.store, pinned).key != self.key:
            raise changed_meanwhile(f"The model {self.spec.name}")


def make_source(
    spec: ModelSpec, mesh: str | None, seed: int, store: Path, pinned: str | None
) -> Source:
    settings = spec.model_dump(mode="json", exclude=_NOT_IN_KEY, exclude_none=True)
    settings |= {"mesh": mesh, "seed": seed}
    if isinstance(spec, OwnSpec):
        settings["inputs"] = own_models.describe_inputs(spec)
        code = pinned or own_models.code_digest(spec)
    else:
        code = pinned or numerics_digest(spec.kind)
    return Source(spec, mesh, seed, settings, code, pinned is not None, store)


def changed_meanwhile(subject: str) -> InputError:
    return InputError(
        f"{subject} was edited after the campaign started. Run the same command again."
    )
