"""The types of a config's values, which read them as people type them."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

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


def cells_name(value: Any) -> str:
    """A mesh of a rectangle in its one spelling, such as 16x16."""
    match = re.fullmatch(r"([1-9]\d*)(?:\s*[xX×]\s*([1-9]\d*))?", str(value).strip())
    if not match:
        raise ValueError(f"write a mesh as its cells along x and y, like 16x16, not {value!r}")
    return f"{match[1]}x{match[2] or match[1]}"


def cell_count(mesh: object) -> int:
    """The number of cells of a mesh named like 80x4, and 0 for any other."""
    is_rectangle = re.fullmatch(r"\d+(x\d+)*", str(mesh))
    return math.prod(map(int, str(mesh).split("x"))) if is_rectangle else 0


def _delta(value: Any) -> float | str:
    if value == "cv":
        return "cv"
    try:
        if 0 <= float(_not_boolean(value)) < math.inf:
            return float(value)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"expected cv or a number of at least 0, not {value!r}")


Name = Annotated[str, BeforeValidator(_name)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_not_boolean)]
Count = Annotated[int, Field(ge=1, le=1_000_000), BeforeValidator(_not_boolean)]
Percentage = Annotated[int, Field(ge=0, le=100), BeforeValidator(_not_boolean)]
Number = Annotated[float, BeforeValidator(_fraction)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_fraction)]
Delta = Annotated[float | Literal["cv"], BeforeValidator(_delta)]
# One value may stand for a list of one.
Axis = Annotated[list[T], Field(min_length=1), BeforeValidator(_as_list), AfterValidator(_distinct)]
Words = Annotated[list[T], BeforeValidator(_as_list)]
Choice = Annotated[list[T], BeforeValidator(_split_commas)]


class KeyProblem(ValueError):
    """What is wrong with one key of the section that is being checked."""

    def __init__(self, key: object, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def suggest(word: object, known: Iterable[object]) -> str:
    names = [str(name) for name in known]
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    return f"did you mean {close[0]}" if close else f"choose among {', '.join(names)}"


class Section(BaseModel):
    """Keys and their values. An unknown key is an error."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, mapping: Any) -> Any:
        for key in mapping if isinstance(mapping, Mapping) else ():
            if key not in cls.model_fields:
                raise KeyProblem(key, f"there is no such key; {suggest(key, cls.model_fields)}")
        return mapping
