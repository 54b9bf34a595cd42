"""Every key of a campaign's config, with its default. `config/README.md` describes them.

The keys of a model are with its kind.
"""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    SerializeAsAny,
    TypeAdapter,
    ValidationInfo,
    field_validator,
)

from gradpce.campaign.fields import (
    Axis,
    Choice,
    Count,
    Delta,
    Name,
    Number,
    Percentage,
    Positive,
    Section,
    Whole,
    Words,
)
from gradpce.campaign.kinds import parse_model
from gradpce.campaign.kinds.base import Kind
from gradpce.campaign.store.digests import file_digest
from gradpce.surrogate.methods import METHODS


def _budgets(value: Any) -> Any:
    return value if isinstance(value, dict) else {"all": value}


def _budgets_key(value: Any) -> int | str:
    if value != "all" and not str(value).isdecimal():
        raise ValueError(f"expected a percentage such as 20, not {value!r}")
    return value if value == "all" else int(value)


def _conditions(value: Any) -> Any:
    return [value] if isinstance(value, str | dict) else value


def _method(name: str) -> str:
    if name not in METHODS:
        raise ValueError(f"expected one of {', '.join(map(repr, METHODS))}, not {name!r}")
    return name


def _mesh_name(entry: Any, info: ValidationInfo) -> str:
    model = info.data.get("model")
    return model.mesh_name(entry) if model else str(entry)


def _with_mesh_name(section: Any, info: ValidationInfo) -> Any:
    if not isinstance(section, dict) or section.get("mesh") is None:
        return section
    if section.get("model"):
        return section | {"mesh": parse_model(section["model"]).mesh_name(section["mesh"])}
    return section | {"mesh": _mesh_name(section["mesh"], info)}


def _bounds(value: Any) -> Any:
    """A side without a bound may be null or infinite."""
    if isinstance(value, dict):
        return {name: _bounds(pair) for name, pair in value.items()}
    if value is None:
        return None
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"expected a pair such as [0, 1] or [0, null], not {value!r}")
    is_open = [str(end).lower().strip("+-.") in ("none", "inf", "infinity") for end in value]
    low, high = (
        None if absent else TypeAdapter(Number).validate_python(end)
        for end, absent in zip(value, is_open, strict=True)
    )
    if low is not None and high is not None and low >= high:
        raise ValueError(f"the lower bound {low:g} is not below the upper one, {high:g}")
    return low, high


Model = Annotated[SerializeAsAny[Kind], BeforeValidator(parse_model)]
Method = Annotated[str, AfterValidator(_method)]
Mesh = Annotated[str, BeforeValidator(_mesh_name)]
Nu = Annotated[Number, Field(ge=1)]
_Bounds = tuple[float | None, float | None]
# For each level, the key of its model in the config, that model, and its mesh.
Levels = dict[Any, tuple[str, Kind, str | None]]
# An experiment's other levels go by their meshes, of which none can be called this.
COARSE = ("coarse",)


class Reference(Section):
    mesh: str
    samples: Count
    gradients: bool = False


class Noise(Section):
    std: Axis[Annotated[Number, Field(ge=0)]]
    applies_to: Literal["gradients", "both"]


class Coarse(Section):
    """A cheaper level, at `cost` a run: another `model`, a coarser `mesh`, or both.

    An experiment has `runs` of it for each fine run. A surrogate's rounds choose how many.
    """

    cost: Positive
    model: Model | None = None
    mesh: str | None = None
    runs: Count | None = None


class Entry(Section):
    """What experiments and surrogates share."""

    model: Model
    meshes: Axis[Mesh] | None = None
    coarse: Annotated[Coarse | None, BeforeValidator(_with_mesh_name)] = None
    target_error: Positive = 0.05

    @property
    def wants_gradients(self) -> bool:
        raise NotImplementedError

    def levels(self) -> Levels:
        raise NotImplementedError

    def coarse_level(self) -> tuple[str, Kind, str | None] | None:
        """The key of its model, that model, and its mesh."""
        if not self.coarse:
            return None
        key = "coarse.model" if self.coarse.model else "model"
        return key, self.coarse.model or self.model, self.coarse.mesh


