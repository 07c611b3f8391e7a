"""The kinds of value in a problem file, each of which gives one plain message for a mistake."""

import re
from collections.abc import Callable
from datetime import date
from functools import cache
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    InstanceOf,
    PlainValidator,
    TypeAdapter,
)

from elliptic_sfs.inputs.in_memory import InMemory
from elliptic_sfs.inputs.text import unknown


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


def _moderate(value: float) -> float:
    if abs(value) > 1e100:  # its square, or its product with another, could overflow
        raise ValueError(f"{value:g} is too large")
    return value


def _positive(value: float) -> float:
    if value < 1e-100:
        raise ValueError(f"must be positive, not {value:g}")
    return value


def _file_name(name: str) -> str:
    if re.search(r"[\x00-\x1f]", name):
        raise ValueError(f"{name!r} holds a backslash escape; write paths with / instead")
    if not name.strip():
        raise ValueError("the file name is empty")
    return name.strip().replace("\\", "/")


def as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def exactly(count: int, form: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if not isinstance(value, list) or len(value) != count:
            raise ValueError(f"must be {form}, not {value!r}")
        return value

    return BeforeValidator(check)


def one_of(*choices: str) -> AfterValidator:
    def check(word: str) -> str:
        if word.strip().lower() not in choices:
            raise ValueError(unknown("value", word, choices))
        return word.strip().lower()

    return AfterValidator(check)


def either(is_first: Callable[[Any], bool], first: Any, second: Any) -> PlainValidator:
    """A union that picks its branch from the input, so that a mistake gives one error."""
    adapter = cache(lambda chosen: TypeAdapter(first if chosen else second))
    return PlainValidator(lambda value: adapter(is_first(value)).validate_python(value))


def is_list(value: Any) -> bool:
    return isinstance(value, list)


def is_text(value: Any) -> bool:
    """Text, other than a number in quotes."""
    return isinstance(value, str) and not re.fullmatch(r"\s*[-+]?[\d.,]+([eE][-+]?\d+)?\s*", value)


def is_file(value: Any) -> bool:
    return isinstance(value, dict | InMemory) or is_text(value)


def _day(value: Any) -> date:
    try:
        return date.fromisoformat(str(value).strip()[:10])
    except ValueError:
        raise ValueError(f"must be a date such as 2024-03-31, not {value!r}") from None


Number = Annotated[
    float, Field(allow_inf_nan=False), BeforeValidator(_not_boolean), AfterValidator(_moderate)
]
Positive = Annotated[Number, AfterValidator(_positive)]
Count = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_not_boolean)]
Point = Annotated[tuple[Number, Number], exactly(2, "a pair [x, y]")]
Counts = Annotated[tuple[Count, Count], exactly(2, "a pair [nx, ny]")]
FileName = Annotated[str, AfterValidator(_file_name)]
Name = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
Crs = Annotated[str, BeforeValidator(lambda v: f"EPSG:{v}" if type(v) is int else v)]
Day = Annotated[date, PlainValidator(_day)]
Marks = Annotated[list[float | str], BeforeValidator(as_list)]
FileOrContent = Annotated[
    str | InstanceOf[InMemory], either(lambda v: isinstance(v, InMemory), Any, FileName)
]
