"""Wells that were read more than once: a window of dates, and one row for each well."""

import re
from collections.abc import Iterable
from dataclasses import replace
from datetime import date, datetime

import numpy as np

from elliptic_sfs.base.arrays import Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.tables.days import parse_days
from elliptic_sfs.inputs.tables.table import Table
from elliptic_sfs.inputs.text import counted, listed

_TIME = re.compile(r"[ T]+(\d\d?):(\d\d)(?::(\d\d)[.\d]*)? ?([AP]M)? ?(?:Z|UTC|[-+][\d:]+)?$", re.I)


def within_dates(table: Table, window: tuple[date, date], form: str | None) -> Table:
    """The rows from the first day to the last, both included."""
    days = [moment.date() for moment in moments_of(table, form)]
    inside = np.array([window[0] <= day <= window[1] for day in days])
    if not inside.any():
        raise InputError(
            f"{table.path}: no row is dated from {window[0]} to {window[1]}; "
            f"the dates run from {min(days)} to {max(days)}"
        )
    return table.only(inside)


def one_per_well(table: Table, rule: str, form: str | None) -> Table:
    """The noise sd does not shrink: the model's error at a well is the same on every date."""
    wells = well_numbers(table)
    groups = np.split(np.argsort(wells, kind="stable"), np.cumsum(np.bincount(wells))[:-1])
    if rule in ("first", "last"):
        moments, pick = moments_of(table, form), min if rule == "first" else max
        return table.only(np.array([pick(rows, key=moments.__getitem__) for rows in groups]))
    first = table.only(np.array([rows[0] for rows in groups]))
    average = np.mean if rule == "mean" else np.median
    averages = {
        role: np.array([average(values[rows]) for rows in groups])
        for role, values in table.numbers.items()
        if role in ("value", "noise_sd")
    }
    return replace(first, numbers=first.numbers | averages)


def warn_of_repeats(table: Table, effect: str) -> Table:
    """`effect` says what becomes of the repeats."""
    wells = well_numbers(table)
    rows, count = len(wells), int(wells.max()) + 1
    visits = set(zip(wells.tolist(), table.texts.get("date", [""] * rows), strict=True))
    # A few undated repeats are more likely a second instrument than a series in time.
    if len(visits) == count and rows < 1.5 * count and np.bincount(wells).max() < 3:
        return table
    window = ", or choose a period with dates = [YYYY-MM-DD, YYYY-MM-DD]" * (len(visits) > count)
    return table.warned(
        f"{rows:,} rows repeat {counted(count, 'well')}, {effect}. Take one for each well with "
        f'per_well = "mean"{window}; per_well = "all" keeps every row'
    )


def well_numbers(table: Table) -> Ints:
    """A number for each row's well, in order of appearance.

    A well is a place. Two names at one place on one date are two wells, as in a nest.
    """
    places = list(map(tuple, table.points.tolist()))
    keys: list[object] = [*places]
    if table.names:
        named = list(zip(places, table.names, strict=True))
        # Where no name repeats, and yet most places do, it is the readings that are named.
        if len(set(named)) < len(named) or len(places) < 2 * len(set(places)):
            keys = [*named]
    return numbered(keys)


def numbered(labels: Iterable[object]) -> Ints:
    """Equal labels get equal numbers, in order of appearance."""
    numbers: dict[object, int] = {}
    return np.array([numbers.setdefault(label, len(numbers)) for label in labels], np.int64)


def moments_of(table: Table, form: str | None) -> list[datetime]:
    """The date and time of each row."""
    if "date" not in table.texts:
        raise InputError(
            f"{table.path}: no date column among {listed([repr(t) for t in table.titles])}; "
            'name it with columns = { date = "..." }'
        )
    texts = table.texts["date"]
    days = [_TIME.sub("", text) for text in texts]
    known = parse_days(table, texts, days, form)
    return [_at_time(known[day], text) for day, text in zip(days, texts, strict=True)]


def _at_time(day: datetime, text: str) -> datetime:
    if not (time := _TIME.search(text)):
        return day
    hour, minute, second = (int(part or 0) for part in time.groups()[:3])
    if time[4]:
        hour = hour % 12 + 12 * (time[4].upper() == "PM")
    return day.replace(hour=min(hour, 23), minute=min(minute, 59), second=min(second, 59))
