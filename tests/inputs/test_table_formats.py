"""Workbooks, and the tables that other programs write."""

import datetime
import io
import zipfile

import openpyxl
import pytest
import xlwt

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.points import read_points
from elliptic_sfs.inputs.sections import TableOptions
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.quantities import HEAD

ROWS = [["x", "y", "head"], [1, 2, 30.5], [4, 5, 60]]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t").write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_points(
            Site(tmp_path), TableOptions(file="t", **options), HEAD, repeats="again"
        )
        rows = [
            [*point, value]
            for point, value in zip(table.points, table.numbers["value"], strict=True)
        ]
        return rows, " ".join(table.warnings)

    return read


def saved(book):
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def xlsx(rows, hidden_row=None, hidden_rows=None):
    """`hidden_rows` fill a hidden sheet before the visible one."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if hidden_row:
        book.active.row_dimensions[hidden_row].hidden = True
    if hidden_rows:
        page = book.create_sheet("Old")
        page.sheet_state = "hidden"
        for row in hidden_rows:
            page.append(row)
    return saved(book)


def xls(rows, hidden_row=None, hidden_rows=None):
    book = xlwt.Workbook()
    for name, cells in {"Sheet": rows, "Old": hidden_rows or []}.items():
        page = book.add_sheet(name)
        page.visibility = int(name == "Old")
        for at, row in enumerate(cells):
            page.row(at).hidden = at + 1 == hidden_row
            for column, value in enumerate(row):
                is_date = isinstance(value, datetime.date)
                page.write(at, column, value, xlwt.easyxf(num_format_str="D/M/YY" * is_date))
    return saved(book)


def ods(rows, hidden_row=None, hidden_rows=None):
    def cell(value):
        if str(value).startswith("="):
            return f'<table:table-cell table:formula="of:{value}"/>'
        kind = {str: "string-value", datetime.date: "date-value"}.get(type(value), "value")
        return (
            f'<table:table-cell office:{kind}="{value}"><text:p>{value}</text:p></table:table-cell>'
        )

    def sheet(name, cells):
        padding = '<table:table-cell table:number-columns-repeated="16000"/>'
        body = "".join(
            f'<table:table-row table:visibility="{"collapse" if at == hidden_row else "visible"}">'
            f"{''.join(map(cell, row))}{padding}</table:table-row>"
            for at, row in enumerate(cells, start=1)
        )
        body += f'<table:table-row table:number-rows-repeated="1000000">{padding}</table:table-row>'
        return f'<table:table table:name="{name}" table:style-name="{name}">{body}</table:table>'

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "style")
    )
    style = '<style:style style:name="Old"><style:p table:display="false"/></style:style>'
    sheets = sheet("Sheet", rows) + sheet("Old", hidden_rows or [])
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("content.xml", f"<office:d {spaces}>{style}{sheets}</office:d>")
    return buffer.getvalue()


@pytest.mark.parametrize("book", [xlsx, xls, ods])
def test_what_a_workbook_hides(read, book):
    assert read(book(ROWS)) == (ROWS[1:], "")
    rows, warning = read(book(ROWS, hidden_row=3))
    assert (rows, "used 1 hidden row (row 3)" in warning) == (ROWS[1:], True)
    old = [ROWS[0], [7, 8, 9]]
    assert read(book(ROWS, hidden_rows=old)) == (ROWS[1:], "")
    assert read(book(ROWS, hidden_rows=old), sheet="old") == (old[1:], "")
    assert "the hidden sheet 'Old'" in read(book([["Notes"]], hidden_rows=old))[1]


@pytest.mark.parametrize("book", [xlsx, xls, ods])
def test_a_workbooks_dates(read, book):
    days = ["date", datetime.date(2020, 1, 2), datetime.date(2020, 2, 1)]
    content = book([[*row, day] for row, day in zip(ROWS, days, strict=True)])
    assert read(content, dates=["2020-02-01", "2020-02-28"]) == (ROWS[2:], "")


@pytest.mark.parametrize(
    "header",
    [
        [["Coordinates", "", "Head (m)"], ["X", "Y", ""]],
        [["Survey"], ["Position", "", "Groundwater"], ["Easting", "Northing", "level"]],
    ],
)
@pytest.mark.parametrize("book", [xlsx, ods])
def test_merged_headers(read, book, header):
    assert read(book(header + ROWS[1:])) == (ROWS[1:], "")


def test_a_merged_header_over_a_depth_and_an_elevation(read):
    rows = [["x", "y", "Water level", ""], ["", "", "depth", "elevation"], [1, 2, 3, 40]]
    assert read(xlsx(rows)) == ([[1, 2, 40]], "")


def with_results(content, result):
    source, buffer = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in source.namelist():
            text = source.read(name).decode()
            for empty in ("<v />", "<v/>", "<v></v>"):
                text = text.replace(empty, f"<v>{result}</v>")
            archive.writestr(name, text)
    return buffer.getvalue()


def test_formulas_that_were_never_calculated(read):
    rows = [*ROWS[:2], [4, 5, "=A3*15"]]
    for content in (xlsx(rows), ods(rows), with_results(xlsx(rows), 0)):
        with pytest.raises(InputError, match="row 3, column 'head': the formula was never calc"):
            read(content)
    assert read(with_results(xlsx(rows), 60)) == (ROWS[1:], "")
    assert read(xlsx([[*ROWS[0], "other"], [*ROWS[1], "=1+1"], ROWS[2]])) == (ROWS[1:], "")


@pytest.mark.parametrize(
    "content",
    [
        "# USGS\n#\nsite_no\tx\ty\tlev_va\tsl_lev_va\n15s\t9n\t9n\t12s\t12s\n"
        "01\t1\t2\t\t30.5\n02\t4\t5\t3\t60\n",
        "Spring survey\n3\nEasting\nNorthing\nHydraulic head (m)\n 1 2 30.5\n 4\t5 60\n",
        'WKT,head\n"POINT (1 2)",30.5\nPOINT(4 5.0),60\n',
        "head;the_geom\n30,5;Point Z (1 2 9)\n60;MULTIPOINT ((4e0 5))\n",
        "x,y,geometry,head\n1,2,POINT (8 8),30.5\n4,5,POINT (9 9),60\n",
    ],
)
def test_tables_from_other_programs(read, content):
    assert read(content) == (ROWS[1:], "")


def test_a_row_with_no_point_is_named(read):
    with pytest.raises(InputError, match="row 2, column 'geometry x': 'POINT EMPTY' is not"):
        read("WKT,head\nPOINT EMPTY,1\nPOINT (1 2),3\n")