class Experiment(Entry):
    nu: Nu
    budgets: Annotated[
        dict[Annotated[Any, BeforeValidator(_budgets_key)], Axis[Count]], BeforeValidator(_budgets)
    ]
    replications: Count
    enhancements: Axis[Percentage] = [0, 100]
    methods: Axis[Method] = ["auto"]
    degree: Count | None = None
    max_terms: Count | None = None
    delta: Delta = "cv"
    reference: Annotated[Reference | None, BeforeValidator(_with_mesh_name)] = None
    validation: Annotated[Count, Field(ge=2)] | None = None
    noise: Noise | None = None
    group: Name | None = None
    figures: Words[str] = ["learning_curves"]
    batch: Count = 10
    solve_batch: Count | None = None

    def budgets_at(self, enhancement: int) -> list[int]:
        return sorted(self.budgets.get(enhancement) or self.budgets.get("all", []))

    def levels(self) -> Levels:
        """Its model on each mesh of its curves and of its reference, and any coarse level."""
        meshes: list[str | None] = [*(self.meshes or [])] or [None]
        meshes += [self.reference.mesh] if self.reference else []
        levels: Levels = {mesh: ("model", self.model, mesh) for mesh in meshes}
        return levels | ({COARSE: coarse} if (coarse := self.coarse_level()) else {})

    @property
    def wants_gradients(self) -> bool:
        return any(self.enhancements) or bool(self.reference and self.reference.gradients)

    @property
    def price(self) -> float:
        """The cost of a run together with its coarse runs."""
        return 1 + (self.coarse.runs or 0) * self.coarse.cost if self.coarse else 1


class Optimize(Section):
    minimize: str | None = None
    maximize: str | None = None
    spread: Annotated[Number, Field(ge=0)] = 0
    max_probability: Annotated[Positive, Field(lt=1)] | None = None


class Surrogate(Entry):
    """`target_error` has its default only if nothing else is asked."""

    max_budget: Count
    fails: Annotated[list[Any] | None, BeforeValidator(_conditions)] = None
    optimize: Optimize | None = None
    observed: dict[str, Any] | str | None = None
    tolerance: Annotated[Positive, Field(lt=1)] = 0.2
    nu: Nu | None = None
    transform: Literal["auto", "log", "none"] | None = "auto"
    bounds: Annotated[_Bounds | dict[str, _Bounds] | None, BeforeValidator(_bounds)] = None
    start: str | None = None
    reuse: bool = True
    round_size: Count = 1
    batch: Count | None = None

    def levels(self) -> Levels:
        """The fine level and any coarse one, whose mesh may be the second of `meshes`."""
        fine, second, *_ = [*(self.meshes or []), None, None]
        levels: Levels = {"fine": ("model", self.model, fine)}
        if coarse := self.coarse_level():
            levels["coarse"] = (*coarse[:2], coarse[2] or second)
        return levels

    @property
    def wants_gradients(self) -> bool:
        return self.nu is not None

    def question(self) -> dict[str, Any]:
        """What, beside the seed and the inputs, makes it ask for other points."""
        asked = {key: one for key, one in self.asked().items() if one is not None}
        if isinstance(self.observed, str) and Path(self.observed).expanduser().is_file():
            asked["observed"] = file_digest(Path(self.observed).expanduser())
        asked |= {"accuracy": self.error_wanted is not None} if asked else {}
        return asked if self.reuse else asked | {"reuse": False}

    def asked(self) -> dict[str, Any]:
        return self.model_dump(include={"fails", "optimize", "observed"})

    @property
    def error_wanted(self) -> float | None:
        is_alone = all(one is None for one in self.asked().values())
        return self.target_error if is_alone or "target_error" in self.model_fields_set else None


class Theory(Section):
    draws: Count = 200


class Config(Section):
    name: Name = "campaign"
    seed: Whole = 0
    experiments: dict[Name, Experiment] = {}
    surrogates: dict[Name, Surrogate] = {}
    theory: Theory | None = None
    claims: bool = False
    publish_to: str = "results/published"
    pinned_code: dict[str, str] = {}

    # These choose what to compute now. They change no result.
    only: Choice[str] = []
    only_method: Choice[Method] = []
    only_enhancement: Choice[Percentage] = []
    only_budget: Choice[Count] = []
    only_mesh: Choice[str] = []
    only_replications: Count | None = None
    unfinished: bool = False

    @field_validator("only_mesh", mode="before")
    @classmethod
    def _as_the_models_name_them(cls, entries: Any, info: ValidationInfo) -> list[str]:
        def name_of(entry: Any) -> str:
            for experiment in info.data.get("experiments", {}).values():
                with suppress(ValueError):
                    if (name := experiment.model.mesh_name(entry)) in (experiment.meshes or []):
                        return name
            return str(entry)

        return [name_of(entry) for entry in TypeAdapter(Choice[Any]).validate_python(entries)]

    def resolved(self) -> dict[str, Any]:
        """The whole campaign with its defaults filled in, and without the slice asked for."""
        choices = {key for key in Config.model_fields if key.startswith("only")}
        return self.model_dump(mode="json", exclude=choices | {"unfinished"})
