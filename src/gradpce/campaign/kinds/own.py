"""What the kinds of a user's own model share."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, PlainSerializer

from gradpce.campaign.fields import Count, Name, Positive, Words
from gradpce.campaign.kinds.base import Kind
from gradpce.campaign.store.digests import Code, own_code
from gradpce.errors import InputError

if TYPE_CHECKING:
    from gradpce.basis.joint import Joint
    from gradpce.campaign.budgets import Size

# A single name enters a key as itself, not as a list.
_Outputs = Annotated[
    Words[str],
    BeforeValidator(lambda names: [] if names is None else names),
    PlainSerializer(lambda names: names if len(names) > 1 else next(iter(names), None)),
]


class Own(Kind):
    """A user's model, with inputs in their own units."""

    name: Name
    inputs: Any

    KEYED: ClassVar[tuple[str, ...]] = ("kind", "name")
    NOT_KEYED: ClassVar[tuple[str, ...]] = ("inputs",)

    def joint(self) -> Joint:
        from gradpce.tables.inputs_file import inputs_from, read_inputs

        if isinstance(self.inputs, str):
            return read_inputs(Path(self.inputs).expanduser())
        return inputs_from(self.inputs, Path())

    def settings(self) -> dict[str, Any]:
        """The inputs enter in a form that does not depend on how the user spelt them."""
        record = self.joint().record()
        inputs = [list(one.values()) for one in record.pop("inputs")]
        chosen = {key: value for key, value in super().settings().items() if value is not None}
        return chosen | {"inputs": inputs} | record


class OwnSimulator(Own):
    """A user's model that jobs run. A subclass adds its keys, and `open`."""

    output: _Outputs = []
    timeout: Positive | None = None
    attempts: Count = 1
    files: Words[str] = []

    KEYED: ClassVar[tuple[str, ...]] = (*Own.KEYED, "output")
    NOT_KEYED: ClassVar[tuple[str, ...]] = (*Own.NOT_KEYED, "timeout", "attempts", "files")
    NEEDS: ClassVar[tuple[str, ...]] = ("validation",)

    def options(self) -> dict[str, Any]:
        """The arguments that every `Simulator` takes."""
        joint = self.joint()
        smooth = [name for name, has in zip(joint.names, joint.differentiable, strict=True) if has]
        options = {"names": joint.names, "differentiated": smooth, "timeout": self.timeout}
        return options | {"output": self.output or None}

    def sources(self) -> dict[str, Path | str]:
        """The files that define the model, or the names of modules, each by the part it plays."""
        with closing(self.open(None, Path("results"))) as simulator:
            return dict(simulator.sources())

    def code(self) -> Code:
        listed = [existing(name, "files", folder=True) for name in self.files]
        return own_code(self.sources(), listed)

    def check(self, mesh: str | None, sizes: dict[tuple[int, int], Size]) -> None:
        with closing(self.open(mesh, Path("results"))) as simulator:
            simulator.check()

    def limits(self) -> tuple[int, float | None]:
        return self.attempts, self.timeout

    def selected_outputs(self) -> list[str]:
        return self.output

    def joined(self, other: Self) -> Self:
        timeout = self.timeout and other.timeout and max(self.timeout, other.timeout)
        output = self.output and other.output and list(dict.fromkeys(self.output + other.output))
        attempts = max(self.attempts, other.attempts)
        return self.model_copy(update={"attempts": attempts, "timeout": timeout, "output": output})


def existing(name: str, key: str, folder: bool = False) -> Path:
    """The file that the config's `key` names."""
    path = Path(name).expanduser()
    if not (path.is_file() or (folder and path.is_dir())):
        raise InputError(f"{key}: there is no file {name} in {Path.cwd()}")
    return path


def source_of(function: str, key: str) -> Path | str:
    """The file of "file.py:name", or the module of "package.module:name"."""
    module = function.rpartition(":")[0]
    if not module:
        raise InputError(f"{key}: write file.py:name or module:name, not {function!r}")
    return existing(module, key) if module.endswith(".py") else module
