"""Finding a table's header, and the columns that are wanted in it."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.tables.numbers import meanings
from elliptic_sfs.inputs.tables.sheet import Sheet, cell_text
from elliptic_sfs.inputs.tables.titles import bare, plain, stem
from elliptic_sfs.inputs.text import listed, nearest

SEARCHED_ROWS = 200
NAME_ROLES = ("name", "test", "well", "pumped_well")
TEXT_ROLES = (*NAME_ROLES, "date", "group")


class MissingColumnError(InputError):
    """No header names every column that is required."""


@dataclass(frozen=True)
class Column:
    """A wanted column: its usual names, the first being the standard one, or the user's choice."""

    names: tuple[str, ...]
    chosen: str | None = None
    required: bool = True
    others: str = ""  # a pattern of rarer names, tried if none of the usual ones is there
    objection: Callable[[str], str] | None = None  # why a column so titled is something else
    meaning: str = ""  # what it must hold, for whoever is told to choose one
    is_raw: bool = False  # its cells may be blank or hold units, so the caller parses them

    def objection_to(self, caption: str) -> str:
        return self.objection(caption) if self.objection else ""


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    index: int  # of its last row, in sheet.rows
    titles: list[str]
    captions: list[str]  # the titles, with any units from the row below
    found: dict[str, list[int]]  # role -> the columns that could fill it, best first


def find_header(sheets: Sequence[Sheet], columns: dict[str, Column]) -> Header:
    """The first row that names every required column; failing that, the first pair of rows."""
    required = {role for role, column in columns.items() if column.required or column.chosen}
    partial: list[Header] = []
    for stacked in (False, True):
        complete: list[Header] = []
        for sheet in sheets:
            for header in _headers(sheet, columns, stacked):
                if required <= header.found.keys() and not _is_title(header):
                    complete.append(header)
                    break
                partial.append(header)
            if complete and sheet.delimiter:
                break
        complete = [header for header in complete if not header.sheet.hidden] or complete
        if len(complete) > 1:
            titles = [repr(header.sheet.title) for header in complete]
            raise InputError(f'the sheets {listed(titles)} all fit; choose one with sheet = "..."')
        if complete:
            return complete[0]
    if not partial:
        raise InputError("the table is empty")
    # A sentence split at its spaces is a poor guess at what was meant as the header.
    best = max(partial, key=lambda h: (len(h.found), len(h.titles) * (h.sheet.delimiter != " ")))
    raise MissingColumnError(_missing_column(best, columns, required))


def _headers(sheet: Sheet, columns: dict[str, Column], stacked: bool) -> Iterator[Header]:
    """Each row as a header, or each pair of rows, as merged cells leave them."""
    for index, (_, cells) in enumerate(sheet.rows[:SEARCHED_ROWS]):
        titles, below = [cell_text(cell) for cell in cells], _words_below(sheet, index)
        if not any(titles) or (stacked and not any(below)):
            continue
        if stacked:
            titles = _stacked_titles(titles, below, columns)
            below = _words_below(sheet, index + 1)
        captions = [
            f"{title} ({more})" if more and more != title else title
            for title, more in zip(titles, below + [""] * len(titles), strict=False)
        ]
        found = {role: matches(titles, column, captions) for role, column in columns.items()}
        found = {role: at for role, at in found.items() if at}
        yield Header(sheet, index + stacked, titles, captions, found)


def _words_below(sheet: Sheet, index: int) -> list[str]:
    """The next row, if it could go on with a header: it has no number, and is not a remark."""
    cells = sheet.rows[index + 1][1] if index + 1 < len(sheet.rows) else []
    if any(map(meanings, cells)) or not any(cells[1:]) or str(cells[0]).startswith("#"):
        return []
    if any(re.match(r"\d|(dry|nan?)$", str(cell), re.IGNORECASE) for cell in cells):
        return []  # a date, or a well with no reading
    if sheet.delimiter == " " and len(cells) != len(sheet.rows[index][1]):
        return []
    return [cell_text(cell) for cell in cells]


def _stacked_titles(upper: list[str], lower: list[str], columns: dict[str, Column]) -> list[str]:
    titles, above = [], ""
    for top, bottom in zip_longest(upper, lower, fillvalue=""):
        above = top or (above if bottom else "")  # a merged cell has its text on the left
        forms = [above or bottom]
        if above and bottom:
            forms = [f"{above} {bottom}", f"{bottom} ({above})", f"{above} ({bottom})"]
        known = (form for form in forms if any(matches([form], c) for c in columns.values()))
        titles.append(next(known, forms[0]))
    return titles


def _is_title(header: Header) -> bool:
    """Whether this is a sentence that mentions the columns, above a table split another way."""
    if header.sheet.delimiter != " ":
        return False
    below = [cells for _, cells in header.sheet.rows[header.index + 1 :][:5] if cells]
    return bool(below) and all(len(cells) != len(header.titles) for cells in below)


def matches(titles: list[str], column: Column, captions: list[str] | None = None) -> list[int]:
    """The positions of the titles that fit, best first."""
    if column.chosen is not None:
        exact = [at for at, title in enumerate(titles) if title == column.chosen]
        return exact or [
            at for at, title in enumerate(titles) if plain(title) == plain(column.chosen) != ""
        ]

    def allowed(places: list[int]) -> list[int]:
        return [at for at in places if not column.objection_to((captions or titles)[at])]

    stems = [stem(title) for title in titles]
    found = allowed([at for at, word in enumerate(stems) if word in column.names])
    # Single letters such as h and n mean many things, so they yield to any longer name.
    strong = [at for at in found if len(stems[at]) > 1 or stems[at] == column.names[0]]
    if found:
        return sorted(strong or found, key=lambda at: stems[at] != column.names[0])
    pattern = re.compile("|".join(filter(None, (*column.names, column.others))))
    return allowed([at for at, title in enumerate(titles) if pattern.fullmatch(bare(title))])


def choose_columns(header: Header, columns: dict[str, Column]) -> tuple[dict[str, int], list[str]]:
    """The position of each column that was found, and warnings about rivals."""
    warnings = []
    for role, found in header.found.items():
        if objection := columns[role].objection_to(caption := header.captions[found[0]]):
            raise InputError(f"the column {caption!r} {objection}")
        if len(found) == 1 or role in TEXT_ROLES:
            continue
        titles = [header.titles[at] for at in found]
        standard = [title.casefold() in columns[role].names[:1] for title in titles]
        if not standard[0] or sum(standard) > 1:
            raise InputError(
                f"the columns {listed([repr(title) for title in titles])} could each be the "
                f"{role}; rename one, or choose with {_setting(role, titles[0])}"
            )
        warnings.append(f"read the column {titles[0]!r}, not {titles[1]!r}")
    chosen = {role: found[0] for role, found in header.found.items()}
    numeric = [at for role, at in chosen.items() if role not in TEXT_ROLES]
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
    for caption in header.captions:
        if objection := column.objection_to(caption):
            return f"no {role} column: {seen}, and {caption!r} {objection}"
    fix = _setting(role, "...") + ", or give noise_sd a number" * (role == "noise_sd")
    return (
        f"no {role} column: {seen}. A header must call it one of "
        f"{listed(column.names, 5)}; or name it in the problem file with {fix}"
        + f". {column.meaning}"
        * bool(column.meaning)
    )
