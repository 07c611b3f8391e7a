import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import rich_problems as rich
from problem_texts import write_problem
from scipy.integrate import quad

from elliptic_sfs import create_problem, cross_validate, load_problem
from elliptic_sfs.api.cross_validation import between_chains
from elliptic_sfs.model.predictors import reading_solver
from elliptic_sfs.model.synthetic import Simulator, simulate
from elliptic_sfs.model.validation.baselines import baseline, krige, well_function
from elliptic_sfs.model.validation.folds import deal, group_readings, without

QUICK = {"max_evaluations": 20_000, "workers": 1, "progress": False}
X, DAY = np.repeat([0.25, 0.5, 0.75], 3), np.tile([1, 2, 3], 3)
HEADS = np.array([0.26, 0.13, 0.20, 0.33, 0.19, 0.27, 0.25, 0.10, 0.21])


def strip(heads=HEADS):
    """u is as good as known, so that the heads are linear in the recharge: F x (1 - x) / 2."""
    table = {"x": X, "y": 0 * X + 0.5, "head": heads, "date": [f"2020-01-0{day}" for day in DAY]}
    return create_problem(
        mesh={"nodes": (5, 3)},
        parameters={"zones": (1, 1)},
        source={"constant": {"mean": 2, "sd": 0.5}},
        boundary={"where": ["left", "right"], "pressure": 0},
        prior={"kernel": "independent", "variance": 1e-8},
        observations={"table": table, "noise_sd": 0.01, "shared": {"sd": 0.05, "by": "date"}},
    )


@pytest.fixture(scope="module")
def found():
    return cross_validate(strip(), **QUICK)


def test_the_predictive_law_is_the_exact_one_with_an_error_shared_across_wells(found):
    shape = X * (1 - X) / 2
    joint = 0.5**2 * np.outer(shape, shape) + 0.05**2 * np.equal.outer(DAY, DAY) + 1e-4 * np.eye(9)
    predictive, draws = found.tables["observations"].predictive, found.folds[0].draws / 2
    covered = 0
    for x in np.unique(X):
        out, kept = x == X, x != X
        gain = joint[out][:, kept] @ np.linalg.inv(joint[kept][:, kept])
        mean = 2 * shape[out] + gain @ (HEADS - 2 * shape)[kept]
        sd = np.sqrt(np.diag(joint[out][:, out] - gain @ joint[kept][:, out]))
        assert (sd < 0.4 * 0.05).all()  # so a fresh draw of the shared error would fail
        assert (abs(predictive.mean[out] - mean) < 4 * sd / draws**0.5).all()
        assert (abs(predictive.sd[out] - sd) < 4 * sd / (2 * draws) ** 0.5).all()
        for ends, z in ((predictive.low, -1.96), (predictive.high, 1.96)):
            assert (abs(ends[out] - mean - z * sd) < 4 * 2.7 * sd / draws**0.5).all()
        covered += np.sum(abs(HEADS[out] - mean) < 1.96 * sd)
    assert (found.coverage, found.warnings) == (covered / 9, [])


def test_a_wells_own_readings_never_touch_its_prediction_in_any_number_of_processes(found):
    own = X == 0.5
    moved = cross_validate(strip(HEADS + 0.3 * own), **QUICK | {"workers": 2})
    before, after = (each.tables["observations"] for each in (found, moved))
    for old, new in zip(
        (*before.predictive[:4], before.baseline),
        (*after.predictive[:4], after.baseline),
        strict=True,
    ):
        np.testing.assert_array_equal(old[own], new[own])
    assert (before.predictive.mean[~own] != after.predictive.mean[~own]).all()
    assert not after.covered[own].any()
    assert "too sure of itself" in moved.warnings[-1]


def uniform_campaign(folder, aquifer=""):
    text = rich.TESTS.split("noise_sd")[0].replace("[prior]", f"{aquifer}\n[prior]")
    text += 'noise_sd = 1e-3\nrate_error = 0.2\npumped_wells = "skip"\n[parameters]\nzones = [1, 1]'
    text = text.replace("{ median = 1e-3, factor = 2 }", "1e-3")
    problem = load_problem(rich.write(folder, text, rich.TEST_TABLES))
    return simulate(problem, np.array([4.6]), np.random.default_rng(1), 0).problem


def test_a_left_out_tests_rate_keeps_its_prior(tmp_path):
    problem = uniform_campaign(tmp_path)
    found = cross_validate(problem, **QUICK)
    rows, predictive = problem.campaign.schedule.test == 1, found.tables["tests"].predictive
    # Test A fixes T / S, and so T. All that is left in test B is its own rate's error.
    spread = np.log(predictive.high / predictive.low)[rows] / (2 * 1.96)
    assert (abs(spread / 0.2 - 1) < 4 / (found.folds[1].draws / 2) ** 0.5).all()
    assert found.settings["by"] == "test"
    assert found.columns["test"] == list("BAAAAB")


@pytest.mark.parametrize("aquifer", ["", "resistance = 20.0"])
def test_the_baseline_predicts_a_uniform_aquifer(tmp_path, aquifer):
    problem = uniform_campaign(tmp_path, aquifer)
    values = reading_solver(problem).predict(np.array([[4.6, 0, 0]]))[0]
    out = problem.campaign.schedule.test == 1
    spoilt = replace(problem.drawdowns, values=np.where(out, 99.0, values))
    predicted = baseline(replace(problem, drawdowns=spoilt), "tests", out)
    np.testing.assert_allclose(predicted, values[out], rtol=0.03)


