"""The three tables of pumping tests: what is read, converted, thinned and refused."""

import gzip
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from properties import quick
from scipy.special import exp1

import elliptic_sfs.inputs
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.campaign import Campaign, RateSteps, Schedule
from elliptic_sfs.inputs.in_memory import InMemory
from elliptic_sfs.inputs.pumping.meshing import campaign_mesh
from elliptic_sfs.inputs.pumping.reader import read_campaign
from elliptic_sfs.inputs.pumping.section import CampaignFiles
from elliptic_sfs.inputs.pumping.units import title_unit
from elliptic_sfs.inputs.pumping.writer import CAMPAIGN_KEYS, campaign_files
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.model.problem import Units

DAYS, SECONDS = Units("m", "d"), Units("m", "s")
FILES = {"wells": "wells.csv", "pumping": "tests.csv", "readings": "readings.csv"}
WELLS = "name,x,y,radius\nPW,0,0,0.1\nP30,30,0,\nP90,0,90,\n"
PUMPING = "test,pumped_well,rate\nA,PW,800\n"
HEADER = "test,well,time,drawdown\n"
READINGS = HEADER + "A,P30,1,0.2\nA,P90,1,0.05\nA,P30,10,0.5\nA,P30,100,0.8\n"
PERIODS = "test,pumped_well,rate,start,stop\n"
IN_LITRES = "test,pumped_well,rate (L/s),start,stop\n"


@pytest.fixture
def read(tmp_path):
    def read(wells=WELLS, pumping=PUMPING, readings=READINGS, units=None, **keys):
        files = {}
        for key, table in {"wells": wells, "pumping": pumping, "readings": readings}.items():
            files[key] = {"file": table} | keys.pop(f"{key}_options", {})
            if isinstance(table, str | bytes):
                content = table.encode() if isinstance(table, str) else table
                (tmp_path / FILES[key]).write_bytes(content)
                files[key]["file"] = FILES[key]
        read.site = Site(tmp_path, units=units)
        return read_campaign(read.site, CampaignFiles(**files, **keys), 1e-3)

    return read


def curve(values, times=(1, 10, 100), well="P30"):
    return "".join(f"A,{well},{t},{s}\n" for t, s in zip(times, values, strict=True))


def theis(distance, times, steps):
    """In metres and days, for T = 150 and S = 0.001."""
    lags = [(np.maximum(times - start, 1e-30), rate) for start, rate in steps]
    return sum(rate * exp1(distance**2 * 1e-3 / (600 * lag)) for lag, rate in lags) / (600 * np.pi)


def test_plain_tables_are_taken_as_they_are(read):
    tables = read(wells=WELLS.replace("P30", "Far,900,0,\nP30"))
    campaign = tables.campaign
    assert campaign.well_names == tables.wells.names == ("PW", "P30", "P90")
    assert np.array_equal(campaign.steps, [[0], [0], [0], [800]])
    assert np.array_equal(campaign.schedule, [[0] * 4, [1, 2, 1, 1], [1, 1, 10, 100]])
    assert tables.drawdowns.tolist() == [0.2, 0.05, 0.5, 0.8]
    assert (tables.sd, read.site.units, read.site.warnings) == (None, None, [])
    assert "tests.csv: test = 'test', pumped_well = 'pumped_well', rate = 'rate'" in read.site.notes


def test_rate_steps_two_pumps_and_recovery(read):
    rows = "A,PW,300,5,8\nA,PW,100,,\nA,P90,-50,2,\nA,PW,300,8,9\n"
    steps = read(pumping=PERIODS + rows, readings=HEADER + curve([0.1, 0.3, 0])).campaign.steps
    assert np.array_equal(steps[1:], [[0, 0, 0, 2], [0, 5, 9, 2], [100, 200, -300, -50]])


@pytest.mark.parametrize(
    "text", ["well,drawdown\nP30,0.5\nP90,0.2\n", HEADER + "A,P30,,0.5\nA,P90,steady,0.2\n"]
)
def test_a_reading_with_no_time_is_steady(read, text):
    campaign = read(readings=text).campaign
    assert campaign.schedule.time.tolist() == [np.inf] * 2
    with pytest.raises(InputError, match="only by leakage"):
        campaign_mesh(campaign, 1e5)
    assert campaign_mesh(campaign, 1e5, 400.0).size == pytest.approx(4200, rel=0.05)


