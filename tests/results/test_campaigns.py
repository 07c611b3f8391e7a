"""Results of pumping tests, and the checks of residuals. The draws are made up; solves are real."""

import csv
import re
from dataclasses import replace

import made_up
import numpy as np
import pytest
import rasterio
from results.test_result import assert_same
from scipy.special import exp1

from elliptic_sfs import Result, load_problem
from elliptic_sfs.model.forecasts.findings import Findings, Fit, find
from elliptic_sfs.model.forecasts.fit_checks import fit_checks
from elliptic_sfs.model.noise import ErrorModel
from elliptic_sfs.model.problem import Readings
from elliptic_sfs.results.edge_check import check_edge
from elliptic_sfs.results.report.problem import draw_problem
from elliptic_sfs.run.estimate import Average

TIMES = np.geomspace(0.01, 1, 30)
PROBLEM = """
format = 2
crs = "EPSG:25832"
[parameters]
zones = [1, 1]
[aquifer]
storativity = 1e-3
[prior]
kernel = "independent"
mean = 5.0
variance = 0.25
[tests]
wells = "wells.csv"
pumping = "tests.csv"
readings = "readings.csv"
noise_sd = 0.01
"""


def theis(distance, time, u=5.0):
    return 500 / (4 * np.pi * np.exp(u)) * exp1(distance**2 * 1e-3 / (4 * np.exp(u) * time))


def campaign(folder, more=""):
    wells = "name,x,y\nP,500000,5400000\n=A,500030,5400000\nB,500000,5400060\n"
    (folder / "wells.csv").write_text(wells)
    (folder / "tests.csv").write_text("test,pumped_well,rate\n<i>1,P,500\n")
    rows = [f"<i>1,{w},{t},{theis(r, t)}\n" for w, r in (("=A", 30), ("B", 60)) for t in TIMES]
    (folder / "readings.csv").write_text("test,well,time,drawdown\n" + "".join(rows))
    (folder / "problem.toml").write_text(PROBLEM + more)
    return load_problem(folder / "problem.toml")


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    return campaign(tmp_path_factory.mktemp("campaign"))


@pytest.fixture(scope="module")
def result(problem):
    one, draws = np.ones(1), np.random.default_rng(0).normal(5, 0.02, (32, 1))
    whole = made_up.estimate(
        problem,
        mean=5 * one,
        sd=0.02 * one,
        quantities={"permeability": Average(148.4 * one, 0.1 * one)},
        settings={"chosen": {}, "max_evaluations": None},
        cells=[],
        draws=draws,
        effective_draws=32.0,
    )
    estimate, findings = find(problem, whole, "native", 1.0)
    return Result.build(problem, estimate, np.empty(0), findings)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    result.save(folder := tmp_path_factory.mktemp("saved"))
    return folder


