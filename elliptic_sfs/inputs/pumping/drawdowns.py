"""The table of readings, as it was written."""

from dataclasses import dataclass, replace

import numpy as np

from elliptic_sfs.base.arrays import Bools, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.pumping.clock import read_times
from elliptic_sfs.inputs.pumping.columns import (
    READING_COLUMNS,
    cell_place,
    look_up,
    names_in,
    read_roles,
)
from elliptic_sfs.inputs.pumping.measures import Measure, number_style, read_measure
from elliptic_sfs.inputs.pumping.rates import Periods
from elliptic_sfs.inputs.pumping.section import CampaignFiles, DrawdownOptions
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.numbers import meanings
from elliptic_sfs.inputs.tables.rows import has_reading, no_data_codes
from elliptic_sfs.inputs.tables.table import Table
from elliptic_sfs.inputs.text import counted, listed


@dataclass(frozen=True, eq=False)
class DrawdownRows:
    table: Table
    test: Ints
    well: Ints
    time: Measure
    drawdown: Measure
    sd: Measure


def read_drawdowns(
    site: Site, section: CampaignFiles, wells: Table, periods: Periods, sd_title: str | None
) -> DrawdownRows:
    well_names = names_in(wells, "name")
    columns = READING_COLUMNS | {"sd": replace(READING_COLUMNS["sd"], chosen=sd_title)}
    table = read_roles(site, section.readings, columns, well_names)
    table = _with_drawdowns(site, table, section.readings)
    if "test" in table.texts:
        test = look_up(table, "test", periods.test_names, periods.table)
    elif len(periods.test_names) == 1:
        test = np.zeros(len(table.rows), np.int64)
    else:
        raise InputError(
            f"{table.path}: no test column, though {periods.table.path.name} has several tests; "
            'add one, or name it with columns = { test = "..." }'
        )
    well = look_up(table, "well", well_names, wells)
    if "time" not in table.raw:
        table = _timed_by_date(table, test * len(well_names) + well)
    style = number_style(table, section.readings.decimal)
    time = periods.elapsed(read_times(table, "time", style, section), test)
    unit = section.drawdown_unit
    drawdown = read_measure(table, "drawdown", "length", style, "drawdown_unit", unit)
    if len(drawdown.units) == 1:
        unit = drawdown.units[0].name
    sd = read_measure(table, "sd", "length", style, "drawdown_unit", unit)
    if drawdown.units and sd.lacks_unit:
        raise InputError(f"{sd.source} needs a unit in its title, since the drawdowns have several")
    for index in np.flatnonzero(~(sd.values >= 1e-100) & ("sd" in table.raw))[:1]:
        raise InputError(f"{cell_place(table, index, 'sd')}: the sd must be a positive number")
    return DrawdownRows(table, test, well, time, drawdown, sd)


def _with_drawdowns(site: Site, table: Table, options: DrawdownOptions) -> Table:
    cells = table.raw["drawdown"]
    gaps = {cell for cell in set(cells) if not has_reading(cell, options.missing)}
    numbers = {
        cell: min(found.values(), key=abs) for cell in set(cells) if (found := meanings(cell))
    }
    advice = ""
    if numbers and (options.missing or "missing" not in options.model_fields_set):
        coded = no_data_codes(np.array(list(numbers.values())))
        if codes := [cell for cell, is_code in zip(numbers, coded, strict=True) if is_code]:
            gaps.update(codes)
            advice = f", taking {min(map(str, codes))} to mean no data; missing = [] would keep it"
    if not gaps:
        return table
    kept: Bools = np.array([cell not in gaps for cell in cells])
    if not kept.any():
        title = table.columns["drawdown"]
        raise InputError(f"{table.path}: no row has a reading in the column {title!r}")
    site.warnings.append(
        f"{table.path.name}: dropped {counted((~kept).sum(), 'row')} with no reading "
        f"(row {listed(table.rows[~kept].tolist())}){advice}."
    )
    return table.only(kept)


def _timed_by_date(table: Table, curves: Ints) -> Table:
    """With no time column, the dates are the times; or else each well has one steady drawdown."""
    _, first = np.unique(curves, return_index=True)
    if len(first) == len(curves) and ":" not in table.texts.get("date", [""])[0]:
        return table
    if "date" not in table.texts:
        again = np.setdiff1d(np.arange(len(curves)), first)[0]
        raise InputError(
            f"{table.place(again)}: a second reading of this well in this test, but no time "
            f"column among {listed([repr(title) for title in table.titles])}; name it with "
            'columns = { time = "..." }, or add an empty one if all the readings are steady'
        )
    texts = dict(table.texts)
    return replace(
        table,
        raw=table.raw | {"time": [*texts.pop("date")]},
        texts=texts,
        columns={"time" if role == "date" else role: t for role, t in table.columns.items()},
    )