def test_the_mesh_reaches_past_the_last_reading(read):
    mesh = campaign_mesh(read().campaign, 1e4)
    assert 5000 < mesh.size < 5500
    assert mesh.points[:3].tolist() == [[0, 0], [30, 0], [0, 90]]


@pytest.mark.parametrize(
    ("kind", "title", "name"),
    [
        *[("rate", t, "m3/h") for t in ("Q_m3/h", "rate (m³/h)", "q_m3_h", "Q [m^3 h-1]", "Q m3h")],
        *[("rate", t, "L/s") for t in ("rate [L/s]", "rate_lps", "Q in litres per second")],
        *[("time", t, "min") for t in ("time (min)", "t_min", "Minutes", "timeMin", "t / mins")],
        ("rate", "Discharge (gpm)", "US gal/min"),
        ("rate", "rate imp gal/min", "imp gal/min"),
        ("rate", "rate (Ml/d)", "ML/d"),
        ("time", "time since start (hrs)", "h"),
        ("time", "time \uff08min\uff09", "min"),
        ("time", "time", None),
        ("length", "s", None),
        ("length", "s [cm]", "cm"),
        ("length", "radius (in)", "in"),
        ("length", "drawdown (corrected)", None),
    ],
)
def test_units_in_titles(kind, title, name):
    assert getattr(title_unit(title, kind), "name", None) == name


@pytest.mark.parametrize(
    "title", ["Q (acre-ft/d)", "Q (1000 m3/d)", "Q 10^-3 m3/s", "Q (mL/min)", "Q (m/d)", "Q mgd"]
)
def test_an_unknown_unit_is_not_passed_over(title):
    with pytest.raises(InputError, match="not known"):
        title_unit(title, "rate")


def test_units_in_titles_cells_and_keys_are_converted(read):
    tables = read(
        "name;x;y;radius\nPW;0;0;75 mm\nP30;30;0;\n",
        "test;pumped_well;rate;start;stop\nA;PW;2,5 L/s;0;60 min\nA;PW;36 m3/h;1 h;\n",
        "test,well,time,drawdown,sd\n,,,cm,cm\nA,P30,36,12,1\nA,P30,2 h,0.5 m,2\n",
        DAYS,
        time_unit="min",
    )
    campaign = tables.campaign
    assert campaign.radii[0] == 0.075
    assert np.allclose(campaign.steps[2:], [[0, 1 / 24], [216, 648]])
    assert np.allclose(campaign.schedule.time, [0.025, 1 / 12])
    assert tables.drawdowns.tolist() == [0.12, 0.5]
    assert tables.sd.tolist() == [0.01, 0.02]


@pytest.mark.parametrize(
    ("time_unit", "rate_unit", "units", "rate"),
    [("min", "L/s", DAYS, 69120), ("s", "m3/s", SECONDS, 800)],
)
def test_tables_give_units_to_a_problem_with_none(read, time_unit, rate_unit, units, rate):
    assert read(time_unit=time_unit, rate_unit=rate_unit).campaign.steps.rate == [rate]
    assert read.site.units == units
    assert f"T in m2/{units.time}" in read.site.warnings[0]


@pytest.mark.parametrize(
    ("start", "stop", "times"),
    [
        ("2024-03-30 23:50", "2024-03-31 00:20", ["2024-03-30 23:51:00", "2024-03-31T00:50:00.0"]),
        ("3/30/2024 11:50 PM", "3/31/2024 12:20 AM", ["30.03.2024 23:51", "31.03.2024 00:50"]),
        (
            "2024-03-31 00:50Z",
            "2024-03-31 01:20Z",
            ["2024-03-31 01:51+01", "2024-03-31 03:50+0200"],
        ),
        ("09:00:00", "09:30:00", ["09:01:00", "10:00:00"]),
        ("2024-03-30 09:00", "30 min", ["1 min", "1 h"]),
        ("0", "30 min", ["0:01:00", "0 days 01:00:00"]),
    ],
)
def test_clock_times_count_from_the_start(read, start, stop, times):
    pumping, readings = f"{IN_LITRES}A,PW,2,{start},{stop}\n", HEADER + curve([0.1, 0.2], times)
    campaign = read(pumping=pumping, readings=readings, units=SECONDS).campaign
    assert campaign.steps.time.tolist() == [0, 1800]
    assert campaign.schedule.time.tolist() == [60, 3600]


