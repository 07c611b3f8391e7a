"""Columns of times: numbers, h:mm:ss, or dates with the time of day."""

import re
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.pumping.columns import cell_place
from elliptic_sfs.inputs.pumping.measures import Measure, is_blank, read_measure
from elliptic_sfs.inputs.pumping.section import CampaignFiles
from elliptic_sfs.inputs.pumping.units import SECOND
from elliptic_sfs.inputs.tables.days import parse_days
from elliptic_sfs.inputs.tables.numbers import NumberStyle
from elliptic_sfs.inputs.tables.sheet import cell_text
from elliptic_sfs.inputs.tables.table import Table

_CLOCK = re.compile(
    r"(?:(?P<day>.*?),?[ T]+)??(?P<time>\d+:\d\d(?::\d\d)?(?:[.,]\d+)?\s*(?:[AP]M)?)"
    r" ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
_DAY = re.compile(r"\d{1,4}([-/.])\w+\1\d{1,4}|\d\d? [A-Za-z]+ \d{4}|[A-Za-z]+ \d\d?, \d{4}")
_WHOLE_DAYS = re.compile(r"(\d+) days?")
_EPOCH = datetime(2000, 1, 1)


@dataclass(frozen=True, eq=False)
class Times:
    measure: Measure
    form: Literal["number", "hours", "date"] = "number"  # hours may be elapsed, or of the day
    has_zone: bool = False


def read_times(table: Table, role: str, style: NumberStyle, section: CampaignFiles) -> Times:
    """A time of day is joined to the table's date column, if it has one."""
    first = next((cell for cell in table.raw.get(role, ()) if not is_blank(cell, "time")), "")
    if not (_CLOCK.fullmatch(str(first)) or _DAY.fullmatch(str(first))):
        return Times(read_measure(table, role, "time", style, "time_unit", section.time_unit))
    filled = np.array([not is_blank(cell, "time") for cell in table.raw[role]])
    times = _clock_times(table if filled.all() else table.only(filled), role, section.date_format)
    values = np.full(len(filled), np.nan)
    values[filled] = times.measure.values
    return replace(times, measure=replace(times.measure, values=values))


def _clock_times(table: Table, role: str, date_format: str | None) -> Times:
    texts = [cell_text(cell) for cell in table.raw[role]]

    def fault(index: int, cause: str) -> InputError:
        return InputError(f"{cell_place(table, index, role)}: {texts[index]!r} {cause}")

    days, hours, zones = map(list, zip(*map(_parts, texts), strict=True))
    is_dated = bool(days[0]) and not _WHOLE_DAYS.fullmatch(days[0])
    if not any(days) and "date" in table.texts:
        days, own_hours, own_zones = map(list, zip(*map(_parts, table.texts["date"]), strict=True))
        is_dated = True
        if len(set(own_hours)) > 1:  # whole timestamps, so the other column may be a stopwatch
            hours, zones = own_hours, own_zones
    title = table.columns[role]
    seconds = {}
    for text in dict.fromkeys(hours):
        try:
            seconds[text] = _seconds(text, title, is_dated)
        except InputError as error:
            raise fault(hours.index(text), str(error)) from None
    offsets = {zone: _offset(zone) for zone in set(zones)}
    if "" in offsets and len(offsets) > 1:
        raise fault(zones.index(""), "has no time zone, though other rows have one")
    if is_dated:
        known = parse_days(table, days, days, date_format)
        midnights = {day: (moment - _EPOCH).total_seconds() for day, moment in known.items()}
    else:
        midnights = {}
        for day in dict.fromkeys(days):
            if not (whole := _WHOLE_DAYS.fullmatch(day or "0 days")):
                raise fault(days.index(day), f"is not a time in the form of {texts[0]!r}")
            midnights[day] = 86400.0 * int(whole[1])
    values = [
        midnights[day] + seconds[hour] - offsets[zone]
        for day, hour, zone in zip(days, hours, zones, strict=True)
    ]
    source = f"the column {title!r} of {table.path.name}"
    measure = Measure("time", np.array(values), (SECOND,), source)
    return Times(measure, "date" if is_dated else "hours", "" not in offsets)


def _parts(text: str) -> tuple[str, ...]:
    """The day, the time of day and the time zone, any of which may be empty."""
    return found.groups("") if (found := _CLOCK.fullmatch(text)) else (text, "", "")


def _seconds(text: str, title: str, is_dated: bool) -> float:
    if not text:
        return 0.0
    parts = [float(part.replace(",", ".")) for part in re.findall(r"[\d.,]+", text)]
    half = text[-2:].upper() if text[-1].isalpha() else ""
    if len(parts) == 2:
        if re.search(r"(?<![:m])m+:ss|min:s", title, re.IGNORECASE) and not is_dated:
            parts = [*divmod(parts[0], 60), parts[1]]
        elif is_dated or half or re.search(r"h:m", title, re.IGNORECASE):
            parts.append(0.0)
        else:
            raise InputError(
                "could be hours and minutes, or minutes and seconds; write h:mm:ss, or put "
                "(hh:mm) or (mm:ss) in the title"
            )
    hour, minute, second = parts
    if minute >= 60 or second >= 61 or (is_dated and hour > 24) or (half and hour > 12):
        raise InputError("is not a time of day")
    return 3600 * (hour % 12 + 12 * (half == "PM") if half else hour) + 60 * minute + second


def _offset(zone: str) -> float:
    if not zone[1:2].isdigit():
        return 0.0
    return float(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0))


def elapsed(times: Times, tests: Ints, start: Times, origins: Floats) -> Measure:
    """Clock times as seconds since `origins`, the first start of each test. Numbers stay."""
    measure = times.measure
    if times.form == "number":
        given = measure.values[~np.isnan(measure.values)]
        is_serial = len(given) and given.min() > 30_000 and given.max() < 70_000
        if start.form == "date" and is_serial and not measure.units:
            raise InputError(
                f"{measure.source} seems to hold a spreadsheet's day numbers; format it as dates "
                "and times. If it is the time since the start, put its unit in the title"
            )
        return measure
    if times.form == start.form:
        if times.has_zone != start.has_zone:
            raise InputError(
                f"only one of {measure.source} and {start.measure.source} has a time zone; give "
                "it in both or in neither"
            )
        return replace(measure, values=(measure.values - origins[tests]).round(6))
    # Hours that begin near zero come from a stopwatch.
    if times.form == "hours" and start.form == "number" and np.nanmin(measure.values) < 3600:
        return measure
    form = "dates and times" if times.form == "date" else "times of day, with no date"
    raise InputError(
        f"{measure.source} holds {form}, so the pumping table needs a column start in the same "
        "form, which says when each pump began. Or give the time since the start as a number"
    )
