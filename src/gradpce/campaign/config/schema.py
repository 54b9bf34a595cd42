"""Every key of a campaign's config, with its default. `config/README.md` describes them."""

import math
import re
from fractions import Fraction
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

T = TypeVar("T")


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _split_commas(value: Any) -> Any:
    return (
        [word.strip() for word in value.split(",")] if isinstance(value, str) else _as_list(value)
    )


def _distinct(values: list[T]) -> list[T]:
    for position, value in enumerate(values):
        if value in values[:position]:
            raise ValueError(f"{value} is listed twice")
    return values


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


def _fraction(value: Any) -> Any:
    if not isinstance(value, str):
        return _not_boolean(value)
    try:
        return float(Fraction(value.replace(" ", "")))
    except (ValueError, ZeroDivisionError):
        raise ValueError(f"expected a number such as 1.5 or 4/3, not {value!r}") from None


def _name(value: Any) -> str:
    if value is None or isinstance(value, bool):
        raise ValueError(f"YAML read this as {value}: write a name, in quotes if need be")
    if not re.fullmatch(r"\w[\w-]{0,63}", str(value)):
        raise ValueError(
            f"{value!r} becomes a file's name: use up to 64 letters, digits, '_' and '-', no spaces"
        )
    return str(value)


def _mesh(value: Any) -> str:
    match = re.fullmatch(r"([1-9]\d*)(?:\s*[xX×]\s*([1-9]\d*))?", str(value).strip())
    if not match:
        raise ValueError(f"write a mesh as its cells along x and y, like 16x16, not {value!r}")
    return f"{match[1]}x{match[2] or match[1]}"


def _delta(value: Any) -> float | str:
    if value == "cv":
        return "cv"
    try:
        if 0 <= float(_not_boolean(value)) < math.inf:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"expected cv or a number of at least 0, not {value!r}")


def _budgets(value: Any) -> Any:
    return value if isinstance(value, dict) else {"all": value}


def _budgets_key(value: Any) -> int | str:
    if value != "all" and not str(value).isdecimal():
        raise ValueError(f"expected a percentage such as 20, not {value!r}")
    return value if value == "all" else int(value)


Name = Annotated[str, BeforeValidator(_name)]
Mesh = Annotated[str, BeforeValidator(_mesh)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_not_boolean)]
Count = Annotated[int, Field(ge=1, le=1_000_000), BeforeValidator(_not_boolean)]
Percentage = Annotated[int, Field(ge=0, le=100), BeforeValidator(_not_boolean)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_fraction)]
Method = Literal["l1", "least_squares", "auto"]
# One value may stand for a list of one.
Axis = Annotated[list[T], Field(min_length=1), BeforeValidator(_as_list), AfterValidator(_distinct)]
Words = Annotated[list[T], BeforeValidator(_as_list)]
Choice = Annotated[list[T], BeforeValidator(_split_commas)]


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )


class BuiltInSpec(Section):
    """One of the paper's models, whose inputs are standard normal."""

    kind: str

    @property
    def name(self) -> str:
        return self.kind


class ManufacturedSpec(BuiltInSpec):
    kind: Literal["manufactured"]
    dimension: Count = 25
    degree: Count = 3
    sparsity: Count = 50


class PdeSpec(BuiltInSpec):
    """A parameter that is left out keeps the model's default, which is the paper's value."""

    dimension: Count
    log_mean: float | None = None
    log_std: Positive | None = None
    correlation_length: Positive | None = None


class EllipticSpec(PdeSpec):
    kind: Literal["elliptic"]
    dimension: Count = 30


class ChannelSpec(PdeSpec):
    kind: Literal["channel"]
    dimension: Count = 20
    derivative: Literal["exact", "finite_difference"] = "exact"
    reynolds: Positive | None = None
    pressure_gradient: float | None = None
    half_width: Positive | None = None


class OwnSpec(Section):
    """A user's model, with inputs in their own units."""

    kind: str
    name: Name
    inputs: Any


class SimulatorSpec(OwnSpec):
    timeout: Positive | None = None
    attempts: Count = 1
    files: Words[str] = []


class FunctionSpec(SimulatorSpec):
    kind: Literal["function"]
    function: str


class CommandSpec(SimulatorSpec):
    kind: Literal["command"]
    command: Any
    output: str | None = None
    responses: Words[str] = []
    copy_files: Words[str] = []
    aprepro: bool = False


class TableSpec(OwnSpec):
    kind: Literal["table"]
    path: str
    output: str
    gradient_pattern: str | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None


ModelSpec = ManufacturedSpec | EllipticSpec | ChannelSpec | FunctionSpec | CommandSpec | TableSpec


class Reference(Section):
    mesh: Mesh
    samples: Count
    gradients: bool = False


class Noise(Section):
    std: Axis[Annotated[float, Field(ge=0), BeforeValidator(_fraction)]]
    applies_to: Literal["gradients", "both"]


class Experiment(Section):
    model: Annotated[ModelSpec, Field(discriminator="kind")]
    nu: Annotated[float, Field(ge=1), BeforeValidator(_fraction)]
    budgets: Annotated[
        dict[Annotated[Any, BeforeValidator(_budgets_key)], Axis[Count]], BeforeValidator(_budgets)
    ]
    replications: Count
    enhancements: Axis[Percentage] = [0, 100]
    methods: Axis[Method] = ["auto"]
    degree: Count | None = None
    max_terms: Count | None = None
    delta: Annotated[float | Literal["cv"], BeforeValidator(_delta)] = "cv"
    meshes: Axis[Mesh] | None = None
    reference: Reference | None = None
    validation: Annotated[Count, Field(ge=2)] | None = None
    noise: Noise | None = None
    target_error: Positive = 0.05
    group: Name | None = None
    figures: Words[str] = ["learning_curves"]
    batch: Count = 10
    solve_batch: Count | None = None

    def budgets_at(self, enhancement: int) -> list[int]:
        return sorted(self.budgets.get(enhancement) or self.budgets.get("all", []))


class Theory(Section):
    draws: Count = 200


class Config(Section):
    name: Name = "campaign"
    seed: Whole = 0
    experiments: dict[Name, Experiment] = {}
    theory: Theory | None = None
    claims: bool = False
    publish_to: str = "results/published"
    pinned_code: dict[str, str] = {}

    # These choose what to compute now. They change no result.
    only: Choice[str] = []
    only_method: Choice[Method] = []
    only_enhancement: Choice[Percentage] = []
    only_budget: Choice[Count] = []
    only_mesh: Choice[Mesh] = []
    only_replications: Count | None = None
    unfinished: bool = False

    def resolved(self) -> dict[str, Any]:
        """The whole campaign with its defaults filled in, and without the slice asked for."""
        choices = {key for key in Config.model_fields if key.startswith("only")}
        return self.model_dump(mode="json", exclude=choices | {"unfinished"})