def test_a_stopwatch_beside_timestamps_is_not_a_time_of_day(read):
    rows = "P30,2024-05-01 09:01,0:01:00,0.1\nP30,2024-05-01 19:00,10:00:00,0.7\n"
    pumping = IN_LITRES + "A,PW,2,2024-05-01 09:00,\n"
    tables = read(pumping=pumping, readings="well,timestamp,elapsed,s\n" + rows, units=SECONDS)
    assert tables.campaign.schedule.time.tolist() == [60, 36000]


def test_a_workbook_and_a_data_frame(read, tmp_path):
    book, start = openpyxl.Workbook(), datetime(2024, 5, 1, 9)
    book.active.append(["Well", "Date", "Time", "Drawdown (m)"])
    book.active.append(["P30", start.date(), time(9, 1), 0.125])
    book.active.append(["p30", start.date() + timedelta(1), time(9), 1.125])
    book.save(tmp_path / "log.xlsx")
    frame = pd.DataFrame(
        {"test": [1], "well": ["PW"], "Q": [0.002], "start": [start], "stop": pd.NaT}
    )
    log = (tmp_path / "log.xlsx").read_bytes()
    tables = read(pumping=InMemory("pumping", frame), readings=log, units=SECONDS)
    assert tables.campaign.schedule.time.tolist() == [60, 86400]
    assert tables.drawdowns.tolist() == [0.125, 1.125]


def test_a_logger_file_is_thinned_without_bias(read):
    seconds, steps = np.arange(-60, 50_000), [(0, 432), (0.25, -432)]
    stamps = np.datetime64("2024-05-01T09:00:00") + seconds
    values = [theis(distance, seconds / 86400, steps).round(6) for distance in (30, 90)]
    rows = (
        f"P30,{t},{a}\nP90,{t},{b}\n" for t, a, b in zip(stamps.astype(str), *values, strict=True)
    )
    tables = read(
        pumping=IN_LITRES + "A,PW,5,2024-05-01 09:00,2024-05-01 15:00\n",
        readings=gzip.compress(("well,timestamp,drawdown\n" + "".join(rows)).encode(), 1),
        units=DAYS,
        before_start="skip",
        after="10 s",
    )
    schedule = tables.campaign.schedule
    assert 120 < len(schedule.time) < 150
    assert len(tables.whole_schedule.time) == 2 * len(seconds)
    assert tables.counts.sum() == 2 * (49_999 - 18)
    assert (np.diff(tables.rows) > 0).all()
    exact = theis(np.array([0, 30, 90])[schedule.well], schedule.time, steps)
    assert abs(tables.drawdowns - exact).max() < 5e-4 * exact.max()
    assert "thinned 99,962 readings" in read.site.notes[-1]


def test_thinning_can_be_asked_for_or_stopped(read):
    def logged(count):
        return HEADER + curve(np.log(np.arange(1, count + 1)), range(1, count + 1))

    assert len(read(readings=logged(2000)).drawdowns) == 2000
    assert len(read(readings=logged(999), thin=2).drawdowns) == 6
    assert len(read(readings=logged(2001), thin=False).drawdowns) == 2001
    with pytest.raises(InputError, match="10,001 readings are past the limit of 10,000"):
        read(readings=logged(10_001), thin=False)


def test_readings_in_a_pumped_well_need_its_radius(read):
    readings = READINGS + "A,PW,1,2\nA,P30,0,0\n"
    tables = read(readings=readings)
    assert (tables.skin_wells, len(tables.drawdowns)) == (("PW",), 5)
    tables = read(readings=readings, pumped_wells="skip")
    assert (tables.skin_wells, len(tables.whole_schedule.time)) == ((), 6)
    tables = read(WELLS.replace("0.1", ""), readings=readings)
    assert (tables.skin_wells, tables.whole_schedule.time.tolist()) == ((), [1, 1, 10, 100, 0])
    assert "no radius ('PW')" in read.site.warnings[0]


def test_noise_gaps_and_injection_are_no_faults(read):
    noise = curve([-0.002, -0.003, -0.001], well="P90") + curve(["dry", -9999, ""], (2, 3, 4))
    assert len(read(readings=HEADER + curve([0.2, 0.5, 0.8]) + noise).drawdowns) == 6
    assert "dropped 3 rows" in read.site.warnings[0]
    rise = HEADER + curve([-0.2, -0.5, -0.8])
    assert read(pumping=PUMPING.replace("800", "-999"), readings=rise).campaign.steps.rate == [-999]
    assert len(read(readings=rise, check_drawdowns=False).drawdowns) == 3


