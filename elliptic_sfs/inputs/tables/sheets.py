"""From any table to its sheets: text, a workbook, the points of a GIS file, or a data frame."""

import gzip
import io
import re
import zlib
from dataclasses import replace
from pathlib import Path

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.gis.layer import Layer, is_gis, read_layer
from elliptic_sfs.inputs.in_memory import InMemory
from elliptic_sfs.inputs.sections import FileOptions
from elliptic_sfs.inputs.tables.delimited import text_sheets
from elliptic_sfs.inputs.tables.header import SEARCHED_ROWS
from elliptic_sfs.inputs.tables.sheet import GEOMETRY, Entry, Sheet, as_entry
from elliptic_sfs.inputs.tables.workbooks import OLD_OFFICE, ZIP, workbook_sheets
from elliptic_sfs.inputs.text import MAX_BYTES, decode, located, read_bytes, unknown

_GZIP = b"\x1f\x8b"
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)"
_POINT = re.compile(
    rf"(?:SRID=(\d+);)?(?:MULTI)?POINT\s*[ZM]{{0,2}}\s?"
    rf"\(+\s*{_NUMBER}\s+{_NUMBER}(?:\s[^,()]*)?\)+",
    re.IGNORECASE,
)
_TITLE = re.compile(r"\w*(wkt|geom)\w*|shape|point|location", re.IGNORECASE)


def read_sheets(folder: Path, options: FileOptions) -> list[Sheet]:
    """A text file gives one sheet for each way to split it."""
    path = options.path(folder)
    if is_gis(folder, options):
        layer = read_layer(folder, options, needs_attributes=True)
        with located(path):
            return [_layer_sheet(layer)]
    if isinstance(options.file, InMemory):
        sheets = [_memory_sheet(options.file)]
    elif (content := _unpacked(path)).startswith((ZIP, OLD_OFFICE)):
        with located(path):
            sheets = _chosen(workbook_sheets(content), options.sheet)
    else:
        with located(path):
            _refuse_other_kinds(path, content)
        sheets = text_sheets(decode(content, path, options.encoding))
    return [_with_points_split(sheet) for sheet in sheets]


def _unpacked(path: Path) -> bytes:
    content = read_bytes(path)
    if not content.startswith(_GZIP):
        return content
    try:
        content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MAX_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{path}: this gzip file is damaged or cut short; copy it again") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: unpacked, it is past the limit of {MAX_BYTES:,} bytes")
    return content


def _refuse_other_kinds(path: Path, content: bytes) -> None:
    if path.suffix.lower() in (".dbf", ".shx", ".prj"):
        raise InputError("this is one part of a shapefile; name its .shp file")
    if path.suffix.lower() in (".kml", ".gml", ".dxf", ".gpx", ".mif", ".fgb", ".parquet"):
        raise InputError("this format is not read; export it as GeoJSON or a GeoPackage")
    if re.match(rb"(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", content[:99], re.IGNORECASE):
        raise InputError("this is HTML or XML, not a table; open it, and save it as .xlsx or CSV")


def _chosen(sheets: list[Sheet], wanted: str | None) -> list[Sheet]:
    if not wanted:
        return sheets
    chosen = [sheet for sheet in sheets if sheet.title.casefold() == wanted.casefold()]
    if not chosen:
        raise InputError(unknown("sheet", wanted, [sheet.title for sheet in sheets]))
    return [replace(sheet, hidden=False) for sheet in chosen]


def _memory_sheet(table: InMemory) -> Sheet:
    titles, rows = table.titles_and_rows()
    return Sheet(list(enumerate([as_entry(cell) for cell in row] for row in [titles, *rows])))


def _layer_sheet(layer: Layer) -> Sheet:
    """Row n is feature n."""
    rows: list[tuple[int, list[Entry]]] = [(0, [*GEOMETRY, *layer.attributes])]
    for index, shape in enumerate(layer.shapes):
        parts = [] if shape is None or shape.is_empty else getattr(shape, "geoms", [shape])
        if len(parts) > 1 or (len(parts) and parts[0].geom_type != "Point"):
            raise InputError(f"feature {index + 1} is a {shape.geom_type}, where a point is needed")
        place: list[Entry] = [parts[0].x, parts[0].y] if len(parts) else ["", ""]
        rows.append((index + 1, place + [values[index] for values in layer.attributes.values()]))
    return Sheet(rows, crs=layer.crs, is_layer=True)


def _with_points_split(sheet: Sheet) -> Sheet:
    """Replace a column of well-known text, such as POINT (3 4), by its x and y."""
    points = (
        (index, at, match)
        for index, (_, cells) in enumerate(sheet.rows[:SEARCHED_ROWS])
        for at, cell in enumerate(cells)
        if (match := _POINT.fullmatch(str(cell)))
    )
    if (found := next(points, None)) is None:
        return sheet
    first, at, match = found
    titled = [index for index in range(first) if any(sheet.rows[index][1][at : at + 1])]
    # The first rows of data may have no point.
    titled = [i for i in titled if _TITLE.fullmatch(str(sheet.rows[i][1][at]))] or titled
    rows = []
    for index, (number, cells) in enumerate(sheet.rows):
        pair = cells[at : at + 1] * 2
        if [index] == titled[-1:]:
            pair = [*GEOMETRY]
        elif pair and (point := _POINT.fullmatch(str(pair[0]))):
            pair = [float(point[2]), float(point[3])]
        rows.append((number, [*cells[:at], *pair, *cells[at + 1 :]]))
    return replace(sheet, rows=rows, crs=match[1] and f"EPSG:{match[1]}")
