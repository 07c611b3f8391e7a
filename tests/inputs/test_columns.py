"""Columns that are not what they seem, rows that repeat, and rows that only look like gaps."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problem_texts import write_problem
from properties import quick

from elliptic_sfs import InputError, load_problem

DATED = "well,x,y,date,head\n" + "".join(
    f"{well},{x},0.5,2020-0{month}-15,{x + month}\n"
    for well, x in (("A", 0.25), ("B", 0.75))
    for month in (3, 1, 8)
)


@pytest.fixture
def load(tmp_path):
    def load(wells="x,y,head\n0.5,0.5,1\n", keys="noise_sd = 1", **sections):
        section = f'file = "wells.csv"\n{keys}'
        return load_problem(write_problem(tmp_path, wells=wells, observations=section, **sections))

    return load


@pytest.mark.parametrize(
    ("titles", "warning"),
    [
        ("Water level (m below ground),Groundwater elevation (m asl)", None),
        ("water level (ft bgs),WL_Elev", None),
        ("DTW,head_m_asl", None),
        ("lev_va,sl_lev_va", None),
        ("depth_ft,head_m", None),
        ("Water level,Water table elevation", "read the column 'Water table elevation', not"),
        ("Groundwater elevation,head", None),
        ("well depth,head (m from reference datum)", None),
        ("Water level,Water level\n,,m bgl,m AOD", "skipped 1 row"),
    ],
)
def test_the_elevation_is_taken_and_not_the_depth(load, titles, warning):
    problem = load(f"x,y,{titles}\n0.5,0.5,4,61\n")
    assert problem.pressures.values.tolist() == [61]
    assert [warning in found for found in problem.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    "titles",
    [
        "depth to water,ground elevation",
        "SWL (mbgl),Ground level (mAOD)",
        "Water level (m below casing),TOC elevation",
        "DepthToWater_ft,LandSurfaceElevation_ft",
    ],
)
def test_a_depth_is_converted_and_that_is_said(load, titles):
    problem = load(f"x,y,{titles}\n0.5,0.5,4,65\n0.2,0.5,dry,\n")
    assert problem.pressures.values.tolist() == [61]
    assert "converted depths to heads" in problem.warnings[-1]


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("depth to water,z\n.5,.5,4,65", "", "is a depth, not a head"),
        ("dtw,z\n.5,.5,4,65", 'columns = { value = "dtw" }', "is a depth, not a head"),
        ("dtw (m btoc),ground level\n.5,.5,4,65", "", "is a depth, not a head"),
        ("dtw,ground level,top of casing\n.5,.5,4,65,66", "", "could each be the ground"),
        ("dtw (ft),ground level (m)\n.5,.5,4,65", "", "same unit"),
        ("dtw,ground level\n.5,.5,-4,65", "", "no depth .* is positive"),
        ("head (m below sea level)\n.5,.5,4", "", "change its sign"),
        ("water level (m rel. to ground)\n.5,.5,-4", "", "add the level of the ground"),
        ("depth,ground level\n.5,.5,4,65", "", "For a depth to water, give columns"),
    ],
)
def test_a_depth_in_doubt_is_explained(load, table, keys, message):
    with pytest.raises(InputError, match=message):
        load(f"x,y,{table}\n", f"noise_sd = 1\n{keys}")


@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("weight", "a weight is 1 / sd"),
        ("Variance", "square root"),
        ("error (%)", "is relative"),
        ("95% CI", "1.96 sd"),
    ],
)
@pytest.mark.parametrize("is_chosen", [False, True])
def test_what_is_not_an_sd_is_explained(load, title, message, is_chosen):
    with pytest.raises(InputError, match=message):
        load(f"x,y,head,{title}\n.5,.5,1,10\n", f'noise_sd = "{title}"' * is_chosen)


@pytest.mark.parametrize(
    ("title", "message"),
    [
        ("log10 T", "ln 10"),
        ("lgK", "ln 10"),
        ("Transmissivity", "not a logarithm"),
        ("T (m2/d)", "not a logarithm"),
    ],
)
@pytest.mark.parametrize("is_chosen", [False, True])
def test_what_is_not_u_is_explained(load, title, message, is_chosen):
    direct = 'file = "t.csv"\nnoise_sd = 1\n' + f'columns = {{ value = "{title}" }}' * is_chosen
    with pytest.raises(InputError, match=message):
        load(direct=direct, files={"t.csv": f"x,y,{title}\n.5,.5,2\n"})


@pytest.mark.parametrize("title", ["ln T (m2/d)", "u", "log transmissivity", "lnK [m/s]"])
def test_natural_logarithms_raise_no_alarm(load, title):
    problem = load(direct='file = "t"\nnoise_sd = 1', files={"t": f"x,y,{title}\n.5,.5,2\n"})
    assert (problem.direct.values.tolist(), problem.warnings) == ([2], ())


@pytest.mark.parametrize(
    "titles", ["x (m),y (m),head (ft)", "x_m,y_m,Head (feet amsl)", "x,y,head\nm,m,ft"]
)
def test_mixed_units_are_named(load, titles):
    assert re.search(
        "Mixed units: .* in ft, but .* in m", " ".join(load(f"{titles}\n0,0,1").warnings)
    )
    with pytest.raises(InputError, match=r"mixed units: .* in ft, but units\.length is in m"):
        load(f"{titles}\n0,0,1", top='units = { length = "metres", time = "d" }')


def test_rates_in_other_units_are_named(load):
    pumps = {"source": 'wells = "q.csv"', "files": {"q.csv": "x,y,Q (ft\u00b3/s)\n.5,.5,-1\n"}}
    assert re.match("Mixed units: .*q.csv is in ft", load("x_m,y_m,p\n0,0,1", **pumps).warnings[0])
    with pytest.raises(InputError, match=r"q\.csv is in s, but units\.time is in d"):
        load(top='units = { length = "ft", time = "days" }', **pumps)
    assert load(top='units = { length = "feet", time = "s" }', **pumps).warnings == ()


def test_two_tables_of_heads_must_share_a_unit(load):
    with pytest.raises(InputError, match=r"'stage \(ft\)' of r.csv is in ft, but .*wells.csv"):
        load(
            "x,y,head (m)\n0,0,1",
            boundary='where = "left"\npressure = "r.csv"',
            files={"r.csv": "x,y,stage (ft)\n0,0,3\n"},
        )


def test_repeated_wells_give_a_warning_unless_they_are_meant(load):
    (warning,) = load(DATED).warnings
    assert re.search("6 rows repeat 2 wells.*per_well.*dates", warning)
    assert "6 rows repeat 2" in load(re.sub(r",2020[-\d]+|,date", "", DATED)).warnings[0]
    assert load(DATED, 'noise_sd = 1\nper_well = "all"').warnings == ()
    nest = "well,x,y,date,head\nA1,0,0,2020-01-01,1\nA2,0,0,2020-01-02,2\nB,1,0,2020-01-03,2\n"
    assert load(nest).warnings == ()


@pytest.mark.parametrize(
    ("keys", "month"),
    [
        ('per_well = "mean"', 4),
        ('per_well = "median"', 3),
        ('per_well = "first"', 1),
        ('per_well = "last"', 8),
        ("dates = [2020-03-15, 2020-03-15]", 3),
        ('dates = ["2020-01-01", "2020-06-30"]\nper_well = "mean"', 2),
        ('select = { date = "2020-08-15" }', 8),
    ],
)
def test_one_reading_for_each_well(load, keys, month):
    problem = load(DATED, f"noise_sd = 0.5\n{keys}")
    found = problem.pressures
    assert found.values.tolist() == [month + 0.25, month + 0.75]
    assert (found.names, found.noise_sd.tolist(), problem.warnings) == (("A", "B"), [0.5] * 2, ())


@pytest.mark.parametrize("form", [r"\2/\1/2020", r"\1/\2/2020 1:05 PM", r"\2.\1.2020", r"2020\1\2"])
def test_dates_as_people_write_them(load, form):
    table = re.sub(r"2020-(\d\d)-(\d\d)", form, DATED)
    assert load(table, 'noise_sd = 1\nper_well = "last"').pressures.values[0] == 8.25


def test_dates_in_doubt_are_refused(load):
    table, keys = re.sub(r"2020-(\d\d)-15", r"02/\1/2020", DATED), 'noise_sd = 1\nper_well = "last"'
    with pytest.raises(InputError, match="the day or the month first"):
        load(table, keys)
    assert load(table, f'{keys}\ndate_format = "%d/%m/%Y"').pressures.values[0] == 8.25
    with pytest.raises(InputError, match=r"row 4 \('A'\): 'summer' is not a date"):
        load(DATED.replace("2020-08-15", "summer"), keys)
    with pytest.raises(InputError, match="the dates run from 2020-01-15 to 2020-08-15"):
        load(DATED, "noise_sd = 1\ndates = [2021-01-01, 2021-12-31]")


def test_readings_take_their_coordinates_from_a_second_table(load):
    keys = 'noise_sd = 1\nwells = "sites.csv"'
    sites = {"sites.csv": "Bore,x,y\nb,0.75,0.5\nA,0.25,0.5\nfar,9,9\n"}
    problem = load("Bore,head\nA,1\nB,2\nfar,dry\n", keys, files=sites)
    assert problem.pressures.points.tolist() == [[0.25, 0.5], [0.75, 0.5]]
    assert "dropped 1 row with no reading" in problem.warnings[0]
    with pytest.raises(InputError, match=r"row 3 \('fra'\): .* no well 'fra'; did you mean 'far'"):
        load("Bore,head\nA,1\nfra,2\n", keys)
    with pytest.raises(InputError, match="row 2 puts this well somewhere else"):
        load("Bore,head\nA,1\n", keys, files={"sites.csv": "Bore,x,y\nA,0,0\nA,1,0\n"})


def test_wells_beyond_the_aquifer_may_be_left_out(load):
    problem = load("x,y,head\n.5,.5,1\n3,3,2\n", 'noise_sd = 1\noutside = "skip"')
    assert problem.pressures.values.tolist() == [1]
    assert "left out 1 row outside the mesh (row 3)" in problem.warnings[0]


@pytest.mark.parametrize(
    ("rate", "keys", "kept"),
    [(-999, "", 2), (999.9, "", 2), (-9999, "", 1), (-9999, "[]", 2), (-999, "[-999]", 1)],
)
def test_a_large_pump_is_not_a_gap(load, rate, keys, kept):
    source = f'wells = {{ file = "q.csv"{f", missing = {keys}" * bool(keys)} }}'
    problem = load(source=source, files={"q.csv": f"x,y,rate\n.2,.2,-20\n.5,.5,{rate}\n"})
    assert problem.flow.source.wells[:, 2].tolist() == [-20, rate][:kept]


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ("Q\n.5,.5,-1\n.5,.5,-2\n.5,.5,-3", "their rates are added up"),
        ("Q (L/s)\n.5,.5,-1", "are not converted"),
        ("Q (pumping)\n.5,.5,1", "these wells add water"),
    ],
)
def test_doubtful_rates_give_a_warning(load, table, warning):
    (found,) = load(source='wells = "q.csv"', files={"q.csv": f"x,y,{table}\n"}).warnings
    assert warning in found


@pytest.mark.parametrize(
    ("names", "kept"),
    [("W1 #3 #7b", "W1 #3 #7b"), ("W1 #W2 W3", "W1 W3"), ("1 #2 3", "1 3")],
)
def test_a_hash_numbers_a_well_or_comments_it_out(load, names, kept):
    rows = "".join(f"{name},0.{at},0.5,1\n" for at, name in enumerate(names.split()))
    assert load(f"well,x,y,head\n{rows}").pressures.names == tuple(kept.split())


WORDS = [
    "x",
    "y",
    "head",
    "dtw",
    "ground",
    "lat",
    "lon",
    "well",
    "date",
    "sd",
    "(ft)",
    "",
    "1",
    "#1",
]
WORDS += ["0.5", "2020-01-01", "POINT (0 1)", "dry", "5s"]


@quick(150)
@given(
    st.sampled_from(["", "x,y,head,date", "well,x,y,dtw,ground", "geometry,head"]),
    st.lists(st.lists(st.sampled_from(WORDS), max_size=5).map(",".join), max_size=3),
    st.sampled_from(["", 'per_well = "last"', 'wells = "wells.csv"', "select = { x = 1 }"]),
)
def test_any_table_gives_finite_readings_or_a_message(load, header, rows, keys):
    try:
        found = load("\n".join([header, *rows]), f"noise_sd = 1\n{keys}").pressures
    except InputError:
        return
    assert np.isfinite([*found.points.T, found.values]).all()
