"""The keys of a problem file, and messages for the mistakes made in them."""

import re
import tomllib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.text import decode, read_bytes, unknown
from elliptic_sfs.model.priors import KERNELS

FORMAT = 1

_SPELLINGS = {"centre": "center", "boundaries": "boundary", "sources": "source"}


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


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _exactly(count: int, form: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if not isinstance(value, list) or len(value) != count:
            raise ValueError(f"must be {form}, not {value!r}")
        return value

    return BeforeValidator(check)


def _choice(*choices: str) -> AfterValidator:
    def check(word: str) -> str:
        if word.strip().lower() not in choices:
            raise ValueError(unknown("value", word, choices))
        return word.strip().lower()

    return AfterValidator(check)


def _either(is_first: Callable[[Any], bool], first: Any, second: Any) -> PlainValidator:
    """A union that picks its branch from the input, so that a mistake gives one error."""
    adapter = cache(lambda chosen: TypeAdapter(first if chosen else second))
    return PlainValidator(lambda value: adapter(is_first(value)).validate_python(value))


def _is_list(value: Any) -> bool:
    return isinstance(value, list)


def _is_text(value: Any) -> bool:
    """Text, other than a number in quotes."""
    return isinstance(value, str) and not re.fullmatch(r"\s*[-+]?[\d.,]+([eE][-+]?\d+)?\s*", value)


def _is_file(value: Any) -> bool:
    return isinstance(value, dict) or _is_text(value)


Number = Annotated[
    float, Field(allow_inf_nan=False), BeforeValidator(_not_boolean), AfterValidator(_moderate)
]
Positive = Annotated[Number, AfterValidator(_positive)]
Count = Annotated[int, Field(ge=1, le=10**9), BeforeValidator(_not_boolean)]
Point = Annotated[tuple[Number, Number], _exactly(2, "a pair [x, y]")]
Counts = Annotated[tuple[Count, Count], _exactly(2, "a pair [nx, ny]")]
FileName = Annotated[str, AfterValidator(_file_name)]
Name = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise ValueError(f"must be a table with keys from: {', '.join(cls.model_fields)}")
        values = {}
        for spelt, value in given.items():
            key = spelt.strip().lower().replace("-", "_")
            key = _SPELLINGS.get(key, key)
            if key not in cls.model_fields:
                raise ValueError(unknown("key", spelt, cls.model_fields))
            if key in values:
                raise ValueError(f"the key {key!r} is given twice")
            values[key] = value
        return values


class Columns(Section):
    x: Name | None = None
    y: Name | None = None
    value: Name | None = None
    name: Name | None = None


class TableOptions(Section):
    """A table, and what cannot be told from its content."""

    file: FileName
    columns: Columns = Columns()
    sheet: Name | None = None
    decimal: Annotated[str, _choice(".", ",")] | None = None
    encoding: str | None = None
    missing: Annotated[list[float | str], BeforeValidator(_as_list)] = []

    @classmethod
    def of(cls, path: Path) -> Self:
        """For a table named on the command line, in the folder `path.parent`."""
        return cls.model_construct(file=path.name)


TableFile = Annotated[
    TableOptions,
    BeforeValidator(lambda value: {"file": value} if isinstance(value, str) else value),
]


class ReadingsSection(TableOptions):
    noise_sd: Annotated[float | str | None, _either(_is_text, str, Positive)] = None


class MeshSection(Section):
    file: FileName | None = None
    nodes: Counts | None = None
    extent: Annotated[tuple[Number, Number, Number, Number], _exactly(4, "[x0, x1, y0, y1]")] = (
        0.0,
        1.0,
        0.0,
        1.0,
    )
    cell: Annotated[str, _choice("triangle", "quadrilateral")] = "triangle"

    @model_validator(mode="after")
    def _one_mesh(self) -> Self:
        if (self.file is None) == (self.nodes is None):
            raise ValueError("give either file or nodes")
        if self.file and {"extent", "cell"} & self.model_fields_set:
            raise ValueError("extent and cell go with nodes, not with a file")
        if self.nodes and min(self.nodes) < 2:
            raise ValueError("nodes must be at least 2 in each direction")
        if self.extent[0] >= self.extent[1] or self.extent[2] >= self.extent[3]:
            raise ValueError("extent must be [x0, x1, y0, y1] with x0 < x1 and y0 < y1")
        return self


class ParametersSection(Section):
    zones: Annotated[
        tuple[int, int] | list[str] | str | None,
        _either(
            lambda value: isinstance(value, str),
            Annotated[str, _choice("regions")],
            Annotated[
                Any, _either(lambda v: _is_list(v) and str in map(type, v), list[Name], Counts)
            ],
        ),
    ] = None


class Bump(Section):
    center: Point
    variance: Positive
    weight: Number


class Well(Section):
    position: Point
    rate: Number
    name: Name = ""


class SourceSection(Section):
    constant: Number = 0.0
    gaussians: Annotated[list[Bump], BeforeValidator(_as_list)] = []
    wells: Annotated[list[Well] | TableOptions, _either(_is_list, list[Well], TableFile)] = []


class BoundarySection(Section):
    where: Annotated[list[Name], Field(min_length=1), BeforeValidator(_as_list)]
    pressure: Annotated[float | TableOptions | None, _either(_is_file, TableFile, Number)] = None
    flux: Number | None = None

    @model_validator(mode="after")
    def _one_condition(self) -> Self:
        if (self.pressure is None) == (self.flux is None):
            raise ValueError("give either pressure or flux")
        return self


class PriorSection(Section):
    kernel: Annotated[str, _choice(*KERNELS)] = "exponential"
    mean: Annotated[
        float | list[float] | TableOptions,
        _either(_is_file, TableFile, Annotated[Any, _either(_is_list, list[Number], Number)]),
    ] = 0.0
    variance: Annotated[float | list[float], _either(_is_list, list[Positive], Positive)]
    length: Annotated[
        float | tuple[float, float] | None,
        _either(
            _is_list,
            Annotated[tuple[Positive, Positive], _exactly(2, "a number or a pair")],
            Positive,
        ),
    ] = None
    angle: Number = 0.0

    @model_validator(mode="after")
    def _lengths(self) -> Self:
        if self.length is None and self.kernel != "independent":
            raise ValueError(f"the {self.kernel} kernel needs a length")
        if self.angle and not isinstance(self.length, tuple):
            raise ValueError("angle needs a pair of lengths, as in length = [800, 200]")
        return self


class ResultsSection(Section):
    threshold: Number | None = None
    predict: Annotated[
        list[tuple[float, float]] | TableOptions, _either(_is_list, list[Point], TableFile)
    ] = []
    truth: TableFile | None = None


class SolverSection(Section):
    degree: Annotated[Count, Field(le=4)] = 1
    petsc_options: dict[
        str, Annotated[str, BeforeValidator(lambda v: str(v).lower() if v is not str(v) else v)]
    ] = {}


class ProblemFile(Section):
    format: Count = FORMAT
    name: Name = ""
    mesh: MeshSection
    parameters: ParametersSection = ParametersSection()
    source: SourceSection = SourceSection()
    boundary: Annotated[list[BoundarySection], BeforeValidator(_as_list)] = []
    prior: PriorSection
    observations: ReadingsSection
    direct: ReadingsSection | None = None
    results: ResultsSection = ResultsSection()
    solver: SolverSection = SolverSection()


def read_settings(path: Path) -> ProblemFile:
    # Text copied from a web page has no-break spaces, which TOML refuses.
    text = decode(read_bytes(path), path).replace("\xa0", " ")
    try:
        given = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_syntax_hint(text, error)}") from None
    version = given.get("format")
    if isinstance(version, int) and version > FORMAT:  # before the keys, which may be new
        raise InputError(
            f"{path}: format {version} needs a newer elliptic-sfs; this one reads format {FORMAT}"
        )
    try:
        return ProblemFile.model_validate(given)
    except ValidationError as error:
        raise InputError(f"{path}: {_describe(error)}") from None