def test_the_table_of_drawdowns_has_theis_with_its_band(result, folder):
    with (folder / "fit_drawdown.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [rows[0][title] for title in ("test", "well", "time")] == ["<i>1", "'=A", "0.01"]
    for row in rows:
        exact = theis(60 if row["well"] == "B" else 30, float(row["time"]), result.draws)
        assert float(row["predictive_mean"]) == pytest.approx(exact.mean(), abs=0.01)
        assert float(row["predictive_sd"]) == pytest.approx(np.hypot(exact.std(), 0.01), rel=0.05)
    assert result.estimate.setup_evaluations == 789 + 33


def test_a_campaign_comes_back_whole_and_has_no_head_map(result, folder):
    assert_same(Result.load(folder), result)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "Each drawdown curve" in page
    assert "The head" not in page
    assert "<i>1" not in page


def test_maps_show_the_ground_near_the_wells(problem, result, folder):
    assert problem.flow.mesh.size > 5000
    assert np.ptp(result.plot().axes[0].get_xlim()) == pytest.approx(120, rel=0.1)
    with rasterio.open(folder / "field.tif") as image:
        assert image.descriptions == ("mean", "sd", "transmissivity")
        np.testing.assert_allclose(image.bounds, (499955, 5399970, 500075, 5400090), rtol=0, atol=1)
    draw_problem(problem, folder / "problem.png")


@pytest.mark.parametrize(("wells", "panels"), [(1, 1), (30, 15)])
def test_every_reading_is_drawn_on_a_log_axis_and_steady_ones_apart(result, wells, panels):
    old = result.problem.campaign
    time = np.tile([0.01, np.inf], 30)
    schedule = old.schedule._replace(well=np.arange(60) // 2 % wells, time=time)
    many = replace(old, well_names=tuple(f"$w{at}" for at in range(30)), schedule=schedule)
    canvas = replace(result, problem=replace(result.problem, campaign=many)).plot("curves")
    assert len(canvas.axes) == panels
    dots = [line for axes in canvas.axes for line in axes.lines if line.get_marker() == "o"]
    x, y = np.vstack([line.get_xydata() for line in dots]).T
    np.testing.assert_array_equal(np.sort(y), np.sort(result.problem.drawdowns.values))
    ticks = {
        label.get_text(): label.get_position()[0] for label in canvas.axes[0].get_xticklabels()
    }
    assert set(x) == {-2, ticks["steady"]}
    assert ticks["0.01"] == -2


def test_the_edge_is_too_near_for_a_far_more_diffusive_aquifer(problem):
    assert check_edge(problem, np.array([5.0]), np.empty(0)).passed
    check = check_edge(problem, np.array([9.0]), np.empty(0))
    assert not check.passed
    assert f"spreads {2.5 * (np.exp(9) / 1e-3) ** 0.5:.4g} " in check.finding


def checks(problem, key, errors):
    table = problem.readings[key]
    fit = Fit(table.values, table.values - errors, table.noise_sd, table.noise_sd)
    return {check.name: check for check in fit_checks(problem, Findings(fits={key: fit}))}


def drift(rng, count):
    return np.convolve(rng.normal(size=count + 5), np.ones(6), "valid") / 6**0.5


def test_correlated_residuals_get_a_cure_that_loads_and_silences_the_check(problem, tmp_path):
    rng = np.random.default_rng(0)
    white = [checks(problem, "tests", 0.01 * rng.normal(size=60)) for _ in range(100)]
    assert sum(not found["drawdown correlation"].passed for found in white) <= 1
    errors = 0.01 * drift(rng, 60)
    check = checks(problem, "tests", errors)["drawdown correlation"]
    assert not check.passed
    cured = campaign(tmp_path, re.search(r"correlated = .* }", check.advice)[0])
    table = cured.drawdowns
    fit = Fit(table.values, table.values - errors, table.noise_sd, table.noise_sd)
    assert fit_checks(cured, Findings(fits={"tests": fit}, input_scores=np.zeros((2, 2)))) == []


def dated_heads(errors):
    wells = np.tile(np.arange(4), 25)
    points, names = np.column_stack([wells / 4, wells / 4]), tuple(f"W{at}" for at in wells)
    readings = Readings(points, np.zeros(100), np.ones(100), names, errors)
    return made_up.problem(pressures=readings, direct=None), wells


def test_a_wells_offset_is_a_correlation_unless_the_problem_shares_it():
    problem, wells = dated_heads(ErrorModel())
    errors = np.random.default_rng(0).normal(size=100) + np.array([3, -3, 2, -2])[wells]
    assert not checks(problem, "observations", errors)["head correlation"].passed
    problem, _ = dated_heads(ErrorModel(groups=wells, shared_sd=3.0))
    assert checks(problem, "observations", errors)["head correlation"].passed


def test_heavy_tails_name_the_bad_well_and_no_other():
    errors = np.random.default_rng(0).uniform(-2, 2, 100)
    problem, _ = dated_heads(ErrorModel(heavy_tails=True))
    assert checks(problem, "observations", errors)["outliers"].passed
    errors[6] = -12
    check = checks(problem, "observations", errors)["outliers"]
    assert not check.passed
    assert re.findall(r"W\d", check.finding) == ["W2"]
    assert "outliers" not in checks(dated_heads(ErrorModel())[0], "observations", errors)
