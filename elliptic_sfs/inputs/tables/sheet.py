"""Rows of cells, whatever kind of file they came from."""

import re
from dataclasses import dataclass
from numbers import Real

Entry = str | float  # text files hold no floats

INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060]")
UNCALCULATED = "\0formula"  # in place of a formula that has no result; no file's text holds it
GEOMETRY = ("geometry x", "geometry y")  # the titles of coordinates that come from a point


@dataclass(frozen=True)
class Sheet:
    rows: list[tuple[int, list[Entry]]]  # the row number that an editor shows, and the cells
    delimiter: str = ""  # empty unless it is text
    title: str = ""
    fault: str = ""  # why the rows stop early
    hidden: bool = False
    hidden_rows: frozenset[int] = frozenset()
    crs: str | None = None  # of the GEOMETRY columns
    is_layer: bool = False  # of a GIS file, where the geometry outranks any attribute


def as_entry(value: object) -> Entry:
    """A cell from a workbook, a GIS file or a data frame."""
    if isinstance(value, Real) and not isinstance(value, bool):
        if isinstance(value, int) and abs(value) >= 10**15:
            return str(value)  # a station's number, whose last digits a float would lose
        return float(value) if value == value else ""
    return "" if value is None else INVISIBLE.sub("", str(value)).strip()


def cell_text(cell: Entry) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
