"""A table of values at points, brought into the problem's coordinates and units."""

import re
from dataclasses import replace

import numpy as np

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.gis.crs import LONGITUDE_LATITUDE, could_be_degrees, parse_crs
from elliptic_sfs.inputs.sections import FileOptions, TableOptions
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.header import Column
from elliptic_sfs.inputs.tables.heads import ground_column, heads_from_depths, read_levels
from elliptic_sfs.inputs.tables.quantities import HEAD, RATE
from elliptic_sfs.inputs.tables.repeats import one_per_well, warn_of_repeats, within_dates
from elliptic_sfs.inputs.tables.sheets import read_sheets
from elliptic_sfs.inputs.tables.table import DATE, NAME, Gaps, Table, X, Y, read_columns
from elliptic_sfs.inputs.tables.titles import flow_units, says_degrees, unit
from elliptic_sfs.inputs.text import find_name, located, nearest


def read_points(
    site: Site,
    options: TableOptions,
    value: Column | None = None,
    noise: Column | None = None,
    repeats: str | None = None,
    group: Column | None = None,
) -> Table:
    """Read x, y, and the columns given.

    A table of measurements has `repeats`, which says what becomes of a well that is listed often.
    Only such a table may have rows with no value.
    """
    wanted = {"value": value, "noise_sd": noise, "name": NAME, "date": DATE, "group": group}
    columns = {role: column for role, column in wanted.items() if column}
    if options.wells:
        columns["name"] = replace(NAME, required=True)
    else:
        columns = {"x": X, "y": Y} | columns
    sheets = read_sheets(site.folder, options)
    read = read_levels if value is HEAD else read_columns
    table = read(site.folder, options, sheets, columns, _gaps(options, value) if repeats else None)
    if options.dates:
        table = within_dates(table, options.dates, options.date_format)
    table = _at_wells(site, table, options) if options.wells else in_place(site, table, options)
    if value is HEAD:
        title = table.columns.get("value") or table.columns["depth"]
        site.state_unit("heads", unit(title), f"the column {title!r} of {table.path.name}")
        if "depth" in table.columns:
            table = heads_from_depths(table, options)
    elif value:
        title = table.columns["value"]
        for kind, found in zip(("flows", "time"), flow_units(title), strict=True):
            site.state_unit(kind, found, f"the column {title!r} of {table.path.name}")
    if options.per_well not in (None, "all"):
        table = one_per_well(table, options.per_well, options.date_format)
    elif repeats and options.per_well is None:
        table = warn_of_repeats(table, repeats)
    site.warnings += table.warnings
    return table


def _gaps(options: TableOptions, value: Column | None) -> Gaps:
    if "missing" in options.model_fields_set and not options.missing:
        return Gaps(smallest_code=np.inf)
    # Rates span decades, so that a rate of -999 is not far from the others, as a head would be.
    return Gaps(tuple(options.missing), 9999.0 if value is RATE else 0.0)


def in_place(site: Site, table: Table, options: FileOptions) -> Table:
    """The table in the problem's coordinate system. The site notes the columns that it used."""
    x, y = table.columns["x"], table.columns["y"]
    declared = options.crs or table.crs
    with located(table.path):
        if declared is None and could_be_degrees(table.points):
            if says_degrees(x) != says_degrees(y):
                raise InputError(
                    f"only one of the columns {x!r} and {y!r} is in degrees; "
                    'choose a pair with columns = { x = "...", y = "..." }'
                )
            declared = LONGITUDE_LATITUDE if says_degrees(x) else None
        if declared and re.match("lat", x, re.IGNORECASE):
            raise InputError(f"x is the longitude and y the latitude, but x was given {x!r}")
        source = site.source_of(table.points, declared, table.path)
        points = site.convert(table.points, source)
    if source is None:
        site.state_unit("coordinates", unit(x), f"the column {x!r} of {table.path.name}")
    _note_columns(site, table, f"; converted from {parse_crs(source).name}" if source else "")
    return replace(table, numbers=table.numbers | {"x": points[:, 0], "y": points[:, 1]})


def _note_columns(site: Site, table: Table, remark: str = "") -> None:
    roles = ", ".join(f"{role} = {title!r}" for role, title in table.columns.items())
    site.notes.append(f"{table.path.name}: {roles}{remark}")


def _at_wells(site: Site, table: Table, options: TableOptions) -> Table:
    """Give each row the coordinates, and if need be the ground level, of the well it names."""
    assert options.wells is not None
    _note_columns(site, table)
    shared = re.escape(re.sub(r"[\W_]+", "", table.columns["name"].casefold()))
    key = replace(NAME, names=(shared, *NAME.names), required=True)
    columns = {"x": X, "y": Y, "name": key}
    if "depth" in table.columns and "ground" not in table.columns:
        columns["ground"] = ground_column(table.columns["depth"])
    sheets = read_sheets(site.folder, options.wells)
    wells = in_place(site, read_columns(site.folder, options.wells, sheets, columns), options.wells)

    first: dict[str, int] = {}
    points, used = wells.points, set(table.names)
    for index, name in enumerate(wells.names):
        earlier = first.setdefault(name, index)
        if name in used and (points[earlier] != points[index]).any():
            raise InputError(
                f"{wells.place(index)}: row {wells.rows[earlier]} puts this well somewhere else"
            )
    first.pop("", None)
    for index, name in enumerate(table.names):
        if name not in first:
            if (spelt := find_name(name, first)) is None:
                raise InputError(
                    f"{table.place(index)}: the column {wells.columns['name']!r} of "
                    f"{wells.path.name} has no well {name!r}{nearest(name, first)}"
                )
            first[name] = first[spelt]
    wells = wells.only(np.array([first[name] for name in table.names]))
    return replace(
        table,
        numbers=table.numbers | wells.numbers,
        columns=wells.columns | table.columns,
        warnings=table.warnings + wells.warnings,
    )