def _syntax_hint(text: str, error: Exception) -> str:
    number = re.search(r"at line (\d+)", str(error))
    if not number:
        return ""
    line = text.split("\n")[int(number[1]) - 1].strip()
    for pattern, hint in (
        (r"\\", "write paths with / instead of \\"),
        ("[\u2018\u2019\u201c-\u201e]", 'use straight quotes, "'),
        (r"[^\x00-\x7f]", "retype the line: it holds a special space, dash or letter"),
        (r"=\s*-?\d+,\d", "write decimals with a point"),
        (r"[=\[,]\s*-?(\.\d|\d+\.(?!\d))", "a decimal point needs a digit on both sides"),
        (r"=\s*[A-Za-z]", "text needs quotes"),
    ):
        if re.search(pattern, line.split("#")[0]):
            return f": {line!r}; {hint}"
    return f": {line!r}"


def _describe(error: ValidationError) -> str:
    first = error.errors()[0]
    steps = list(first["loc"])
    if first["type"] == "missing":
        missing = steps.pop()
        cause = f"the key {missing!r} is missing" if steps else f"[{missing}] is missing"
    elif first["type"] == "value_error":
        cause = str(first["ctx"]["error"])
    else:
        cause = (
            f"{first['msg'].split(',')[0].replace('Input should', 'must')}, not {first['input']!r}"
        )
    place = "".join(f" entry {step + 1}, " if type(step) is int else f"{step}." for step in steps)
    place = place.replace(". ", " ").rstrip("., ")
    return f"{place}: {cause}" if place else cause
