"""Tables of values at points, as people save them."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Bools, Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.sections import FileOptions
from elliptic_sfs.inputs.tables.header import (
    TEXT_ROLES,
    Column,
    choose_columns,
    find_header,
    matches,
)
from elliptic_sfs.inputs.tables.numbers import NumberStyle
from elliptic_sfs.inputs.tables.rows import Row, RowTest, data_rows, has_reading, no_data_codes
from elliptic_sfs.inputs.tables.sheet import GEOMETRY, UNCALCULATED, Entry, Sheet, cell_text
from elliptic_sfs.inputs.tables.sheets import read_sheets
from elliptic_sfs.inputs.tables.titles import unit
from elliptic_sfs.inputs.text import counted, listed, located

X = Column(
    ("x", "easting", "east", "xcoord", "xcoordinate", "xutm", "utmx", "utme", "pointx", "e"),
    others="geometryx|(dec(imal)?)?(lon|long|lng|longitude)(va|dd)?",
    meaning='If another table holds the coordinates, name it with wells = "..."',
)
Y = Column(
    ("y", "northing", "north", "ycoord", "ycoordinate", "yutm", "utmy", "utmn", "pointy", "n"),
    others="geometryy|(dec(imal)?)?(lat|latitude)(va|dd)?",
)
NAME = Column(
    ("name", "well", "id", "wellid", "wellname", "site", "siteid", "station", "borehole"),
    required=False,
    others="(well|site|station|bore|borehole|piezometer|location|pest)(no|nr|number|id|name)?"
    "|obsna?me",
)
DATE = Column(
    ("date", "datetime", "timestamp"),
    required=False,
    others=r"\w*date(time)?|date\w+|levdt|datum|time|year|month|day",
)
NEVER_CALCULATED = (
    "the formula was never calculated; open the workbook in a spreadsheet "
    "program, recalculate it and save it"
)


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    rows: Ints  # as an editor numbers them
    numbers: dict[str, Floats]  # by role, such as x, y, value and noise_sd
    texts: dict[str, tuple[str, ...]]  # by role: names and dates
    columns: dict[str, str]  # the title that was taken for each role
    titles: list[str]  # of every column
    warnings: list[str]
    crs: str | None = None  # as the file declares it
    is_listed: bool = False  # in the problem file itself, whose key is then `path`
    raw: dict[str, list[Entry]] = field(default_factory=dict)  # by role: cells left unparsed
    delimiter: str = ""

    @property
    def points(self) -> Floats:
        return np.column_stack([self.numbers["x"], self.numbers["y"]])

    @property
    def names(self) -> tuple[str, ...]:
        return self.texts.get("name", ())

    def title_for(self, column: Column) -> str | None:
        """The title that would fit this column best."""
        return next((self.titles[at] for at in matches(self.titles, column)), None)

    def place(self, index: int) -> str:
        if self.is_listed:
            return f"{self.path} entry {self.rows[index]}"
        name = f" ({self.names[index]!r})" if self.names and self.names[index] else ""
        return f"{self.path}: row {self.rows[index]}{name}"

    def only(self, chosen: Ints | Bools) -> "Table":
        at = np.arange(len(self.rows))[chosen].tolist()
        return replace(
            self,
            rows=self.rows[at],
            numbers={role: values[at] for role, values in self.numbers.items()},
            texts={role: tuple(texts[i] for i in at) for role, texts in self.texts.items()},
            raw={role: [cells[i] for i in at] for role, cells in self.raw.items()},
        )

    def warned(self, warning: str) -> "Table":
        return replace(self, warnings=[*self.warnings, f"{self.path.name}: {warning}."])


@dataclass(frozen=True)
class Gaps:
    """Which values mean that a row has no reading, beside an empty cell and words such as dry."""

    marks: tuple[float | str, ...] = ()
    smallest_code: float = 0.0  # a code such as -999 of less than this size is a value


def read_table(folder: Path, options: FileOptions, value_names: tuple[str, ...] = ()) -> Table:
    """x and y as they are written, and a value if it has names."""
    columns = {"x": X, "y": Y} | ({"value": Column(value_names)} if value_names else {})
    return read_columns(folder, options, read_sheets(folder, options), columns | {"name": NAME})


def read_columns(
    folder: Path,
    options: FileOptions,
    sheets: list[Sheet],
    columns: dict[str, Column],
    gaps: Gaps | None = None,
    is_data: RowTest | None = None,
) -> Table:
    """The columns by role, as `options` chooses them. With `gaps`, rows with no value go."""
    path = options.path(folder)
    geometry = dict(zip("xy", GEOMETRY, strict=True)) if sheets and sheets[0].is_layer else {}
    chosen = geometry | options.columns.model_dump(exclude_none=True)
    columns = {
        role: replace(column, chosen=column.chosen or chosen.get(role))
        for role, column in columns.items()
    }
    with located(path):
        header = find_header(sheets, columns)
        positions, warnings = choose_columns(header, columns)
        taken = {role: header.captions[at] for role, at in positions.items()}
        raw = [role for role in taken if columns[role].is_raw]
        titles = {role: title for role, title in taken.items() if role not in (*TEXT_ROLES, *raw)}
        _check_units(titles)
        rows = data_rows(header, positions, options.select, warnings, is_data)
        style = NumberStyle(
            (cells[role] for _, cells in rows for role in titles),
            header.sheet.delimiter,
            options.decimal,
        )
        if gaps:
            rows = _with_readings(rows, titles["value"], style, gaps, warnings)
        if not rows:
            raise InputError("no rows of data below the header")
        numbers = {role: _parse(rows, role, title, style) for role, title in titles.items()}
    warnings += _hidden_warnings(header.sheet, rows)
    texts = {
        role: tuple(cell_text(cells[role]).replace(UNCALCULATED, "") for _, cells in rows)
        for role in TEXT_ROLES
        if role in taken
    }
    return Table(
        path,
        np.array([number for number, _ in rows]),
        numbers,
        texts,
        taken,
        header.titles,
        [f"{path.name}: {warning}." for warning in warnings],
        header.sheet.crs if taken.get("x", "").startswith(GEOMETRY[0]) else None,
        raw={role: [cells[role] for _, cells in rows] for role in raw},
        delimiter=header.sheet.delimiter,
    )


def _check_units(titles: dict[str, str]) -> None:
    for roles in (("x", "y"), ("value", "noise_sd")):
        first, second = (titles.get(role, "") for role in roles)
        if unit(first) and unit(second) and unit(first) != unit(second):
            raise InputError(f"the columns {first!r} and {second!r} must be in the same unit")


def _hidden_warnings(sheet: Sheet, rows: list[Row]) -> list[str]:
    warnings = [f"read the hidden sheet {sheet.title!r}, since no visible one fits"] * sheet.hidden
    if hidden := [number for number, _ in rows if number in sheet.hidden_rows]:
        warnings.append(
            f"used {counted(len(hidden), 'hidden row')} (row {listed(hidden)}); "
            "delete a row to leave it out"
        )
    return warnings


def _with_readings(
    rows: list[Row], title: str, style: NumberStyle, gaps: Gaps, warnings: list[str]
) -> list[Row]:
    kept = [(number, cells) for number, cells in rows if has_reading(cells["value"], gaps.marks)]
    values = _parse(kept, "value", title, style)
    suspect = no_data_codes(values)
    coded = suspect & (abs(values) >= gaps.smallest_code)
    if np.isfinite(gaps.smallest_code):
        for index in np.flatnonzero(suspect & ~coded)[:1]:
            warnings.append(
                f"kept the {values[index]:g} in row {kept[index][0]} as a value; "
                f"if it means no data, add missing = [{values[index]:g}]"
            )
    kept = [row for row, drop in zip(kept, coded, strict=True) if not drop]
    if rows and not kept:
        raise InputError(f"no row has a reading in the column {title!r}")
    if dropped := sorted({number for number, _ in rows} - {number for number, _ in kept}):
        codes = ""
        if coded.any():
            codes = f", taking {values[coded][0]:g} to mean no data; missing = [] would keep it"
        warnings.append(
            f"dropped {counted(len(dropped), 'row')} with no reading (row {listed(dropped)}){codes}"
        )
    return kept


def _parse(rows: list[Row], role: str, title: str, style: NumberStyle) -> Floats:
    values = np.empty(len(rows))
    for index, (number, cells) in enumerate(rows):
        with located(f"row {number}, column {title!r}"):
            if cells[role] == "":
                raise InputError("the cell is empty")
            if cells[role] == UNCALCULATED:
                raise InputError(NEVER_CALCULATED)
            values[index] = style.parse(cells[role])
            if not abs(values[index]) <= 1e100:
                raise InputError(f"{cells[role]!r} is too large")
    return values
