"""The table of pumping: from periods at one rate to steps in the rate."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.campaign import RateSteps
from elliptic_sfs.inputs.pumping.clock import Times, elapsed, read_times
from elliptic_sfs.inputs.pumping.columns import (
    PUMPING_COLUMNS,
    cell_place,
    look_up,
    names_in,
    read_roles,
)
from elliptic_sfs.inputs.pumping.measures import Measure, number_style, read_measure
from elliptic_sfs.inputs.pumping.section import CampaignFiles
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.table import Table
from elliptic_sfs.inputs.tables.titles import bare, words

_ABOUT_TIME = re.compile(r"\b(time|start|stop|begin|ende?\b|shut|recover|off\b|min|hours?\b)")


@dataclass(frozen=True, eq=False)
class Periods:
    """One for each row of the table."""

    table: Table
    test_names: tuple[str, ...]
    test: Ints
    well: Ints
    rate: Measure
    start: Times
    stop: Times

    def elapsed(self, times: Times, tests: Ints) -> Measure:
        """On the clock of each test, which a clock time sets to 0 at its first start."""
        origins = np.full(len(self.test_names), np.inf)
        np.fmin.at(origins, self.test, self.start.measure.values)
        return elapsed(times, tests, self.start, origins)

    def place_of(self, test: int) -> str:
        return self.table.place(int(np.argmax(self.test == test)))


def read_periods(site: Site, section: CampaignFiles, wells: Table) -> Periods:
    well_names = names_in(wells, "name")
    table = read_roles(site, section.pumping, PUMPING_COLUMNS, well_names)
    _check_unused_times(site, table)
    style = number_style(table, section.pumping.decimal)
    names = tuple(dict.fromkeys(names_in(table, "test")))
    rate = read_measure(table, "rate", "rate", style, "rate_unit", section.rate_unit)
    for index in np.flatnonzero(np.isnan(rate.values))[:1]:
        raise InputError(f"{cell_place(table, index, 'rate')}: no rate; write 0 for a pump at rest")
    start, stop = (read_times(table, role, style, section) for role in ("start", "stop"))
    for index in np.flatnonzero(np.isnan(start.measure.values) & (start.form != "number"))[:1]:
        raise InputError(
            f"{cell_place(table, index, 'start')}: with clock times, every row needs its start"
        )
    test = look_up(table, "test", names, table)
    well = look_up(table, "pumped_well", well_names, wells)
    return Periods(table, names, test, well, rate, start, stop)


def _check_unused_times(site: Site, table: Table) -> None:
    """A pump that ran for ever, since its times went unnoticed, would give a wrong field."""
    absent = [role for role in ("start", "stop") if role not in table.columns]
    for title in table.titles if absent else ():
        if any(
            taken == title or taken.startswith(f"{title} (") for taken in table.columns.values()
        ):
            continue
        if "stop" in absent and "duration" in bare(title):
            raise InputError(
                f"{table.path}: the column {title!r} is not read; give each row its start and stop"
            )
        choice = f'columns = {{ {absent[0]} = "{title}" }}'
        if "start" in absent and bare(title) in ("time", "t"):
            raise InputError(
                f"{table.path}: the column {title!r} could be the start or the stop of each rate; "
                f"rename it, or choose with {choice}"
            )
        if _ABOUT_TIME.search(words(title)):
            site.warnings.append(
                f"{table.path.name}: the column {title!r} is not read. If it is the "
                f"{' or the '.join(absent)} of the pumping, say so, as in {choice}."
            )


def rate_steps(periods: Periods, rate: Floats, start: Floats, stop: Floats) -> RateSteps:
    """A period with no stop lasts until the next one of its well, or for ever."""
    table, start = periods.table, np.nan_to_num(start)
    for index in np.flatnonzero(stop <= start)[:1]:
        raise InputError(
            f"{table.place(index)}: the stop, {table.raw['stop'][index]}, is not after the start"
        )
    rows = defaultdict(list)
    for index in np.argsort(start, kind="stable").tolist():
        rows[periods.test[index], periods.well[index]].append(index)
    steps = []
    for (test, well), indices in sorted(rows.items()):
        levels: dict[float, float] = {}  # a time -> the rate from then on
        for earlier, index in zip([None, *indices], indices, strict=False):
            if earlier is not None and (
                start[index] == start[earlier] or start[index] < stop[earlier]
            ):
                raise InputError(
                    f"{table.place(index)}: row {table.rows[earlier]} has this well pumping at the "
                    "same time in this test. Give each rate its own start, and write the whole "
                    "rate, not its change"
                )
            levels[start[index]] = rate[index]
            if not np.isnan(stop[index]):
                levels[stop[index]] = 0.0
        changes = np.diff([0.0, *levels.values()])
        steps += [(test, well, *step) for step in zip(levels, changes, strict=True) if step[1]]
    for idle in sorted(set(range(len(periods.test_names))) - {step[0] for step in steps}):
        raise InputError(
            f"{periods.place_of(idle)}: every rate in the test {periods.test_names[idle]!r} is 0"
        )
    return RateSteps(*map(np.array, zip(*steps, strict=True)))
