"""Splitting a text table into rows of cells."""

import csv
import io
import re

from elliptic_sfs.inputs.tables.header import SEARCHED_ROWS
from elliptic_sfs.inputs.tables.sheet import INVISIBLE, Entry, Sheet

LONG_TEXT = 100_000  # characters

_RDB_WIDTHS = re.compile(r"^\d*[sdn](\t\d*[sdn])+[ \t]*$", re.MULTILINE)


def text_sheets(text: str) -> list[Sheet]:
    """The text split at each likely delimiter in turn."""
    text = INVISIBLE.sub("", text)
    if gslib := _gslib(text):
        return [gslib]
    widths = _RDB_WIDTHS.search(text)
    if widths and re.search(r"\d", widths[0]):
        # USGS's RDB: remarks, the header, and a row of widths. Blanks keep the row numbers.
        text = re.sub(r"(?m)^#.*", "", text[: widths.start()]) + text[widths.end() :]
    delimiters = "\t;,| "
    if len(text) > LONG_TEXT:
        # Only a split that could give a header is worth its time.
        start = "".join(text.split("\n", SEARCHED_ROWS)[:SEARCHED_ROWS])
        delimiters = "".join(each for each in delimiters if each in start) or " "
    return [_split(text, delimiter) for delimiter in delimiters]


def _gslib(text: str) -> Sheet | None:
    """GSLIB and Geo-EAS: a title, the number of columns, a line naming each, and the rows."""
    start = re.match(r".*\n[ \t]*([1-9]\d?)(?:[ \t][ \t\d.]*)?\n", text)
    if not start:
        return None
    count, lines = int(start[1]), text.split("\n")
    titles: list[Entry] = [line.strip() for line in lines[2 : 2 + count]]
    if count < 2 or len(titles) < count or not all(str(t)[:1].isalpha() for t in titles):
        return None
    rows: list[tuple[int, list[Entry]]] = [
        (number, [*line.split()]) for number, line in enumerate(lines[2 + count :], 3 + count)
    ]
    if len(next((cells for _, cells in rows if cells), [])) != count:
        return None
    return Sheet([(3, titles), *rows], " ")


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
            if reader.line_num > line:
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
