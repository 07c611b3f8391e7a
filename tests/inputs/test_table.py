import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from properties import quick

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.points import read_points
from elliptic_sfs.inputs.readings import read_field
from elliptic_sfs.inputs.sections import TableOptions
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.quantities import HEAD, NOISE

CLEAN = "x,y,value\n0.5,1200.25,-3.5\n1.5,2,4\n"
EXPECTED = [[0.5, 1200.25, -3.5], [1.5, 2, 4]]


@pytest.fixture
def read(tmp_path):
    def read(content=None, noise=None, file="t.csv", **options):
        if content is not None:
            (tmp_path / file).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_points(Site(tmp_path), TableOptions(file=file, **options), HEAD, noise, "again")

    return read


def rows(table):
    return np.column_stack([table.points, table.numbers["value"]]).tolist()


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        ("Brunnen Süd\n" + CLEAN).encode("cp1252"),
        ("Скважины\n" + CLEAN).encode("cp1251"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "\r\r\n") + "\x1a",
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\nx;y;value\n0,5;1.200,25;\u22123,5\n1,5;2;4\n",
        'x,y,value\n"0,5","1 200,25","-3,5"\n"1,5",2,4\n',
        'x,y,value\n.5,"1,200.25",-0.35D+01\n+1.5,2.,4\n',
        "# x y value\n 0.5   1200.25  -3.5\n 1.5   2   4  \n",
        "All x y value\n\nHead (m),tag,NORTHING,Easting [m]\n-3.5,,1200.25,0.5\n,,,\n4,a,2,1.5",
        'x_m,y_m,head_m,n,note\n0.5,1200.25,-3.5,1,"two\nlines"\n1.5,2,4,1\n',
    ],
)
def test_saved_forms_read_like_the_clean_table(read, content):
    table = read(content)
    assert rows(table) == EXPECTED
    assert table.warnings == []


@pytest.mark.parametrize("gap", ["", "NA", "nan", "#N/A", "-", "dry", "-9999", "-3.4e38"])
def test_rows_with_no_reading_are_dropped_and_counted(read, gap):
    table = read(f"{CLEAN}\n3,3,{gap}\n")
    assert rows(table) == EXPECTED
    assert "dropped 1 row with no reading (row 5)" in table.warnings[0]


def test_a_code_among_similar_readings_is_a_reading(read):
    assert len(read("x,y,head\n0,0,1001.5\n0,1,999\n1,1,1002\n").rows) == 3


def test_notes_and_totals_are_skipped_and_counted(read):
    table = read(
        "well,x,y,head\n,m,m,m\nA,0.5,1200.25,-3.5\n#B,9,9,9\nC,1.5,2,4\nAverage,1,601,0.25\nBy JK"
    )
    assert (rows(table), table.names) == (EXPECTED, ("A", "C"))
    assert "skipped 4 rows of notes or totals (row 2, 4, 6, 7)" in table.warnings[0]


def test_wells_may_all_be_named_with_a_hash(read):
    assert read("well,x,y,head\n#1,0,0,1\n#2,1,1,2\n").names == ("#1", "#2")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("x,y,value\n", "no rows"),
        ("x,y,value\n1,2,\n", "no row has a reading"),
        ("1,2,3\n4,5,6\n", "no x column: row 1 has '1', '2', '3'"),
        ("x,y,depth\n1,2,3\n", "no value column"),
        ("x,y,head,pressure\n1,2,3,4\n", "'head', 'pressure' could each be the value"),
        ("x,y,value,value\n1,2,3,4\n", "could each be the value"),
        ("x (m),y (ft),head\n1,2,3\n", "same unit"),
        (CLEAN + "1,5,2,5,3,5\n", "row 4 has 6 cells.*decimal commas"),
        (CLEAN + "y,x,value\n1,2,3\n", "row 4 is a second header"),
        (CLEAN + ",2,3\n", "row 4, column 'x': the cell is empty"),
        (CLEAN + "1,2,inf\n", "row 4, column 'value': 'inf' is not a number"),
        (CLEAN + "1,2,1e999\n", "too large"),
        (CLEAN + "1,2,3\u00b2\n", "not a number"),
        (CLEAN + "1 m,2 m,3 m\n", "not a number"),
        (CLEAN + '1,2,"1,234"\n', "could be 1.234 or 1234"),
        ("x;y;value\n1;2;1.234\n", "could be 1.234 or 1234"),
        ("x y value note\n1 2 3 a\n1 3 b\n", "row 3 has 3 cells"),
        ('x,y,value,note\n1,2,3,"6 inch\n4,5,6,ok\n', "row 2: a quotation mark"),
        (b"\xd0\xcf\x11\xe0....", "save it as .xlsx"),
        ("<html><table><tr><td>x", "this is HTML or XML"),
        (b"PK\3\4 cut short", "not a readable .xlsx"),
    ],
)
def test_doubtful_tables_are_refused(read, content, message):
    with pytest.raises(InputError, match=rf"t\.csv: .*{message}"):
        read(content)


