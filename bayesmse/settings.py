"""Frozen, validated settings, built from Python, the command or TOML with the same messages."""

import dataclasses
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar, dataclass_transform

import pydantic
from pydantic import Field

from bayesmse.errors import InputError, unknown

T = TypeVar("T")

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
OpenFraction = Annotated[float, Field(gt=0, lt=1)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
Years = Annotated[int, Field(ge=1, le=1000)]

_CONFIG = pydantic.ConfigDict(
    extra="forbid", arbitrary_types_allowed=True, allow_inf_nan=False, defer_build=True
)


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def settings(cls: type[T]) -> type[T]:
    """Make a class a frozen dataclass whose fields pydantic validates."""
    return pydantic.dataclasses.dataclass(frozen=True, config=_CONFIG)(cls)  # type: ignore[return-value]


def field_names(cls: Any) -> list[str]:
    """List the settings of a class or instance."""
    return [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []


def configure(cls: type[T], values: Mapping[str, Any], where: str) -> T:
    """Build ``cls`` from users' values, or raise one message that names the place and cause."""
    if dataclasses.is_dataclass(cls):
        for key in values:
            if key not in field_names(cls):
                raise unknown("setting", key, field_names(cls), where)
    try:
        return cls(**values)
    except pydantic.ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(str(part) for part in problem["loc"])
        if problem["type"] == "missing":
            raise InputError(f"{where}: '{place}' is needed.") from None
        cause = problem["msg"].removeprefix("Value error, ").rstrip(".")
        if problem["type"] == "value_error":
            if place:
                cause = f"{place}: {cause}"
            raise InputError(f"{where}: {cause}.") from None
        if problem["type"] == "unexpected_keyword_argument":
            raise InputError(f"{where}: unknown setting '{place}'.") from None
        raise InputError(f"{where}: {place} = {problem['input']!r}: {cause[0].lower()}{cause[1:]}.") from None
    except (TypeError, InputError) as error:
        raise InputError(f"{where}: {error}") from None
