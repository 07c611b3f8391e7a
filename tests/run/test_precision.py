"""When a run's chains solve in single precision."""

import shutil

import numpy as np
import pytest
import rich_problems

from elliptic_sfs import load_problem
from elliptic_sfs.api.inversion import create_estimand
from elliptic_sfs.base.bundled import paper_folder
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.parallel.executors import LocalExecutor
from elliptic_sfs.run.pilot.pilot import run_pilot
from elliptic_sfs.run.pilot.precision import choose_precision
from elliptic_sfs.run.progress import Silent
from elliptic_sfs.run.settings import Settings
from elliptic_sfs.sampling.frame import Density
from elliptic_sfs.sampling.mode import find_mode
from elliptic_sfs.sampling.rounding import rounded


def run_on(path=None):
    estimand = create_estimand(load_problem(path), "native")
    return Run(estimand, Settings.parse(), LocalExecutor(1), Silent())


def is_rounded_about_the_mode(run):
    rng = np.random.default_rng(0)
    frame = find_mode(run.estimand.target, rng).frame
    white = frame.center + frame.stretch(rng.standard_normal((16, len(frame.center))))
    return choose_precision(run, frame, white).rounded


def test_rounding_moves_the_papers_mean_by_far_less_than_any_error_bar():
    run = run_on()
    pilot = run_pilot(run, None)
    quick = run.estimand.density(pilot.frame)
    assert quick.target is not run.estimand.target
    exact, x = (
        Density(run.estimand.target, quick.coordinates),
        quick.coordinates.from_white(pilot.pool),
    )
    weights, fields = (
        np.exp(exact(x, False)[0] - quick(x, False)[0]),
        exact.unknowns(quick.coordinates.points(x)),
    )
    shift = np.average(fields, axis=0, weights=weights) - fields.mean(axis=0)
    assert 0 < np.abs(shift / fields.std(axis=0)).max() < 2e-5


def test_readings_precise_enough_to_tell_keep_double_precision(tmp_path):
    shutil.copytree(paper_folder(), tmp_path, dirs_exist_ok=True)
    path = tmp_path / "problem.toml"
    assert is_rounded_about_the_mode(run_on(path))
    path.write_text(path.read_text().replace("0.00266", "1e-5"))
    assert not is_rounded_about_the_mode(run_on(path))


@pytest.mark.parametrize("times", [0, 1])
def test_the_twin_has_every_input_river_and_gauge(tmp_path, times):
    path = rich_problems.write(tmp_path, rich_problems.HEADS, rich_problems.HEAD_TABLES)
    estimand = run_on(path).estimand
    exact = estimand.target.on(estimand.refinements.at(times)[0])
    prior = exact.prior
    points = prior.mean + prior.colour(
        0.3 * np.random.default_rng(0).normal(size=(20, len(prior.mean)))
    )
    for found, wanted in zip(
        rounded(exact).log_likelihood(points, True), exact.log_likelihood(points, True), strict=True
    ):
        assert 0 < np.abs(found - wanted).max() < 1e-4 * np.abs(wanted).max()
