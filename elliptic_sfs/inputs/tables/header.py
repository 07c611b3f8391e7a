"""Finding a table's header, and the columns that are wanted in it."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.tables.sheets import Sheet, cell_text
from elliptic_sfs.inputs.text import listed, nearest

SEARCHED_ROWS = 200

_UNIT = re.compile(
    r"\s*[(\[](.*)[)\]]$|(?:[_ ]in)?[_ /.,]+(m|cm|mm|km|ft|feet|met(?:er|re)s|m?a[om]?[sd]l?|k?pa)$"
)
_LENGTHS = {"meters": "m", "metres": "m", "feet": "ft"} | {
    unit: unit for unit in ("m", "cm", "mm", "km", "ft", "pa", "kpa")
}


@dataclass(frozen=True)
class Column:
    """A wanted column: its usual names, the first being the standard one, or the user's choice."""

    names: tuple[str, ...]
    chosen: str | None = None
    required: bool = True


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    index: int  # in sheet.rows
    titles: list[str]
    found: dict[str, list[int]]  # role -> the columns that could fill it, best first


def unit(title: str) -> str | None:
    """The unit of length or pressure that a title ends with."""
    match = _UNIT.search(title.casefold())
    return _LENGTHS.get((match[1] or match[2] or "").strip()) if match else None


def find_header(sheets: Iterable[Sheet], columns: dict[str, Column]) -> Header:
    """The first row that names every required column."""
    required = {role for role, column in columns.items() if column.required or column.chosen}
    complete: list[Header] = []
    best: tuple[tuple[int, int], Header] | None = None
    for sheet in sheets:
        for index, (_, cells) in enumerate(sheet.rows[:SEARCHED_ROWS]):
            titles = [cell_text(cell) for cell in cells]
            found = {role: matches(titles, column) for role, column in columns.items()}
            header = Header(sheet, index, titles, {role: at for role, at in found.items() if at})
            if required <= header.found.keys() and not _is_title(header):
                complete.append(header)
                break
            # A sentence split at its spaces is a poor guess at what was meant as the header.
            score = (len(header.found), len(titles) * (sheet.delimiter != " "))
            if any(titles) and (best is None or score > best[0]):
                best = (score, header)
        if complete and sheet.delimiter:
            break
    if len(complete) > 1:
        titles = [repr(header.sheet.title) for header in complete]
        raise InputError(f'the sheets {listed(titles)} all fit; choose one with sheet = "..."')
    if complete:
        return complete[0]
    if best is None:
        raise InputError("the table is empty")
    raise InputError(_missing_column(best[1], columns, required))


def _is_title(header: Header) -> bool:
    """Whether this is a sentence that mentions the columns, above a table split another way."""
    if header.sheet.delimiter != " ":
        return False
    below = [cells for _, cells in header.sheet.rows[header.index + 1 :][:5] if cells]
    return bool(below) and all(len(cells) != len(header.titles) for cells in below)


def _plain(title: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", title).casefold())


def matches(titles: list[str], column: Column) -> list[int]:
    if column.chosen is not None:
        exact = [at for at, title in enumerate(titles) if title == column.chosen]
        return exact or [
            at for at, t in enumerate(titles) if _plain(t) == _plain(column.chosen) != ""
        ]
    words = [_plain(_UNIT.sub("", title.casefold())) for title in titles]
    found = [at for at, word in enumerate(words) if word in column.names]
    # Single letters such as h and n mean many things, so they yield to any longer name.
    strong = [at for at in found if len(words[at]) > 1 or words[at] == column.names[0]]
    return sorted(strong or found, key=lambda at: words[at] != column.names[0])


def choose_columns(header: Header, columns: dict[str, Column]) -> tuple[dict[str, int], list[str]]:
    """The position of each column that was found, and warnings about rivals."""
    warnings = []
    for role, found in header.found.items():
        if len(found) == 1 or role == "name":
            continue
        titles = [header.titles[at] for at in found]
        standard = [title.casefold() == columns[role].names[0] for title in titles]
        if not standard[0] or sum(standard) > 1:
            raise InputError(
                f"the columns {listed([repr(title) for title in titles])} could each be the "
                f"{role}; rename one, or choose with {_setting(role, titles[0])}"
            )
        warnings.append(f"read the column {titles[0]!r}, not {titles[1]!r}")
    chosen = {role: found[0] for role, found in header.found.items()}
    numeric = [at for role, at in chosen.items() if role != "name"]
    if twice := [at for at in numeric if numeric.count(at) > 1]:
        raise InputError(f"the column {header.titles[twice[0]]!r} is used for two things")
    return chosen, warnings


def _setting(role: str, title: str) -> str:
    return f'noise_sd = "{title}"' if role == "noise_sd" else f'columns = {{ {role} = "{title}" }}'


def _missing_column(header: Header, columns: dict[str, Column], required: set[str]) -> str:
    absent = [role for role in columns if role in required and role not in header.found]
    if not absent:
        return "the rows do not have as many cells as the header"
    role, column = absent[0], columns[absent[0]]
    titles = [title for title in header.titles if title]
    seen = f"row {header.sheet.rows[header.index][0]} has {listed([repr(t[:30]) for t in titles])}"
    if column.chosen is not None:
        return f"{seen}, but no column {column.chosen!r}{nearest(column.chosen, titles)}"
    fix = _setting(role, "...") + ", or give noise_sd a number" * (role == "noise_sd")
    return (
        f"no {role} column: {seen}. A header must call it one of "
        f"{listed(column.names, 5)}; or name it in the problem file with {fix}"
    )
