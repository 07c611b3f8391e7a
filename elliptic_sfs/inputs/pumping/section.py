"""The keys of [tests] that say where its tables are, and how to read them."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool

from elliptic_sfs.inputs.pumping.units import EXAMPLES, Kind, parse_unit, split_unit
from elliptic_sfs.inputs.sections import Columns, FileOptions, Section, with_options
from elliptic_sfs.inputs.values import Count, Marks, Name, Number, either, is_text, one_of


class CampaignColumns(Columns):
    radius: Name | None = None
    test: Name | None = None
    pumped_well: Name | None = None
    rate: Name | None = None
    start: Name | None = None
    stop: Name | None = None
    well: Name | None = None
    time: Name | None = None
    drawdown: Name | None = None
    sd: Name | None = None


class CampaignOptions(FileOptions):
    columns: CampaignColumns = CampaignColumns()


class DrawdownOptions(CampaignOptions):
    missing: Marks = Field(default_factory=list)


def _unit_of(kind: Kind) -> AfterValidator:
    def check(text: str) -> str:
        if parse_unit(text, kind) is None:
            raise ValueError(f"{text!r} is not a unit of {kind}, such as {EXAMPLES[kind]}")
        return text

    return AfterValidator(check)


def _duration(text: str) -> str:
    number, unit = split_unit(text.strip())
    if not (number.replace(".", "", 1).isdecimal() and parse_unit(unit, "time")):
        raise ValueError(f'must be a time such as "60 s" or "1.5 min", not {text!r}')
    return text.strip()


def _thinning(value: Any) -> Any:
    return None if value is True else value


class CampaignFiles(Section):
    wells: Annotated[CampaignOptions, BeforeValidator(with_options)]
    pumping: Annotated[CampaignOptions, BeforeValidator(with_options)]
    readings: Annotated[DrawdownOptions, BeforeValidator(with_options)]
    # Of the numbers whose title and cell name no unit.
    time_unit: Annotated[str, _unit_of("time")] | None = None
    rate_unit: Annotated[str, _unit_of("rate")] | None = None
    drawdown_unit: Annotated[str, _unit_of("length")] | None = None
    radius_unit: Annotated[str, _unit_of("length")] | None = None
    date_format: str | None = None
    # Readings in each tenfold of time. By default only a large table is thinned.
    thin: Annotated[
        int | Literal[False] | None,
        either(lambda value: isinstance(value, bool), Any, Annotated[Count, Field(le=1000)]),
        AfterValidator(_thinning),
    ] = None
    after: Annotated[
        float | str,
        either(is_text, Annotated[str, AfterValidator(_duration)], Annotated[Number, Field(ge=0)]),
    ] = 0.0
    pumped_wells: Annotated[str, one_of("use", "skip")] = "use"
    before_start: Annotated[str, one_of("refuse", "skip")] = "refuse"
    check_drawdowns: StrictBool = True
