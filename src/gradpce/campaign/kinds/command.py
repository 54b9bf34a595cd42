"""`kind: command`, a program with input decks of its own, or one that speaks Dakota's files."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import JsonValue, model_validator

from gradpce.campaign.fields import KeyProblem, Whole, Words
from gradpce.campaign.kinds.own import LocalSimulator, Responses
from gradpce.campaign.store.digests import code_digest, digest
from gradpce.campaign.store.first_release import code_digest as first_release_digest
from gradpce.errors import InputError

if TYPE_CHECKING:
    from gradpce.campaign.budgets import Size
    from gradpce.simulators.command import CommandSimulator

# The templates are filled in at this many points before any run.
_REHEARSALS = 32


class Command(Responses, LocalSimulator):
    command: Any
    templates: dict[str, str] = {}
    number_format: str | None = None
    read: dict[str, JsonValue] = {}
    exit_statuses: Words[Whole] = [0]
    copy_files: Words[str] = []
    link_files: Words[str] = []
    aprepro: bool = False
    active_set_vector: bool = True

    KEYED = (*Responses.KEYED, "command", "aprepro")
    KEYED_IF_SET = ("number_format", "read", "exit_statuses")
    NOT_KEYED = (
        *LocalSimulator.NOT_KEYED,
        *("templates", "copy_files", "link_files", "active_set_vector"),
    )

    @model_validator(mode="after")
    def _one_reader(self) -> Self:
        if self.read and self.responses:
            raise KeyProblem("responses", "`read` names the outputs, so leave this out")
        return self

    def without_paths(self, settings: dict[str, Any]) -> dict[str, Any]:
        from gradpce.simulators.command.steps import split_steps

        files, steps = self.sources(), split_steps(settings["command"], Path.cwd())
        words = [
            "<file>" if f"<argument {position}>" in files else word.removeprefix("./")
            for position, word in enumerate(word for step in steps for word in step)
        ]
        lengths = {"steps": [len(step) for step in steps]} if len(steps) > 1 else {}
        # The first release listed these by name.
        rest = {key: value for key, value in settings.items() if key != "copy_files"}
        return rest | {"command": words} | lengths

    def sources(self) -> dict[str, Path | str]:
        return dict(self._simulator(Path("results")).sources())

    def first_release_code(self) -> str:
        return first_release_digest([*self.sources().values(), *self.files])

    def sees_order(self) -> bool:
        """Templates take the inputs by name, but a list of derivatives is in their order."""
        return not (self.templates and self.read) or bool(self._with_gradient())

    def returns_all(self) -> bool:
        return bool(self.responses or self.read)

    def has_gradient(self) -> bool:
        from gradpce.simulators.names import is_wanted

        return not self.read or any(is_wanted(name, self.output) for name in self._with_gradient())

    def _with_gradient(self) -> list[str]:
        return [name for name, at in self.read.items() if isinstance(at, dict) and "gradient" in at]

    def for_output(self, name: str) -> Self:
        """The output of that name. Failing that, all that are read, or a driver's first."""
        chosen = super().for_output(name)
        default = [name] if name in self.read else self.responses[:1]
        return chosen if chosen.output else self.model_copy(update={"output": default})

    def check(self, mesh: str | None, sizes: dict[tuple[int, int], Size]) -> None:
        import numpy as np

        super().check(mesh, sizes)
        if not self.has_gradient() and any(size.n_gradients for size in sizes.values()):
            raise InputError("enhancements: `read` names no gradient, so only 0 is possible.")
        joint = self.joint()
        unit = np.random.default_rng(0).uniform(0.001, 0.999, (_REHEARSALS, joint.dimension))
        columns = [column.tolist() for column in joint.decode(joint.from_unit(unit)).values()]
        unused = self._simulator(Path("results")).unused_inputs(list(zip(*columns, strict=True)))
        if unused:
            raise InputError(
                f"templates: no template uses the input {', '.join(map(repr, unused))}, or its "
                f"format rounds all its values to one. Write {{{{ {unused[0]} }}}} where it "
                "belongs, or take it out of the inputs."
            )

    def open(self, mesh: str | None, directory: Path) -> CommandSimulator:
        if self.read:
            # What is read decides no run's files, so another `read` finds the same ones.
            settings = self.settings()
            kept = [settings.get(key) for key in ("command", "steps", "number_format", "aprepro")]
            key = digest(kept, self.joint().names, code_digest(self.code()))
            directory = directory.with_name(f"{self.name}-{key}")
        return self._simulator(directory)

    def _simulator(self, directory: Path) -> CommandSimulator:
        from gradpce.simulators.command import CommandSimulator

        keys = {"responses", "copy_files", "link_files", "aprepro", "active_set_vector"}
        options = self.model_dump(include={*keys, "templates", *self.KEYED_IF_SET})
        return CommandSimulator(self.command, directory=directory, **self.options(), **options)
