"""Heads, from a column of them or from depths to water."""

import re
from dataclasses import replace
from pathlib import Path

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.sections import FileOptions
from elliptic_sfs.inputs.tables.header import Column, MissingColumnError
from elliptic_sfs.inputs.tables.quantities import (
    ELEVATION,
    GROUND,
    is_depth_to_water,
    reference_of,
)
from elliptic_sfs.inputs.tables.sheet import Sheet
from elliptic_sfs.inputs.tables.table import Gaps, Table, read_columns
from elliptic_sfs.inputs.tables.titles import DATUM, bare, unit, words


def read_levels(
    folder: Path,
    options: FileOptions,
    sheets: list[Sheet],
    columns: dict[str, Column],
    gaps: Gaps | None,
) -> Table:
    """As `read_columns`. If the values are depths, the table's columns have the role depth."""

    def read(**changes: Column) -> Table:
        return read_columns(folder, options, sheets, columns | changes, gaps)

    def read_depths(depth: Column) -> Table:
        table = read(value=depth)
        title = table.columns["value"]
        table = read(value=depth, ground=ground_column(title))
        roles = {"depth" if role == "value" else role: t for role, t in table.columns.items()}
        return replace(table, columns=roles)

    if options.columns.depth:
        return read_depths(Column((), options.columns.depth))
    try:
        table = read()
    except MissingColumnError as error:
        if options.columns.value:
            raise
        try:
            return read_depths(Column((), others=".*", objection=_unless_depth))
        except MissingColumnError:
            raise error from None

    title = table.columns["value"]
    if options.columns.value:
        if "depth" in words(title).split():
            return table.warned(f"the column {title!r} is used as a head, and not as a depth")
        return table
    # In field sheets a bare "water level" is often the depth.
    is_vague = bare(title) in ("waterlevel", "groundwaterlevel", "reading")
    elevation = table.title_for(ELEVATION)
    if is_vague and elevation and not re.search(rf"({DATUM})\b", words(title)):
        table = read(value=replace(columns["value"], chosen=elevation))
        return table.warned(f"read the column {elevation!r}, not {title!r}")
    return table


def _unless_depth(title: str) -> str:
    return "" if is_depth_to_water(title) else "is not a depth to water"


def ground_column(depth: str) -> Column:
    """The level that a depth with this title is measured from."""

    def objection(title: str) -> str:
        start, level = reference_of(depth), reference_of(title)
        if start and level and start != level:
            return f"is the level of the {level}, but {depth!r} is measured from the {start}"
        return ""

    return replace(GROUND, names=(), objection=objection)


def heads_from_depths(table: Table, options: FileOptions) -> Table:
    depth, ground = table.columns["depth"], table.columns.get("ground")
    if ground is None:
        raise InputError(
            f"{table.path}: the column {depth!r} is a depth, not a head. A head is the level that "
            "the depth is measured from, minus the depth; add a column of those levels, or name "
            'it with columns = { ground = "..." }'
        )
    if unit(depth) and unit(ground) and unit(depth) != unit(ground):
        raise InputError(
            f"{table.path}: the columns {depth!r} and {ground!r} must be in the same unit"
        )
    depths = table.numbers["value"]
    if not options.columns.depth:
        if (depths <= 0).all():
            raise InputError(
                f"{table.path}: no depth in {depth!r} is positive. If they count upwards, change "
                f'their sign; if the water stands above the ground, set columns = {{ depth = "'
                f'{depth}" }}'
            )
        table = table.warned(f"converted depths to heads, as {ground!r} minus {depth!r}")
    return replace(table, numbers=table.numbers | {"value": table.numbers["ground"] - depths})
