"""Which rows of a table are data, and which of those hold a reading."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from elliptic_sfs.base.arrays import Bools, Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.tables.header import NAME_ROLES, TEXT_ROLES, Header
from elliptic_sfs.inputs.tables.numbers import meanings
from elliptic_sfs.inputs.tables.sheet import UNCALCULATED, Entry, cell_text
from elliptic_sfs.inputs.text import counted, find_name, listed, unknown

NO_READING = re.compile(
    r"[-\u2013\u2014?.]*|#?n\.?/?[ad]\.?|<na>|nan|null|none|nil|dry|missing|no ?data|nm|\\n",
    re.IGNORECASE,
)
_NO_DATA_CODES = (999.0, 999.25, 999.9, 999.99, 9999.0, 9999.9, 9999.99, 99999.0, 999999.0)
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum:?|mean:?|average:?", re.IGNORECASE)

Row = tuple[int, dict[str, Entry]]
RowTest = Callable[[dict[str, Entry]], bool]
Selection = Mapping[str, Sequence[str | float]]  # a title -> the values that are wanted under it


def data_rows(
    header: Header,
    positions: dict[str, int],
    select: Selection,
    warnings: list[str],
    is_data: RowTest | None = None,
) -> list[Row]:
    """The wanted cells of each row, leaving out blank rows, comments, notes and totals.

    A row that passes `is_data` is not a note, however few numbers it has.
    """
    sheet, width = header.sheet, len(header.titles)
    if sheet.fault:
        raise InputError(sheet.fault)
    body = [(n, cells) for n, cells in sheet.rows[header.index + 1 :] if set(cells) - {""}]
    is_numeric = any(at == 0 for role, at in positions.items() if role not in NAME_ROLES)
    comments = _comments([cell_text(cells[0]) for _, cells in body], is_numeric)
    wanted = selected(header.titles, [cells for _, cells in body], select)
    titles = _folded(header.titles)
    rows, skipped = [], []
    for (number, cells), commented, is_wanted in zip(body, comments, wanted, strict=True):
        row = {role: cells[at] if at < len(cells) else "" for role, at in positions.items()}
        summary = _SUMMARY.fullmatch(str(cells[0])) or _SUMMARY.fullmatch(str(row.get("name")))
        may_be_header = str(cells[0]).strip("# ").casefold() in ("", *titles)
        if (
            may_be_header
            and (again := _folded(cells)) != titles
            and sorted(again) == sorted(titles)
        ):
            raise InputError(f"row {number} is a second header, with the columns in another order")
        if not is_wanted:
            continue
        if commented or summary or (not (is_data and is_data(row)) and _is_note(row)):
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


def selected(titles: Sequence[str], rows: Sequence[Sequence[Entry]], select: Selection) -> Bools:
    """Which rows have one of the wanted values in every column of `select`."""
    keep = np.ones(len(rows), bool)
    for name, values in select.items():
        if (title := find_name(name, titles)) is None:
            raise InputError(f"select: {unknown('column', name, titles)}")
        at = titles.index(title)
        cells = [cell_text(row[at]) if at < len(row) else "" for row in rows]
        fits = np.zeros(len(rows), bool)
        for value in values:
            found = [_is_same(cell, value) for cell in cells]
            if not any(found):
                choices = dict.fromkeys(filter(None, cells))
                raise InputError(f"select: {unknown(title, cell_text(value), choices)}")
            fits |= found
        keep &= fits
    if select and not keep.any():
        raise InputError("select: no row meets all of the conditions")
    return keep


def _is_same(cell: str, value: str | float) -> bool:
    if isinstance(value, str):
        return cell.casefold() == value.strip().casefold()
    return value in meanings(cell).values()


def _comments(starts: list[str], is_numeric: bool) -> list[bool]:
    """Which rows a # comments out, given their first cells. It can also number a well."""
    others = [start for start in starts if not start.startswith("#")]
    if len(others) in (0, len(starts)):
        return [False] * len(starts)
    # Among wells 1, 2 and 4, #3 is commented out. Among W1, W2 and W4, it is a name.
    may_name = not is_numeric and not all(start[:1].isdigit() for start in others)
    return [
        bool(re.match(r"#(?!N/A|[A-Z/0]+[!?])", start))
        and not (may_name and re.fullmatch(r"# ?\d[\w./-]*( \w+)?", start))
        for start in starts
    ]


def _folded(cells: Sequence[Entry]) -> list[str]:
    return [str(cell).strip("# ").casefold() for cell in cells if cell != ""]


def _is_note(row: dict[str, Entry]) -> bool:
    """Units, a repeated header or a footnote; not a reading whose numbers are badly written."""
    wanted = [cell for role, cell in row.items() if role not in TEXT_ROLES]
    if UNCALCULATED in wanted or any(map(meanings, wanted)):
        return False
    if len(wanted) == 1 and row.get("name") and NO_READING.fullmatch(str(wanted[0])):
        return False  # a dry well, whose coordinates are in another table
    return sum(bool(re.search(r"\d", str(cell))) for cell in wanted) < min(2, len(wanted))


def has_reading(cell: Entry, missing: Sequence[float | str]) -> bool:
    text = cell_text(cell)
    return (
        not NO_READING.fullmatch(text)
        and text.casefold() not in {cell_text(marker).casefold() for marker in missing}
        and not set(meanings(cell).values()) & set(missing)
    )


def no_data_codes(values: Floats) -> Bools:
    """Codes such as -9999, where they lie far from all the other readings."""
    suspect = np.isin(abs(values), _NO_DATA_CODES) | (abs(values) >= 1e30)
    if suspect.all():
        return values == -9999
    others = values[~suspect]
    reach = max(np.ptp(others), abs(others).max() / 2)
    return suspect & ((values < others.min() - reach) | (values > others.max() + reach))
