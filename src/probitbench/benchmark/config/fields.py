"""These are the types of the values that a config holds, with their limits."""

import re
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from probitbench import limits
from probitbench.errors import nearest

T = TypeVar("T")

LONGEST_NAME = 80


class Section(BaseModel):
    """A section is a mapping in the config. It refuses an unknown key, and suggests the nearest known one."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False, validate_default=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if isinstance(given, dict) and cls.model_config["extra"] == "forbid":
            for key in given:
                if key not in cls.model_fields:
                    context = {"key": key, "hint": nearest(str(key), cls.model_fields)}
                    raise PydanticCustomError("unknown_key", "There is no key '{key}' here. {hint}", context)
        return given


def _safe_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]*(?<!\.)", name) or ".." in name or len(name) > LONGEST_NAME:
        raise ValueError(
            f"{name!r} is not safe as a file name. Use up to 80 letters, digits, '-', '_' and '.', starting with a "
            "letter or digit. A scenario's label: takes any text."
        )
    return name


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"A number is needed, not {str(value).lower()}.")
    return value


def _distinct(values: list[T]) -> list[T]:
    for index, value in enumerate(values):
        if value in values[:index]:
            raise ValueError(f"{value!r} is listed twice. Remove one.")
    return values


Name = Annotated[str, AfterValidator(_safe_name)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Real = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Real, Field(gt=0)]
Draws = Annotated[Whole, Field(ge=1, le=limits.DRAWS)]
Replicates = Annotated[Whole, Field(ge=1, le=limits.REPLICATES)]
Target = Annotated[Whole, Field(ge=10, le=1_000_000)]
Holdouts = Annotated[Whole, Field(ge=0, le=limits.REPLICATES)]
Seconds = Annotated[Positive, Field(le=1e6)]
Precision = Annotated[Positive, Field(lt=1)]
Effort = Annotated[Positive, Field(le=1000)]
Rows = Annotated[Whole, Field(ge=1, le=limits.DESIGN_CELLS)]
Columns = Annotated[Whole, Field(ge=1, le=limits.COEFFICIENTS)]
Signal = Annotated[Real, Field(ge=0, le=1000)]
Correlation = Annotated[Real, Field(ge=0, lt=1)]
Prevalence = Annotated[Real, Field(gt=0, lt=1)]
Several = Annotated[
    list[T],
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
    Field(max_length=limits.SCENARIOS),
    AfterValidator(_distinct),
]
Some = Annotated[Several[T], Field(min_length=1)]
