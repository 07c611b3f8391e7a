"""Intervals, chances and fits of a strip of one zone, against quadrature of its closed form."""

import csv
import json

import numpy as np
import pytest
from scipy.special import ndtri

from elliptic_sfs import Result, load_problem, solve
from elliptic_sfs.model.forecasts.input_notes import input_notes
from elliptic_sfs.model.forecasts.outputs import solve_draws
from elliptic_sfs.model.forecasts.spread import chance_above, standardised
from elliptic_sfs.model.unknown_inputs import UnknownInput, UnknownInputs
from elliptic_sfs.run.estimate import Estimate

LENGTH, WIDTH, NOISE = 1000.0, 100.0, 0.3
WELLS, HEADS = np.array([250.0, 500.0, 1000.0]), np.array([11.0, 12.1, 12.4])
STRIP = """
format = 2
[mesh]
nodes = [5, 2]
extent = [0, 1000, 0, 100]
cell = "quadrilateral"
[parameters]
zones = [1, 1]
[source]
constant = { median = 0.0004, factor = 1.5 }
[[boundary]]
name = "=<i>river</i>"
where = "left"
pressure = 10.0
predict_inflow = true
[prior]
kernel = "independent"
mean = 4.5
variance = 0.16
[observations]
file = "wells.csv"
noise_sd = 0.3
[results]
predict = [[750, 0]]
[[scenario]]
name = "=<i>new</i>"
wells = [{ position = [1000, 0], rate = -5 }, { position = [1000, 100], rate = -5 }]
limit = 1.0
[[scenario]]
wells = [{ position = [1000, 0], rate = -1 }]
limit = 50.0
[[scenario]]
wells = [{ position = [1000, 0], rate = -1 }]
"""


def head(x, recharge, u):
    return 10 + recharge * x * (2 * LENGTH - x) / 2 / np.exp(u)


class Quadrature:
    def __init__(self):
        grid = np.linspace(-5, 5, 501)
        a, b = (axis.ravel() for axis in np.meshgrid(grid, grid))
        self.recharge, self.u = 0.0004 * 1.5**a, 4.5 + 0.4 * b
        misfits = (self.head(WELLS[:, None]) - HEADS[:, None]) / NOISE
        weights = np.exp(-(a**2 + b**2 + np.sum(misfits**2, axis=0)) / 2)
        self.weights = weights / weights.sum()

    def head(self, x):
        return head(x, self.recharge, self.u)

    def figures(self, values):
        order, mean = np.argsort(values), self.weights @ values
        points = np.interp([0.05, 0.5, 0.95], np.cumsum(self.weights[order]), values[order])
        return mean, (self.weights @ (values - mean) ** 2) ** 0.5, points


def write_strip(folder, text=STRIP):
    rows = "".join(f"{x},0,{value}\n" for x, value in zip(WELLS, HEADS, strict=True))
    (folder / "wells.csv").write_text("x,y,head\n" + rows)
    (folder / "problem.toml").write_text(text)
    return folder / "problem.toml"


@pytest.fixture(scope="module")
def exact():
    return Quadrature()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("strip")
    solve(write_strip(folder), folder / "out", method="pcn", tol=0.01, workers=1, progress=False)
    return folder / "out"


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("name", "output"),
    [
        ("parameters.csv", lambda q: q.recharge),
        ("permeability.csv", lambda q: np.exp(q.u)),
        ("predicted_pressure.csv", lambda q: q.head(750)),
        ("predicted_inflow.csv", lambda q: -q.recharge * LENGTH * WIDTH),
        ("predicted_drawdown.csv", lambda q: 10 * 750 / WIDTH / np.exp(q.u)),
    ],
)
def test_each_interval_is_that_of_quadrature(folder, exact, name, output):
    row, (mean, sd, points) = rows(folder / name)[0], exact.figures(output(exact))
    assert abs(float(row["mean"]) - mean) < 4 * float(row["mean_se"]) < 0.2 * sd
    assert float(row["sd"]) == pytest.approx(sd, rel=0.12)
    found = [float(row[title]) for title in ("q05", "q50", "q95")]
    np.testing.assert_allclose(found, points, atol=0.25 * sd)


def test_the_columns_of_the_contract_come_first(folder):
    spread = ["mean", "mean_se", "sd", "q05", "q50", "q95"]
    assert list(rows(folder / "parameters.csv")[0])[:7] == ["name", *spread]
    assert list(rows(folder / "predicted_pressure.csv")[0]) == ["x", "y", *spread]


def test_the_recharge_has_its_prior_and_is_tied_to_the_level_of_u(folder):
    (row,) = rows(folder / "parameters.csv")
    assert row["name"] == "source.constant"
    assert float(row["prior_q95"]) == pytest.approx(0.0004 * 1.5 ** ndtri(0.95))
    assert "cannot be told apart from the overall level of u (correlation +0.9" in row["note"]


def test_a_chance_has_its_error_and_says_when_no_draw_passed(folder, exact):
    some, none, no_limit = rows(folder / "predicted_drawdown.csv")
    chance = exact.weights @ (75 / np.exp(exact.u) > 1)
    assert abs(float(some["probability"]) - chance) < 4 * float(some["probability_se"]) < 0.1
    assert (some["scenario"], some["note"]) == ("'=<i>new</i>", "")
    assert float(none["probability"]) == 0 < float(none["probability_se"])
    assert "in none of 1,024 draws" in none["note"]
    assert no_limit["limit"] == no_limit["probability"] == ""


