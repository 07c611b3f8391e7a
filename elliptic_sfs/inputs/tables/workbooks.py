"""The sheets of .xlsx, .xls and .ods workbooks, with what is hidden or was never calculated."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import IO
from xml.etree import ElementTree

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.tables.sheet import UNCALCULATED, Entry, Sheet, as_entry

ZIP, OLD_OFFICE = b"PK\3\4", b"\xd0\xcf\x11\xe0"
MAX_CELLS = 20_000_000

_TABLE, _OFFICE, _TEXT, _STYLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style")
)


def workbook_sheets(content: bytes) -> list[Sheet]:
    is_old = content.startswith(OLD_OFFICE)
    try:
        if is_old:
            return list(_xls(content))
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "content.xml" in archive.namelist():
                return list(_ods(archive))
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return list(_xlsx(content))
    except InputError:
        raise
    except Exception:  # zip, XML and the readers' errors share no base
        raise InputError(
            "an encrypted or damaged workbook; save it as .xlsx or CSV, with no password"
            if is_old
            else "not a readable .xlsx or .ods workbook; save it again as one of those, or as CSV"
        ) from None


def _xlsx(content: bytes) -> Iterator[Sheet]:
    import openpyxl
    from openpyxl.utils import coordinate_to_tuple

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # openpyxl reports this flag as set where the file leaves it out.
        settings = b"".join(archive.read(n) for n in archive.namelist() if n == "xl/workbook.xml")
    is_stale = b'fullCalcOnLoad="1"' in settings or b'fullCalcOnLoad="true"' in settings
    for page in book.worksheets:
        page.reset_dimensions()  # some programs record a wrong size
        rows = [[as_entry(value) for value in row] for row in page.iter_rows(values_only=True)]
        with page._get_source() as source:
            hidden_rows, results = _hidden_rows_and_results(source)
        # Programs that cannot calculate store nothing, or store 0 and ask Excel to calculate.
        zeros = is_stale and set(results.values()) <= {None, "0"}
        for cell, result in results.items():
            if result is None or zeros:
                row, column = coordinate_to_tuple(cell)
                rows[row - 1][column - 1] = UNCALCULATED
        yield Sheet(
            list(enumerate(rows, start=1)),
            title=page.title,
            hidden=page.sheet_state != "visible",
            hidden_rows=hidden_rows,
        )


def _hidden_rows_and_results(source: IO[bytes]) -> tuple[frozenset[int], dict[str, str | None]]:
    """What openpyxl's quick reader leaves out: hidden rows, and which cells hold formulas."""
    hidden, results, number = set(), {}, 0
    for _, row in ElementTree.iterparse(source):
        if not row.tag.endswith("}row"):
            continue
        number = int(row.get("r", number + 1))
        if row.get("hidden") in ("1", "true"):
            hidden.add(number)
        for cell in row:
            if cell.find("{*}f") is not None and (name := cell.get("r")):
                results[name] = cell.findtext("{*}v") or ("" if cell.get("t") == "str" else None)
        row.clear()
    return frozenset(hidden), results


def _xls(content: bytes) -> Iterator[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def entry(cell: xlrd.sheet.Cell) -> Entry:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2e6:
            return str(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:  # its value is a code, which looks like a reading
            return str(xlrd.error_text_from_code[cell.value])
        return as_entry(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    for page in book.sheets():
        yield Sheet(
            [(at + 1, [entry(cell) for cell in page.row(at)]) for at in range(page.nrows)],
            title=page.name,
            hidden=bool(page.visibility),
            hidden_rows=frozenset(at + 1 for at, row in page.rowinfo_map.items() if row.hidden),
        )


def _ods(archive: zipfile.ZipFile) -> Iterator[Sheet]:
    """Read here, since the libraries for .ods do not say which rows are hidden."""
    root = ElementTree.fromstring(archive.read("content.xml"))
    hiding = {
        style.get(f"{_STYLE}name")
        for style in root.iter(f"{_STYLE}style")
        if any(part.get(f"{_TABLE}display") == "false" for part in style)
    }
    for page in root.iter(f"{_TABLE}table"):
        rows: list[tuple[int, list[Entry]]] = []
        hidden: set[int] = set()
        number, size = 1, 0
        for row in page.iter(f"{_TABLE}table-row"):
            cells, repeats = _ods_cells(row), int(row.get(f"{_TABLE}number-rows-repeated", 1))
            if (size := size + len(cells) * repeats) > MAX_CELLS:
                raise InputError(f"a sheet is past the limit of {MAX_CELLS:,} cells")
            numbers = range(number, number + (repeats if cells else 1))
            rows += [(at, cells) for at in numbers]
            if row.get(f"{_TABLE}visibility", "visible") != "visible":
                hidden.update(numbers)
            number += repeats
        yield Sheet(
            rows,
            title=page.get(f"{_TABLE}name", ""),
            hidden=page.get(f"{_TABLE}style-name", "") in hiding,
            hidden_rows=frozenset(hidden),
        )


def _ods_cells(row: ElementTree.Element) -> list[Entry]:
    cells: list[Entry] = []
    for cell in row:
        text = " ".join("".join(part.itertext()) for part in cell.findall(f"{_TEXT}p"))
        value = as_entry(cell.get(f"{_OFFICE}date-value", text))
        if (number := cell.get(f"{_OFFICE}value")) and not text.startswith(("#", "Err:")):
            value = float(number)
        elif cell.get(f"{_TABLE}formula") and not len(cell):
            value = UNCALCULATED
        cells += [value] * min(int(cell.get(f"{_TABLE}number-columns-repeated", 1)), 1024)
    while cells and cells[-1] == "":
        cells.pop()
    return cells