def test_options_settle_what_the_content_cannot(read):
    content = "Ост;y;Level;value\n1;2;1.234;7\n3;4;0;7\n".encode("cp1251")
    options = {"columns": {"x": "ост", "value": "level"}, "encoding": "cp1251", "missing": [0]}
    assert rows(read(content, decimal=".", **options)) == [[1, 2, 1.234]]
    assert rows(read(content, decimal=",", **options)) == [[1, 2, 1234]]


def test_noise_in_another_unit_is_refused(read):
    with pytest.raises(InputError, match="same unit"):
        read("x,y,head (m),sd (cm)\n1,2,3,4\n", NOISE)


def test_workbooks(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    page = book.create_sheet("Spring")
    for row in (["Title"], [], [None, "X", "Y", "Head"], [None, *EXPECTED[0]], [None, "1,5", 2, 4]):
        page.append(row)
    book.save(tmp_path / "t.xlsx")
    table = read(file="t.xlsx")
    assert (rows(table), table.rows.tolist()) == (EXPECTED, [4, 5])

    book.copy_worksheet(page)["D5"] = 7
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="choose one with sheet"):
        read(file="t.xlsx")
    assert rows(read(file="t.xlsx", sheet="spring copy"))[1] == [1.5, 2, 7]


def test_a_field_is_matched_by_its_coordinates(tmp_path):
    def field(text, warnings):
        (tmp_path / "u.csv").write_text("x,y,u\n" + text)
        places = np.array([[0, 0], [1 / 3, 0], [0, 1]])
        return read_field(
            Site(tmp_path, warnings=warnings), TableOptions(file="u.csv"), places
        ).tolist()

    assert field("0,0,1\n0.33,0,2\n0,1,3\n", warnings := []) == [1, 2, 3]
    assert not warnings
    assert field("0,1,3\n0,0,1\n0.33,0,2\n", warnings) == [1, 2, 3]
    assert "matched by their coordinates" in warnings[0]
    for text, message in {
        "0,0,1\n0,1,3\n": "2 rows for 3 unknowns",
        "0,0,1\n0,1,2\n0,1,3\n": r"row 4: \(0, 1\) appears twice",
        "0,0,1\n0.6,0,2\n0,1,3\n": "row 3: .* not the place of an unknown",
        "0,0,1\n0.33,0,\n0,1,3\n": "row 3, column 'u': the cell is empty",
    }.items():
        with pytest.raises(InputError, match=message):
            field(text, [])


@quick(150)
@given(
    st.lists(st.lists(st.floats(-900, 900), min_size=3, max_size=3), min_size=1, max_size=5),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    st.sampled_from([1, 3, 6]),
)
def test_numbers_are_read_exactly_or_called_ambiguous(read, values, style, encoding, digits):
    delimiter, mark = style
    cells = [[f"{value:.{digits}f}" for value in row] for row in values]
    text = "\n".join(delimiter.join(row) for row in [["x", "y", "head"], *cells])
    try:
        found = rows(read(text.replace(".", mark).encode(encoding)))
    except InputError as error:
        found = str(error)
    if isinstance(found, str):
        assert (digits, "could be" in found) == (3, True)
    else:
        assert found == [[float(cell) for cell in row] for row in cells]


@quick(150)
@given(st.binary(max_size=40) | st.text("019,.;-e\"'# \n\tx", max_size=40).map(str.encode))
def test_any_content_gives_finite_numbers_or_a_message(read, tail):
    try:
        table = read(b"x,y,value\n" + tail)
    except InputError:
        return
    assert np.isfinite(rows(table)).all()
