import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest
import rich_problems as rich
from problem_texts import REPOSITORY, write_problem

from elliptic_sfs import InputError, Result, create_problem, load_problem, next_well, solve
from elliptic_sfs.model.forecasts.new_wells import observation_well
from elliptic_sfs.model.forecasts.worth import Appraiser
from elliptic_sfs.model.predictors import reading_solver, steady_solver

QUICK = {"workers": 1, "progress": False, "tol": 1.0, "method": "importance"}
WELLS = np.array([[0.3, 0.3, 0.93], [0.5, 0.8, 0.76]])


def strip(wells=WELLS):
    return create_problem(
        mesh={"nodes": (6, 5)},
        source={"constant": {"mean": 2, "sd": 0.1}},
        boundary={"where": "right", "pressure": 0},
        prior={"kernel": "matern32", "variance": 0.1, "length": 0.4},
        observations={"table": wells, "noise_sd": 0.02},
        results={"predict": [[0.8, 0.1], [0.1, 0.9]]},
    )


def test_the_ranking_agrees_with_rerunning_with_that_reading():
    problem = strip()
    result = solve(problem, **QUICK)
    ranking, other = (next_well(result, name, problem=problem) for name in (None, "HEAD 2"))
    rows, places = np.hstack([result.draws, result.input_scores]), ranking.places
    forecast = steady_solver(problem, problem.prediction_points[:1])
    tried = [*places.best(4)[::3], other.places.order[0]]
    removed, errors = [], []
    for at in tried:
        # The model is nearly linear, so the variance hardly depends on what is read.
        expected = steady_solver(problem, places.points[[at]]).predict(rows).mean()
        again = solve(strip(np.vstack([WELLS, [*places.points[at], expected]])), **QUICK, seed=1)
        left = forecast.predict(np.hstack([again.draws, again.input_scores])).var()
        removed.append(1 - left / ranking.goal.sd**2)
        errors.append((1 - removed[-1]) * np.sqrt(4 / again.estimate.effective_draws))
    assert removed == sorted(removed, reverse=True)
    limits = 4 * np.hypot(errors, places.worth.se[tried])
    assert (abs(places.reduction[tried] - removed) < limits).all()
    # The ranking for the other forecast must fail the same comparison.
    assert (abs(other.places.reduction[tried] - removed) > limits)[[0, -1]].all()


def test_the_shares_are_unbiased_on_slow_chains_and_their_errors_honest():
    rng, found, plain = np.random.default_rng(0), [], []
    for _ in range(300):
        # 64 draws, each repeated four times, in a random order.
        target, apart, own = rng.standard_normal((3, 64))[:, rng.permutation(256) % 64]
        readings = np.column_stack([apart, target + own])[:, :, None]
        found.append(Appraiser(target[:, None], 64)(readings, np.array([[0.5]])))
        plain.append(np.cov(target, apart)[0, 1] ** 2 / 1.5)
    shares, errors = np.transpose(found, (1, 0, 2))
    se = shares.std(axis=0) / 300**0.5
    assert (abs(shares.mean(axis=0) - [0, 1 / 2.5]) < 4 * se).all()
    assert np.mean(plain) > 8 * se[0]
    assert np.sqrt(np.mean(errors[:, 1] ** 2)) == pytest.approx(
        shares[:, 1].std(), rel=4 / 600**0.5
    )


def test_several_readings_at_a_place_count_with_their_correlated_errors():
    target = np.random.default_rng(0).standard_normal((1024, 1))
    noise = np.array([[2.0, 1.5], [1.5, 2.0]])  # the mean of the two has a variance of 1.75
    share, se = Appraiser(target, 1024)(np.tile(target[:, None], 2), noise)
    assert abs(share - 1 / 2.75) < 4 * se < 1 / 2 - 1 / 2.75


def test_a_new_well_at_an_old_ones_place_reads_what_that_does(tmp_path):
    problem = load_problem(rich.write(tmp_path, rich.TESTS, rich.TEST_TABLES))
    rng, campaign = np.random.default_rng(0), problem.campaign
    rows = np.hstack([4.6 + 0.1 * rng.standard_normal((2, problem.flow.unknowns)), np.ones((2, 5))])
    well = observation_well(problem, (np.zeros(2), np.full(2, 30.0)), np.zeros((1, 5)), None)
    # Errors of 0.01 each: its own, the well's in both tests, and one along each curve.
    assert np.diag(well.noise) == pytest.approx(3e-4)
    assert well.noise[0, -1] == pytest.approx(1e-4)
    (new,) = well._replace(places=campaign.wells[[2, 1]] + 1e-6).readings(problem, rows, "native")
    old = reading_solver(problem).predict(rows)
    np.testing.assert_allclose(new[:, 1, :3], old[:, well.rows[:3]], rtol=0.01)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    source = "constant = 2.0\nwells = [{ position = [0.5, 0.5], rate = -0.1 }]"
    solve(write_problem(folder, source=source), folder / "out", **QUICK)
    return folder


def test_the_command_ranks_every_node_for_the_field_and_destroys_nothing(command, run):
    (run / "out" / "next-well.png").write_text("mine")
    status, out, _ = command("next-well", run / "out")
    assert (status, "To narrow: field" in out, "error of sd 0.01," in out) == (0, True, True)
    assert (run / "out" / "next-well.png").read_text() == "mine"
    assert (run / "out" / "next-well-2.png").read_bytes().startswith(b"\x89PNG")
    with open(run / "out" / "next-well-2.csv", newline="") as file:
        rows = np.array([list(row.values()) for row in csv.DictReader(file)], float)
    assert len(rows) == 25
    assert (np.diff(rows[:, 3]) <= 0).all()
    is_fixed = np.isin(rows[:, 1:3], [0, 1]).any(axis=1)
    assert rows[is_fixed, 3].max() < 1e-9 < rows[0, 3]
    assert [0.5, 0.5] not in rows[:, 1:3].tolist()
    assert next_well(run / "out", noise_sd=0.1).places.reduction.max() < rows[0, 3] / 3


def test_what_cannot_be_ranked_gets_one_message(command, run, tmp_path):
    other = write_problem(tmp_path / "other")
    for arguments, message in (
        ((run / "out", "--forecast", "head 1"), "unknown forecast 'head 1'"),
        ((run / "out", "--noise-sd", 0), "must be a positive number"),
        ((run / "out", "--problem", other), "not the problem that the result solved"),
        ((REPOSITORY / "tests/samples/result-format-1.nc",), "--resume"),
    ):
        status, _, err = command("next-well", *arguments)
        assert (status, err.count("\n"), message in err) == (2, 1, True), err
    result = Result.load(run / "out")
    moved = replace(result, problem=replace(result.problem, path=tmp_path / "gone.toml"))
    with pytest.raises(InputError, match="is gone; give the problem with --problem"):
        next_well(moved)
    shutil.copytree(run, tmp_path / "copy")
    assert next_well(moved, problem=tmp_path / "copy").goal.name == "field"
