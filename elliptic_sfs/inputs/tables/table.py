"""Tables of values at points, as people save them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Bools, Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.schema import TableOptions
from elliptic_sfs.inputs.tables.header import (
    Column,
    Header,
    choose_columns,
    find_header,
    matches,
    unit,
)
from elliptic_sfs.inputs.tables.numbers import NumberStyle, meanings
from elliptic_sfs.inputs.tables.sheets import Entry, cell_text, read_sheets
from elliptic_sfs.inputs.text import counted, listed, located

X_NAMES = ("x", "easting", "east", "xcoord", "xcoordinate", "xutm", "utmx", "utme", "pointx", "e")
Y_NAMES = ("y", "northing", "north", "ycoord", "ycoordinate", "yutm", "utmy", "utmn", "pointy", "n")
LABEL_NAMES = ("name", "well", "id", "wellid", "wellname", "site", "siteid", "station", "borehole")

_NO_READING = re.compile(
    r"[-\u2013\u2014?.]*|#?n\.?/?[ad]\.?|<na>|nan|null|none|nil|dry|missing|no ?data|nm|\\n",
    re.IGNORECASE,
)
_NO_DATA_CODES = (999.0, 999.25, 999.9, 999.99, 9999.0, 9999.9, 9999.99, 99999.0, 999999.0)
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)

Row = tuple[int, dict[str, Entry]]


@dataclass(frozen=True, eq=False)
class Table:
    path: Path
    rows: Ints  # as an editor numbers them
    numbers: dict[str, Floats]  # by role: x, y, and any of value and noise_sd
    names: tuple[str, ...]
    titles: list[str]
    warnings: list[str]

    @property
    def points(self) -> Floats:
        return np.column_stack([self.numbers["x"], self.numbers["y"]])

    def title_among(self, names: tuple[str, ...]) -> str | None:
        """The title of a column that goes by one of these names."""
        return next((self.titles[at] for at in matches(self.titles, Column(names))), None)

    def place(self, index: int) -> str:
        name = f" ({self.names[index]!r})" if self.names and self.names[index] else ""
        return f"{self.path}: row {self.rows[index]}{name}"


def read_table(
    folder: Path,
    options: TableOptions,
    value_names: tuple[str, ...] = (),
    noise: Column | None = None,
    gaps: bool = False,
) -> Table:
    """Read x, y, and a value if it has names. With `gaps`, rows with no value are dropped."""
    path, chosen = folder / Path(options.file), options.columns
    columns = {"x": Column(X_NAMES, chosen.x), "y": Column(Y_NAMES, chosen.y)}
    if value_names:
        columns["value"] = Column(value_names, chosen.value)
    if noise:
        columns["noise_sd"] = noise
    columns["name"] = Column(LABEL_NAMES, chosen.name, required=False)
    sheets = list(read_sheets(path, options.sheet, options.encoding))

    with located(path):
        header = find_header(sheets, columns)
        positions, warnings = choose_columns(header, columns)
        titles = {role: header.titles[at] for role, at in positions.items() if role != "name"}
        _check_units(titles)
        rows = _data_rows(header, positions, warnings)
        style = NumberStyle(
            (cells[role] for _, cells in rows for role in titles),
            header.sheet.delimiter,
            options.decimal,
        )
        if gaps:
            rows = _with_readings(rows, titles["value"], style, options.missing, warnings)
        if not rows:
            raise InputError("no rows of data below the header")
        numbers = {role: _parse(rows, role, title, style) for role, title in titles.items()}
    return Table(
        path,
        np.array([number for number, _ in rows]),
        numbers,
        tuple(cell_text(cells["name"]) for _, cells in rows if "name" in cells),
        header.titles,
        [f"{path.name}: {warning}." for warning in warnings],
    )


def _check_units(titles: dict[str, str]) -> None:
    for roles in (("x", "y"), ("value", "noise_sd")):
        first, second = (titles.get(role, "") for role in roles)
        if unit(first) and unit(second) and unit(first) != unit(second):
            raise InputError(f"the columns {first!r} and {second!r} must be in the same unit")


def _data_rows(header: Header, positions: dict[str, int], warnings: list[str]) -> list[Row]:
    """The wanted cells of each row, leaving out blank rows, comments, notes and totals."""
    sheet, width = header.sheet, len(header.titles)
    if sheet.fault:
        raise InputError(sheet.fault)
    body = [(n, cells) for n, cells in sheet.rows[header.index + 1 :] if set(cells) - {""}]
    # Where every row starts with #, that is how the wells are named.
    comments = not all(str(cells[0]).startswith("#") for _, cells in body)
    rows, skipped = [], []
    for number, cells in body:
        row = {role: cells[at] if at < len(cells) else "" for role, at in positions.items()}
        commented = comments and re.match(r"#(?!N/A|[A-Z/0]+[!?])", str(cells[0]))
        summary = any(_SUMMARY.fullmatch(str(cell)) for cell in (cells[0], row.get("name")))
        if _is_reordered_header(cells, header.titles):
            raise InputError(f"row {number} is a second header, with the columns in another order")
        if commented or summary or _is_note(row):
            skipped.append(number)
            continue
        too_many = sheet.delimiter and set(cells[width:]) - {""}
        if too_many or (sheet.delimiter == " " and len(cells) < width):
            hint = "; decimal commas need quotes or semicolons" * (sheet.delimiter == ",")
            raise InputError(f"row {number} has {len(cells)} cells and the header {width}{hint}")
        rows.append((number, row))
    if skipped:
        warnings.append(
            f"skipped {counted(len(skipped), 'row')} of notes or totals (row {listed(skipped)})"
        )
    return rows


def _is_reordered_header(cells: list[Entry], titles: list[str]) -> bool:
    new, old = ([str(c).strip("# ").casefold() for c in row if c != ""] for row in (cells, titles))
    return new != old and sorted(new) == sorted(old)


def _is_note(row: dict[str, Entry]) -> bool:
    """Units, a repeated header or a footnote; not a reading whose numbers are badly written."""
    wanted = [cell for role, cell in row.items() if role != "name"]
    with_digits = sum(bool(re.search(r"\d", str(cell))) for cell in wanted)
    return with_digits < 2 and not any(map(meanings, wanted))


def _with_readings(
    rows: list[Row], title: str, style: NumberStyle, missing: list[float | str], warnings: list[str]
) -> list[Row]:
    markers = {cell_text(marker).casefold() for marker in missing}
    kept = [
        (number, cells)
        for number, cells in rows
        if not _NO_READING.fullmatch(text := cell_text(cells["value"]))
        and text.casefold() not in markers
        and not set(meanings(cells["value"]).values()) & set(missing)
    ]
    values = _parse(kept, "value", title, style)
    coded = _no_data_codes(values)
    kept = [row for row, drop in zip(kept, coded, strict=True) if not drop]
    if rows and not kept:
        raise InputError(f"no row has a reading in the column {title!r}")
    if dropped := sorted({number for number, _ in rows} - {number for number, _ in kept}):
        codes = f", taking {values[coded][0]:g} to mean no data" if coded.any() else ""
        warnings.append(
            f"dropped {counted(len(dropped), 'row')} with no reading (row {listed(dropped)}){codes}"
        )
    return kept


def _no_data_codes(values: Floats) -> Bools:
    """Codes such as -9999, where they lie far from all the other readings."""
    suspect = np.isin(abs(values), _NO_DATA_CODES) | (abs(values) >= 1e30)
    if suspect.all():
        return values == -9999
    others = values[~suspect]
    reach = max(np.ptp(others), abs(others).max() / 2)
    return suspect & ((values < others.min() - reach) | (values > others.max() + reach))


def _parse(rows: list[Row], role: str, title: str, style: NumberStyle) -> Floats:
    values = np.empty(len(rows))
    for index, (number, cells) in enumerate(rows):
        with located(f"row {number}, column {title!r}"):
            if cells[role] == "":
                raise InputError("the cell is empty")
            values[index] = style.parse(cells[role])
            if not abs(values[index]) <= 1e100:
                raise InputError(f"{cells[role]!r} is too large")
    return values