DATED = HEADER + "A,P30,2024-05-01 09:01,0.1\n"
FAULTS = {
    r"row 4: .*'P30' .*mostly negative.*tests.csv: row 2": {
        "readings": HEADER + curve([-0.2, -0.5, -0.8])
    },
    "mostly positive, though .* injects": {"pumping": PUMPING.replace("800", "-800")},
    "row 2: .* look like heads": {"readings": HEADER + curve([49.8, 49.5, 49.2])},
    "row 2: .* look like depths": {"readings": HEADER + curve([5.2, 5.5, 5.8])},
    "at 1.5 before any pumping": {"readings": HEADER + curve([1.5, 1.8, 2.1], (0, 1, 10))},
    "steady .* look like heads": {"readings": "well,s\nPW,47\nP30,49\nP90,49.8\n"},
    "'water level' is a level": {"readings": READINGS.replace("drawdown", "water level")},
    "'DTW' is a depth": {"readings": READINGS.replace("drawdown", "DTW")},
    "row 6: unknown well 'P-30'; did you mean 'P30'": {"readings": READINGS + "A,P-30,5,0.4\n"},
    "tests.csv: row 2: unknown well 'PW1'": {"pumping": PUMPING.replace("PW", "PW1")},
    "row 6: unknown test 'AA'; did you mean 'A'": {"readings": READINGS + "AA,P30,5,0.4\n"},
    "row 6, column 'test': the cell is empty": {"readings": READINGS + ",P30,5,0.4\n"},
    "row 2: the time 1 is before the start": {"pumping": PERIODS + "A,PW,8,2,\n"},
    "row 2: the stop, 1, is not after": {"pumping": PERIODS + "A,PW,8,2,1\n"},
    "row 3: row 2 has this well pumping": {"pumping": PERIODS + "A,PW,8,0,5\nA,PW,9,4,\n"},
    "row 3, column 'rate': 'lots' is not a number": {"pumping": PUMPING + "B,PW,lots\n"},
    "row 3, column 'rate': no rate": {"pumping": PUMPING + "B,PW,\n"},
    "every rate in the test 'A' is 0": {"pumping": PUMPING.replace("800", "0")},
    "row 3: the test 'B' has no readings": {"pumping": PUMPING + "B,P30,5\n"},
    "no readings .* late enough": {"after": 500},
    "'duration' is not read": {"pumping": "test,well,rate,duration\nA,PW,8,5\n"},
    r"row 5 \('P30'\): .* but row 3 puts it": {"wells": WELLS + "P30,31,0,\n"},
    "row 3 .* at the very place of the pumped": {"wells": WELLS.replace("30,0", "0,0")},
    "inside the radius 75": {"wells": WELLS.replace("0.1", "75")},
    "radius must be positive": {"wells": WELLS.replace("0.1", "-1")},
    "degrees are not lengths": {"wells": "name,lon,lat\nPW,9.1,48.5\nP30,9.101,48.5\n"},
    "no time column": {"readings": READINGS.replace("time", "Zeit")},
    "steady drawdown, but the pumping": {
        "pumping": PERIODS + "A,PW,8,0,5\n",
        "readings": HEADER + "A,P30,,1\n",
    },
    "needs a column start": {"readings": DATED},
    "day or the month first": {"pumping": PERIODS + "A,PW,8,01/05/2024 09:00,\n"},
    "has a time zone": {"pumping": IN_LITRES + "A,PW,8,2024-05-01 09:00Z,\n", "readings": DATED},
    "spreadsheet's day numbers": {
        "pumping": IN_LITRES + "A,PW,8,2024-05-01 09:00,\n",
        "readings": HEADER + "A,P30,45413.38,0.1\n",
    },
    "not a time of day": {"readings": DATED + "A,P30,2024-05-01 09:75,0.1\n"},
    "row 3: '17' is not a date": {"readings": DATED + "A,P30,17,0.1\n"},
    "or minutes and seconds": {"readings": HEADER + "A,P30,01:30,0.1\n"},
    "'rate' of tests.csv has no unit": {"time_unit": "min"},
    "US gal/min.* set units": {"time_unit": "min", "rate_unit": "gpm"},
    "'stop' of tests.csv has no unit, and could be in min": {
        "pumping": PERIODS + "A,PW,8,0,50\n",
        "readings": READINGS.replace("time", "time (min)"),
        "units": DAYS,
    },
    "'1' has no unit, though other cells": {"readings": READINGS + "A,P30,5 min,0.4\n"},
    "'buckets' in '8 buckets' is not a unit": {"pumping": PUMPING.replace("800", "8 buckets")},
    r"'drawdown \(kPa\)': its unit is not known": {
        "readings": READINGS.replace("drawdown", "drawdown (kPa)")
    },
    "cannot be converted to units.time": {"time_unit": "min", "units": Units("m", "weeks")},
    "is a weight": {
        "readings": "well,s,weight\nP30,1,5\n",
        "readings_options": {"columns": {"sd": "weight"}},
    },
    "unknown key 'value'": {"readings_options": {"columns": {"value": "drawdown"}}},
    "gzip file is damaged": {"readings": gzip.compress(READINGS.encode())[:-12]},
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named(read, message):
    with pytest.raises(InputError, match=message):
        read(**FAULTS[message])


def test_the_starter_reads_with_no_warning():
    site = Site(Path(elliptic_sfs.inputs.__file__).parent / "starter_tests", units=DAYS)
    tables = read_campaign(site, CampaignFiles(**FILES), 1e-3)
    assert site.warnings == []
    assert len(tables.campaign.test_names) == 3
    assert 90 < len(tables.drawdowns) < 120


NAMES = st.lists(
    st.sampled_from(["1", "007", "=A1", "-2", "a,b", 'say "x"', "Süd 3", "@w", "NA", "B;2"]),
    min_size=2,
    max_size=4,
    unique=True,
)


@quick(60)
@given(NAMES, NAMES, st.integers(0, 10**6))
def test_a_written_campaign_reads_back(tmp_path_factory, tests, wells, seed):
    rng, count = np.random.default_rng(seed), len(tests)
    rates = rng.normal(0, 100, (count, 2)).round(rng.integers(2, 9))
    steps = RateSteps(
        np.repeat(np.arange(count), 2),
        np.zeros(2 * count, int),
        np.sort(rng.uniform(0, 1, (count, 2))).ravel(),
        rates.ravel(),
    )
    pairs = rng.permutation(np.mgrid[:count, : len(wells)].reshape(2, -1).T)
    times = np.where(rng.random(len(pairs)) < 0.2, np.inf, 1 + rng.lognormal(0, 3, len(pairs)))
    places = rng.uniform(0, 1e4, (len(wells), 2)) + 5e6
    radii = np.array([0.125] + [np.nan] * (len(wells) - 1))
    campaign = Campaign(
        tuple(tests), tuple(wells), places, radii, steps, Schedule(*pairs.T, times), 1
    )
    drawdowns, folder = rng.normal(size=len(pairs)).round(3), tmp_path_factory.mktemp("campaign")
    for name, text in campaign_files(campaign, drawdowns).items():
        assert "\n=" not in text
        (folder / name).write_text(text, encoding="utf-8")
    tables = read_campaign(Site(folder), CampaignFiles(**CAMPAIGN_KEYS), 1)
    for key in ("test_names", "well_names", "wells", "radii", "schedule"):
        np.testing.assert_array_equal(getattr(tables.campaign, key), getattr(campaign, key))
    np.testing.assert_allclose(tables.campaign.steps, steps, rtol=1e-9)
    assert np.array_equal(tables.drawdowns, drawdowns)


CELLS = st.one_of(
    st.text("0123456789.,:-+/ eEminhsLTZ#", max_size=12),
    st.sampled_from(["", "0", "1e99", "1e-320", "1e999 s", "inf", "25:61:00", "2024-02-30 10:00"]),
    st.sampled_from(["1:00:00.5.", "1:00,5", "1 day, 0:00:00", "2024-05-01", "PW", "5 gpm", "-1"]),
)


@quick(200)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 99), CELLS), min_size=1, max_size=3))
def test_any_cell_gives_a_campaign_or_a_message(changes):
    texts = (WELLS, PERIODS + "A,PW,800,0,50\n", READINGS)
    tables = [np.array([row.split(",") for row in text.split()], object) for text in texts]
    for table, at, cell in changes:
        tables[table][1:].flat[at % tables[table][1:].size] = cell
    files = {
        key: InMemory(key, dict(zip(table[0], table[1:].T, strict=True)))
        for key, table in zip(FILES, tables, strict=True)
    }
    try:
        found = read_campaign(Site(Path(), units=DAYS), CampaignFiles(**files), 1e-3)
    except InputError:
        return
    assert np.isfinite([*found.drawdowns, *np.ravel(found.campaign.steps)]).all()
    assert (found.campaign.schedule.time > found.campaign.steps.time.min()).all()