def test_the_fit_and_the_head_map_are_the_posteriors(folder, exact):
    result, table = Result.load(folder), rows(folder / "fit.csv")
    means, sds = np.transpose([exact.figures(exact.head(x))[:2] for x in WELLS])
    found = {title: np.array([float(row[title]) for row in table]) for title in list(table[0])[1:]}
    np.testing.assert_allclose(found["predictive_mean"], means, atol=0.03)
    np.testing.assert_allclose(found["predictive_sd"], np.hypot(sds, NOISE), rtol=0.05)
    np.testing.assert_array_equal(found["residual"], HEADS - found["fitted"])
    summary = json.loads((folder / "summary.json").read_text())
    rms = np.sqrt(np.mean(((HEADS - found["predictive_mean"]) / NOISE) ** 2))
    assert summary["rms_residual"] == pytest.approx(rms)
    # Three readings, of which the fit takes up one.
    assert summary["expected_rms_residual"] == pytest.approx((2 / 3) ** 0.5, abs=0.04)
    x, stored = result.problem.flow.mesh.points[:, 0], result.dataset
    np.testing.assert_allclose(
        stored["head"], [exact.weights @ exact.head(at) for at in x], atol=0.03
    )
    np.testing.assert_allclose(stored["head_sd"][x == 500], sds[1], rtol=0.12)
    slope = exact.weights @ (10 / WIDTH / np.exp(exact.u))
    np.testing.assert_allclose(stored["drawdown_map"][0], slope * x, rtol=0.05, atol=1e-12)


def test_each_draw_goes_with_its_own_inputs(folder, exact):
    result = Result.load(folder)
    assert result.draws.shape == result.input_draws.shape == (400, 1)
    np.testing.assert_allclose(result.input_draws, 0.0004 * 1.5**result.input_scores)
    heads = head(750, result.input_draws[:, 0], result.draws[:, 0])
    assert heads.std() == pytest.approx(exact.figures(exact.head(750))[1], rel=0.15)
    assert result.problem.path == folder.parent / "problem.toml"


def test_forecasts_lead_and_users_text_stays_text(folder):
    result, page = Result.load(folder), (folder / "report.html").read_text(encoding="utf-8")
    for text in (page, str(result), result._repr_html_()):
        assert text.index("head at (750, 0)") < text.index("source.constant")
        assert text.index("source.constant") < text.index("Euclidean norm")
    assert "<i>river" not in page + result._repr_html_()
    assert "&lt;i&gt;river" in page


@pytest.mark.parametrize(("meshes", "error"), [(range(1), 0.039), (range(3), 0.0)])
def test_draws_on_a_coarse_mesh_are_moved_to_the_finest(tmp_path, meshes, error):
    """Midway between nodes, linear elements miss the parabola by R h^2 / (8 T)."""
    problem = load_problem(write_strip(tmp_path, STRIP.replace("[750, 0]", "[625, 0]")))
    draws = [4.4, 0.0] + 0.02 * np.random.default_rng(0).normal(size=(1000, 2))
    solved = solve_draws(problem, "native", meshes, draws.mean(axis=0), draws, 1e6, 800)
    assert solved.evaluations == 800  # in four solvers
    expected = head(625, 0.0004 * 1.5 ** solved.draws[:, 1], solved.draws[:, 0])
    np.testing.assert_allclose(expected - solved.at_draws["prediction"][:, 0], error, atol=0.004)


def test_draws_take_the_runs_moments_unless_its_sd_is_the_poorer():
    draws = np.random.default_rng(0).normal(size=(200, 2))
    mean, sd, sd_se = np.array([1.0, 2.0]), np.array([3.0, 3.0]), np.array([0.01, 1.0])
    estimate = Estimate("pcn", 0, mean, mean, sd, sd_se, {}, 0, 0, 0, 0, 0, 0, [], {})
    found = standardised(draws, 200, estimate)
    np.testing.assert_allclose(found.mean(axis=0), mean)
    np.testing.assert_allclose(found.std(axis=0, ddof=1), [3, draws[:, 1].std(ddof=1)])


def test_the_error_of_a_chance_is_its_scatter():
    draws = np.random.default_rng(0).normal(size=(400, 2000))
    chance = chance_above(draws, np.ones(2000), 400)
    assert chance.se.mean() == pytest.approx(chance.value.std(), rel=0.06)


def test_notes_name_what_the_data_left_open_and_not_what_the_prior_tied():
    names = "untaught", "a", "b", "pinned", "far", "knot 1", "knot 2"
    factor = np.eye(7)
    factor[6, 5:] = 0.95, (1 - 0.95**2) ** 0.5
    inputs = UnknownInputs(tuple(UnknownInput(name, 0, 1, False) for name in names), factor)
    z = np.random.default_rng(0).normal(size=(5, 1000))
    scores = [z[0], 0.7 * z[1], -0.7 * z[1], 0.05 * z[2], 4 + 0.3 * z[3], 0.5 * z[4], 0.5 * z[4]]
    assert input_notes(inputs, np.transpose(scores), level=z[2]) == (
        "the data taught next to nothing",
        "cannot be told apart from b (correlation -1.00)",
        "cannot be told apart from a (correlation -1.00)",
        "",
        "the data pull it 4.0 prior sds from its prior",
        "",
        "",
    )
