"""A column of dates, all in one form. One that could be read in two ways is refused."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.tables.table import Table

_DAYS = (
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d-%m-%Y"),
    *("%m-%d-%Y", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"),
)


def parse_days(
    table: Table, texts: Sequence[str], days: list[str], form: str | None
) -> dict[str, datetime]:
    """What each day means. `days` are the cells `texts` without their times of day."""
    distinct = list(dict.fromkeys(days))
    readings = {each: _read_days(distinct, each) for each in ([form] if form else _DAYS)}
    best = max(readings.values(), key=len)
    if len(best) < len(distinct):
        index = days.index(distinct[len(best)])
        raise InputError(
            f"{table.place(index)}: {texts[index]!r} is not a date in the form of the others; "
            'write YYYY-MM-DD, or give the form, as in date_format = "%d/%m/%y"'
        )
    complete = {each: found for each, found in readings.items() if len(found) == len(distinct)}
    if any(found != best for found in complete.values()):
        choices = " or ".join(f'date_format = "{each}"' for each in complete)
        raise InputError(
            f"{table.path}: dates such as {texts[0]!r} could have the day or the month first; "
            f"set {choices}"
        )
    return dict(zip(distinct, best, strict=True))


def _read_days(days: list[str], form: str) -> list[datetime]:
    """As many as fit the form, from the first on."""
    found = []
    with suppress(ValueError, re.error):
        for day in days:
            if form == "%Y%m%d" and len(day) != 8:
                break
            found.append(datetime.strptime(day, re.sub(r"[ T]+%[HI].*", "", form)))
    return found
