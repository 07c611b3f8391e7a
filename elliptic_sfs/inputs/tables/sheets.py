"""Splitting a text table or a workbook into rows of cells."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.text import decode, read_bytes, unknown

Entry = str | float  # only workbooks hold floats

_INVISIBLE = re.compile("[\u200b-\u200f\u202a-\u202e\u2060]")


@dataclass(frozen=True)
class Sheet:
    rows: list[tuple[int, list[Entry]]]  # the row number that an editor shows, and the cells
    delimiter: str = ""  # empty for a workbook
    title: str = ""
    fault: str = ""  # why the rows stop early


def read_sheets(path: Path, sheet: str | None, encoding: str | None) -> Iterator[Sheet]:
    """The sheets of a workbook, or a text file split at each likely delimiter in turn."""
    content = read_bytes(path)
    if content.startswith(b"PK\3\4"):
        yield from _workbook_sheets(content, path, sheet)
    elif content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an .xls or encrypted workbook; save it as .xlsx or CSV")
    else:
        text = _INVISIBLE.sub("", decode(content, path, encoding))
        for delimiter in "\t;,| ":
            yield _split(text, delimiter)


def _split(text: str, delimiter: str) -> Sheet:
    if delimiter == " ":
        text = re.sub(r"(?m)^ *# *(?=[A-Za-z])", "#", text.replace("\t", " "))
        text = re.sub(r"(?m)^ +| +$", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows: list[tuple[int, list[Entry]]] = []
    line = 1
    try:
        for cells in reader:
            # A note may span lines, but a stray quote would swallow the readings below it.
            swallowed = (part for cell in cells for part in cell.split("\n")[1:])
            if any(part.count(delimiter) >= 2 and _has_numbers(part) for part in swallowed):
                raise csv.Error("a quotation mark is not closed")
            rows.append((line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error as error:
        return Sheet(rows, delimiter, fault=f"row {line}: {error}")
    return Sheet(rows, delimiter)


def _has_numbers(line: str) -> bool:
    return len(re.findall(r"(?:^|[\t;,| ])[-+]?\d[\d.]*(?=$|[\t;,| ])", line)) >= 2


def _workbook_sheets(content: bytes, path: Path, wanted: str | None) -> list[Sheet]:
    import openpyxl

    sheets = []
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # some programs record a wrong size
                rows = enumerate(page.iter_rows(values_only=True), start=1)
                cells = [(number, [_cell(value) for value in row]) for number, row in rows]
                sheets.append(Sheet(cells, title=page.title))
    except Exception as error:  # zip, XML and openpyxl errors share no base
        raise InputError(f"{path}: not a readable .xlsx workbook ({error})") from None
    chosen = [page for page in sheets if not wanted or page.title.casefold() == wanted.casefold()]
    if wanted and not chosen:
        raise InputError(f"{path}: {unknown('sheet', wanted, [page.title for page in sheets])}")
    return chosen


def _cell(value: object) -> Entry:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else _INVISIBLE.sub("", str(value)).strip()


def cell_text(cell: Entry) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"
