"""What the kinds of a user's own model share."""

from __future__ import annotations

import re
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import BeforeValidator, Field, PlainSerializer

from gradpce.campaign.fields import Count, Name, Number, Positive, Words
from gradpce.campaign.kinds.base import Demands, Kind
from gradpce.campaign.store.digests import Code, own_code
from gradpce.errors import InputError

if TYPE_CHECKING:
    from gradpce.basis.joint import Joint
    from gradpce.campaign.budgets import Size
    from gradpce.simulators import Simulator
    from gradpce.simulators.launch import Launch

# A single name enters a key as itself, not as a list.
_Outputs = Annotated[
    Words[str],
    BeforeValidator(lambda names: [] if names is None else names),
    PlainSerializer(lambda names: names if len(names) > 1 else next(iter(names), None)),
]
_Points = Annotated[dict[str, list[Number]], Field(min_length=1, max_length=1)]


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
    # By curve: the output that is its axis, or the axis's name and points.
    axes: dict[str, str | _Points] = {}
    timeout: Positive | None = None
    attempts: Count = 1
    files: Words[str] = []
    check_gradient: bool = False

    KEYED: ClassVar[tuple[str, ...]] = (*Own.KEYED, "output")
    NOT_KEYED: ClassVar[tuple[str, ...]] = (
        *Own.NOT_KEYED,
        "axes",
        "timeout",
        "attempts",
        "files",
        "check_gradient",
    )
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

    def prepare(self, simulator: Simulator, directory: Path, gradients: bool = True) -> str | None:
        from gradpce.campaign.kinds.gradient_check import check_once

        is_due = self.check_gradient and gradients
        return check_once(simulator, self.joint(), directory) if is_due else None

    def limits(self) -> tuple[int, float | None]:
        return self.attempts, self.timeout

    def selected_outputs(self) -> list[str]:
        return self.output

    def joined(self, other: Self) -> Self:
        timeout = self.timeout and other.timeout and max(self.timeout, other.timeout)
        output = self.output and other.output and list(dict.fromkeys(self.output + other.output))
        most = {
            key: max(getattr(self, key), getattr(other, key))
            for key in ("attempts", "check_gradient")
        }
        return self.model_copy(update=most | {"timeout": timeout, "output": output})


class Responses(OwnSimulator):
    """A simulator whose outputs come in a fixed order, and get their names from the config."""

    responses: Words[str] = []

    KEYED: ClassVar[tuple[str, ...]] = (*OwnSimulator.KEYED, "responses")

    def for_output(self, name: str) -> Self:
        """The response or the curve of that name, unless `output` says otherwise."""
        named = any(map(re.compile(rf"{name}(_\d+|_\*)?").fullmatch, self.responses))
        return self.model_copy(update={"output": [name]}) if named and not self.output else self


class LocalSimulator(OwnSimulator):
    """A simulator that a job starts, on cores and memory that the scheduler has set aside."""

    threads: Count = 1
    mpi_ranks: Count = 1
    mem_mb: Annotated[int, Field(ge=1, strict=True)] | None = None
    launcher: str | list[str] | None = None

    NOT_KEYED: ClassVar[tuple[str, ...]] = (
        *OwnSimulator.NOT_KEYED,
        *("threads", "mpi_ranks", "mem_mb", "launcher"),
    )

    def launch(self) -> Launch:
        from gradpce.simulators.launch import Launch

        return Launch(self.threads, self.mpi_ranks, self.launcher)

    def options(self) -> dict[str, Any]:
        return super().options() | {"launch": self.launch()}

    def check(self, mesh: str | None, sizes: dict[tuple[int, int], Size]) -> None:
        self.launch().prefix(Path.cwd())
        super().check(mesh, sizes)

    def demands(self, mesh: str | None) -> Demands:
        megabytes = self.mem_mb or Demands().megabytes * self.mpi_ranks
        spans_nodes = self.launcher is not None and self.launch().spans_nodes
        return Demands(None, megabytes, self.threads, self.mpi_ranks, spans_nodes)

    def joined(self, other: Self) -> Self:
        """The runs are started as for the one that asks for more cores."""
        larger = max(self, other, key=lambda one: one.threads * one.mpi_ranks)
        update = larger.model_dump(include={"threads", "mpi_ranks", "launcher"})
        update["mem_mb"] = max(self.mem_mb or 0, other.mem_mb or 0) or None
        return super().joined(other).model_copy(update=update)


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
