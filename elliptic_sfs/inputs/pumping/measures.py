"""Columns of numbers that may be blank, and may name a unit in the title or in each cell."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.pumping.columns import cell_place
from elliptic_sfs.inputs.pumping.units import (
    EXAMPLES,
    Kind,
    Unit,
    parse_unit,
    split_unit,
    title_unit,
)
from elliptic_sfs.inputs.tables.numbers import NumberStyle
from elliptic_sfs.inputs.tables.sheet import UNCALCULATED, Entry
from elliptic_sfs.inputs.tables.table import NEVER_CALCULATED, Table

_BLANK = re.compile(r"[-\u2013\u2014]?|n/?a|<na>|na[nt]|null|none", re.IGNORECASE)
_ENDLESS = re.compile(r"steady([- ]state)?|inf(inity)?|\u221e", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Measure:
    """Numbers in metres and seconds if they have units, and otherwise as they were written."""

    kind: Kind
    values: Floats  # NaN where blank
    units: tuple[Unit, ...] = ()
    source: str = ""  # such as: the column 'Q' of tests.csv
    key: str = ""  # that would give it a unit

    @property
    def lacks_unit(self) -> bool:
        """Zero needs none."""
        return not self.units and bool(np.nan_to_num(self.values).any())


def is_blank(cell: Entry, kind: Kind) -> bool:
    text = str(cell)
    return bool(_BLANK.fullmatch(text) or (kind == "time" and _ENDLESS.fullmatch(text)))


def number_style(table: Table, decimal: str | None) -> NumberStyle:
    cells: Iterable[Entry] = set().union(*table.raw.values())
    return NumberStyle((_split(cell)[0] for cell in cells), table.delimiter, decimal)


def read_measure(
    table: Table, role: str, kind: Kind, style: NumberStyle, key: str, default: str | None
) -> Measure:
    """A cell's unit comes before the title's, and that before `default`, the value of `key`."""
    if role not in table.raw:
        return Measure(kind, np.full(len(table.rows), np.nan))
    cells, title = table.raw[role], table.columns[role]
    found: dict[Entry, tuple[float, Unit | None]] = {}
    for cell in dict.fromkeys(cells):
        try:
            found[cell] = _parse(cell, kind, style)
        except InputError as error:
            raise InputError(f"{cell_place(table, cells.index(cell), role)}: {error}") from None
    units = dict.fromkeys(unit for _, unit in found.values() if unit)
    size = 1.0
    if bare := [cell for cell, (value, unit) in found.items() if unit is None and value == value]:
        if shared := _shared_unit(table, title, kind, key, default):
            units[shared], size = None, shared.size
        elif units and (odd := next((cell for cell in bare if found[cell][0]), None)):
            raise InputError(
                f"{cell_place(table, cells.index(odd), role)}: {odd!r} has no unit, though other "
                "cells have one; add it here or in the title"
            )
    values = {cell: value * (unit.size if unit else size) for cell, (value, unit) in found.items()}
    source = f"the column {title!r} of {table.path.name}"
    return Measure(kind, np.array([values[cell] for cell in cells]), tuple(units), source, key)


def setting_measure(name: str, value: float | str, time_unit: str | None) -> Measure:
    """A time that the problem file gives."""
    number, text = _split(value)
    unit = parse_unit(text or time_unit or "", "time") if float(number) else None
    values = np.array([float(number) * (unit.size if unit else 1.0)])
    return Measure("time", values, (unit,) if unit else (), f"tests.{name}", "time_unit")


def _shared_unit(
    table: Table, title: str, kind: Kind, key: str, default: str | None
) -> Unit | None:
    given = parse_unit(default, kind) if default else None
    try:
        return title_unit(title, kind) or given
    except InputError as error:
        if given:
            return given
        raise InputError(
            f'{table.path}: the column {title!r}: {error}, in the title or as {key} = "..."'
        ) from None


def _split(cell: Entry) -> tuple[Entry, str]:
    return split_unit(cell) if isinstance(cell, str) else (cell, "")


def _parse(cell: Entry, kind: Kind, style: NumberStyle) -> tuple[float, Unit | None]:
    if cell == UNCALCULATED:
        raise InputError(NEVER_CALCULATED)
    if is_blank(cell, kind):
        return np.nan, None
    number, text = _split(cell)
    value = style.parse(number)
    if not abs(value) <= 1e100:
        raise InputError(f"{cell!r} is too large")
    value *= abs(value) >= 1e-100  # or dividing by it could overflow
    if not text:
        return value, None
    if (unit := parse_unit(text, kind)) is None:
        raise InputError(f"{text!r} in {cell!r} is not a unit of {kind}, such as {EXAMPLES[kind]}")
    return value, unit