def test_hantushs_function_against_quadrature():
    u, beta = np.array([[0, 1e-8, 1e-3, 0.1, 2.0, 0.01], [0.1, 1e-4, 0.05, 1.0, 0.5, 6.0]])
    exact = [
        quad(lambda s, b=b: np.exp(-np.exp(s) - b**2 / 4 / np.exp(s)), np.log(a + 1e-12), 5)[0]
        for a, b in zip(u, beta, strict=True)
    ]
    np.testing.assert_allclose(well_function(u, beta), exact, rtol=1e-4)


def test_kriging_follows_a_smooth_surface_and_smooths_its_noise():
    rng = np.random.default_rng(0)
    points, wanted = 1e6 + 1000 * rng.random((2, 150, 2))

    def surface(at):
        return 50 + np.sin(at[:, 0] / 300) + at[:, 1] / 1000

    kriged = krige(points, surface(points) + rng.normal(0, 0.1, 150), wanted)
    assert np.sqrt(np.mean((kriged - surface(wanted)) ** 2)) < 0.06


def test_heads_and_drawdowns_at_one_place_leave_together(tmp_path):
    text = rich.TESTS + '[observations]\nfile = "heads.csv"\nnoise_sd = 0.1\n'
    text = text.replace("[prior]", "resistance = 500\nhead = 10\n[prior]")
    tables = rich.TEST_TABLES | {"heads.csv": "x,y,head\n20,0,10\n5,5,10.1\n"}
    problem = load_problem(rich.write(tmp_path, text, tables))
    groups = group_readings(problem, "well")
    rest = without(problem, {k: own == groups["observations"][0] for k, own in groups.items()})
    assert rest.pressures.points.tolist() == [[5, 5]]
    assert {rest.campaign.well_names[at] for at in rest.campaign.schedule.well} == {"W", "Q"}
    np.testing.assert_equal(rest.drawdowns.values, [0.3, 3.9, 0.7])


def test_many_groups_are_dealt_evenly():
    assert sorted(np.bincount(deal(99, None, np.random.default_rng(0)))) == [12] * 5 + [13] * 3


def test_chains_that_keep_apart_are_named(found):
    rng = np.random.default_rng(0)
    mixed = np.column_stack([rng.standard_normal((256, 5)), np.ones(256)])
    apart = mixed + np.tile(3 * rng.standard_normal((16, 1)), (16, 1)) * np.eye(6)[2]
    shares = [between_chains(values, 16) for values in (mixed, apart)]
    folds = [found.folds[at]._replace(between_chains=shares[at]) for at in (0, 1)]
    assert replace(found, folds=folds).warnings[0].startswith("The chains of fold 2 did not mix")


def test_the_command_writes_three_files_once(command, tmp_path):
    wells = "x,y,value,name\n0.25,0.5,0.11,=A1\n0.5,0.75,0.12,b\n0.7,0.2,0.09,c\n"
    path = write_problem(tmp_path, wells=wells, parameters="zones = [2, 1]")
    options = "--out", "cv", "--workers", 1, "--max-evaluations", 3000, "--folds", 2
    status, out, _ = command("cross-validate", path, *options)
    assert (status, "by kriging" in out) == (0, True)
    with open(tmp_path / "cv" / "cross_validation.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    summary = json.loads((tmp_path / "cv" / "summary.json").read_text())
    assert [row["name"] for row in rows] == ["'=A1", "b", "c"]
    errors = [float(row["value"]) - float(row["mean"]) for row in rows]
    assert summary["rmse"] == pytest.approx(np.sqrt(np.mean(np.square(errors))))
    assert len(summary["folds"]) == 2
    assert (tmp_path / "cv" / "cross_validation.png").read_bytes().startswith(b"\x89PNG")
    status, _, err = command("cross-validate", path, *options)
    assert (status, "already holds" in err, "fitted" in err) == (2, True, False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--by", "wel"), "choose one of well, test"),
        (("--by", "test"), "the problem has no [tests]"),
        (("--by", "reading"), "whose errors are correlated in time"),
        (("--folds", 1), "at least 2"),
        (("--seed", -1), "seed = -1"),
    ],
)
def test_a_bad_option_gets_one_message(command, tmp_path, options, message):
    path = rich.write(tmp_path, rich.HEADS, rich.HEAD_TABLES)
    status, _, err = command("cross-validate", path, *options)
    assert (status, err.count("\n")) == (2, 1)
    assert message in err
    assert not (tmp_path / "cross-validation").exists()


@pytest.mark.slow
def test_over_many_truths_the_intervals_are_calibrated_and_a_wrong_noise_is_not():
    rng = np.random.default_rng(0)
    table = np.column_stack([0.1 + 0.8 * rng.random((8, 2)), np.arange(8)])

    def problem_with(noise_sd, values=table[:, 2]):
        return create_problem(
            mesh={"nodes": (5, 5)},
            source={"constant": {"median": 2, "factor": 1.5}},
            boundary={"where": "all", "pressure": 0},
            prior={"kernel": "matern32", "variance": {"median": 0.3, "factor": 2}, "length": 0.5},
            observations={"table": np.column_stack([table[:, :2], values]), "noise_sd": noise_sd},
        )

    simulator, right, wrong = Simulator(problem_with({"median": 0.02, "factor": 2}), 0), [], []
    for seed in range(24):
        made = simulator.draw(rng).problem
        tried = [(right, made), (wrong, problem_with(0.002, made.pressures.values))]
        for shares, problem in tried[: 1 + (seed < 8)]:
            found = cross_validate(problem, folds=2, seed=seed, **QUICK | {"max_evaluations": 8000})
            shares.append(np.mean(abs(found.tables["observations"].predictive.below - 0.5) < 0.4))
    assert abs(np.mean(right) - 0.8) < 3 * np.std(right) / 24**0.5
    assert 0.8 - np.mean(wrong) > 3 * np.std(wrong) / 8**0.5
