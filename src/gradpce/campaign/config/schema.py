"""Every key of a campaign's config, with its default. `config/README.md` describes them.

The keys of a model are with its kind.
"""

from contextlib import suppress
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
from gradpce.surrogate.methods import METHODS


def _budgets(value: Any) -> Any:
    return value if isinstance(value, dict) else {"all": value}


def _budgets_key(value: Any) -> int | str:
    if value != "all" and not str(value).isdecimal():
        raise ValueError(f"expected a percentage such as 20, not {value!r}")
    return value if value == "all" else int(value)


def _method(name: str) -> str:
    if name not in METHODS:
        raise ValueError(f"expected one of {', '.join(map(repr, METHODS))}, not {name!r}")
    return name


def _mesh_name(entry: Any, info: ValidationInfo) -> str:
    model = info.data.get("model")
    return model.mesh_name(entry) if model else str(entry)


def _with_mesh_name(section: Any, info: ValidationInfo) -> Any:
    if isinstance(section, dict) and "mesh" in section:
        return section | {"mesh": _mesh_name(section["mesh"], info)}
    return section


Model = Annotated[SerializeAsAny[Kind], BeforeValidator(parse_model)]
Method = Annotated[str, AfterValidator(_method)]
Mesh = Annotated[str, BeforeValidator(_mesh_name)]
Nu = Annotated[Number, Field(ge=1)]


class Reference(Section):
    mesh: str
    samples: Count
    gradients: bool = False


class Noise(Section):
    std: Axis[Annotated[Number, Field(ge=0)]]
    applies_to: Literal["gradients", "both"]


class CoarseRuns(Section):
    """An experiment's cheaper level: `runs` on `mesh` for each fine run, at `cost` each."""

    mesh: str
    cost: Positive
    runs: Count


class Experiment(Section):
    model: Model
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
    meshes: Axis[Mesh] | None = None
    reference: Annotated[Reference | None, BeforeValidator(_with_mesh_name)] = None
    coarse: Annotated[CoarseRuns | None, BeforeValidator(_with_mesh_name)] = None
    validation: Annotated[Count, Field(ge=2)] | None = None
    noise: Noise | None = None
    target_error: Positive = 0.05
    group: Name | None = None
    figures: Words[str] = ["learning_curves"]
    batch: Count = 10
    solve_batch: Count | None = None

    def budgets_at(self, enhancement: int) -> list[int]:
        return sorted(self.budgets.get(enhancement) or self.budgets.get("all", []))

    @property
    def all_meshes(self) -> list[str | None]:
        """Those of its curves, then those of its reference and its coarse runs."""
        others = [section.mesh for section in (self.reference, self.coarse) if section]
        return [*dict.fromkeys([*self.meshes, *others])] if self.meshes else [None]

    @property
    def price(self) -> float:
        """The cost of a run together with its coarse runs."""
        return 1 + self.coarse.runs * self.coarse.cost if self.coarse else 1


class CoarseLevel(Section):
    """A surrogate's cheaper level: another `model`, or else the second of its meshes."""

    cost: Annotated[Positive, Field(lt=1)]
    model: Model | None = None


class Surrogate(Section):
    model: Model
    max_budget: Count
    nu: Nu | None = None
    target_error: Positive = 0.05
    transform: Literal["auto", "log", "none"] | None = "auto"
    meshes: Axis[Mesh] | None = None
    coarse: CoarseLevel | None = None
    start: str | None = None
    batch: Count | None = None

    def levels(self) -> list[tuple[str, str, Kind, str | None]]:
        """The fine level and any coarse one, each with its key, its model and its mesh."""
        fine, coarse, *_ = [*(self.meshes or []), None, None]
        levels: list[tuple[str, str, Kind, str | None]] = [("fine", "model", self.model, fine)]
        if self.coarse:
            key = "coarse.model" if self.coarse.model else "model"
            levels.append(("coarse", key, self.coarse.model or self.model, coarse))
        return levels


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
