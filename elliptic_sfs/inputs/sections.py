"""What the sections of a problem file are built from: known keys, and files with options."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)

from elliptic_sfs.inputs.in_memory import InMemory
from elliptic_sfs.inputs.text import unknown
from elliptic_sfs.inputs.values import (
    Crs,
    Day,
    FileOrContent,
    Marks,
    Name,
    exactly,
    one_of,
)

_SPELLINGS = {
    "centre": "center",
    "boundaries": "boundary",
    "sources": "source",
    "scenarios": "scenario",
    "table": "file",
}


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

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
    date: Name | None = None
    depth: Name | None = None
    ground: Name | None = None

    @model_validator(mode="after")
    def _one_value(self) -> Self:
        if self.value and (self.depth or self.ground):
            raise ValueError("give either value, or depth and ground")
        return self


def with_options(value: Any) -> Any:
    return {"file": value} if isinstance(value, str | InMemory) else value


class FileOptions(Section):
    """A table or a GIS file, and what cannot be told from its content."""

    file: FileOrContent
    columns: Columns = Columns()
    sheet: Name | None = None
    layer: Name | None = None
    decimal: Annotated[str, one_of(".", ",")] | None = None
    encoding: str | None = None
    crs: Crs | None = None
    select: dict[str, Annotated[Marks, Field(min_length=1)]] = {}

    def path(self, folder: Path) -> Path:
        return Path(self.file.label) if isinstance(self.file, InMemory) else folder / self.file


AnyFile = Annotated[FileOptions, BeforeValidator(with_options)]


class TableOptions(FileOptions):
    """A table of values at points."""

    missing: Marks = []
    wells: AnyFile | None = None
    dates: Annotated[tuple[Day, Day], exactly(2, "a pair [first, last] of dates")] | None = None
    date_format: str | None = None
    per_well: Annotated[str, one_of("mean", "median", "first", "last", "all")] | None = None
    outside: Annotated[str, one_of("refuse", "skip")] = "refuse"

    @classmethod
    def of(cls, path: Path) -> Self:
        """For a table named on the command line, in the folder `path.parent`."""
        return cls.model_construct(file=path.name)


TableFile = Annotated[TableOptions, BeforeValidator(with_options)]
