"""Whole runs on pumping tests, with steady heads, a river and unknown inputs beside them."""

import jobs
import numpy as np
import pytest
from problem_texts import write_problem
from scipy.special import exp1

from elliptic_sfs import load_problem, solve
from elliptic_sfs.api.inversion import create_estimand

TIMES = np.geomspace(0.01, 0.3, 6)
FILES = {
    "holes.csv": "name,x,y,radius\nP,500,500,0.1\nA,600,500,\nB,500,700,\n",
    "tests.csv": "test,pumped_well,rate\n1,P,500\n",
}
TESTS = 'wells = "holes.csv"\npumping = "tests.csv"\nreadings = "readings.csv"\n'


def theis_table(radii):
    rows = (
        f"1,{well},{time},{500 / (4 * np.pi * 150) * exp1(radius**2 * 1e-3 / (600 * time))}\n"
        for well, radius in radii.items()
        for time in TIMES
    )
    return {"readings.csv": "test,well,time,drawdown\n" + "".join(rows)}


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    return write_problem(
        tmp_path_factory.mktemp("mixed"),
        wells="x,y,head\n300,400,50.9\n800,600,51.6\n",
        files=FILES | theis_table({"P": 0.1, "A": 100, "B": 200}),
        mesh="nodes = [7, 7]\nextent = [0, 1000, 0, 1000]",
        parameters="zones = [2, 1]",
        source="constant = { median = 4e-4, factor = 2 }",
        aquifer="storativity = { median = 1e-3, factor = 2 }",
        boundary='where = "left"\nstage = 50\nconductance = { median = 2, factor = 2 }',
        prior='kernel = "independent"\nmean = 5\nvariance = 0.3',
        observations='file = "wells.csv"\nnoise_sd = 0.1',
        tests=TESTS + "noise_sd = { median = 0.05, factor = 2 }\nskin = { mean = 0, sd = 3 }",
    )


@pytest.mark.dolfinx
def test_both_solvers_give_one_posterior(mixed):
    problem = load_problem(mixed)
    assert {"tests.skin.P", "boundary.1.conductance"} <= set(problem.inputs.names)
    native, general = (create_estimand(problem, kind).target for kind in ("native", "dolfinx"))
    points = native.prior.mean + native.prior.colour(np.random.default_rng(0).normal(size=(2, 7)))
    pairs = zip(
        *(target.plain.log_likelihood(points, True) for target in (native, general)), strict=True
    )
    for ours, theirs in pairs:
        assert ours == pytest.approx(theirs, rel=1e-3)


@pytest.mark.mpi
@pytest.mark.slow
def test_ranks_and_a_resume_give_the_bytes_of_one_process(mixed, tmp_path):
    options = ("--method", "coupled", "--max-evaluations", "3e4", "--tol", "0.1")
    jobs.run(mixed, tmp_path / "one", *options, "--workers", "1")
    jobs.run(mixed, tmp_path / "two", *options, ranks=2)
    first = jobs.contents(tmp_path / "two")
    jobs.run(mixed, tmp_path / "two", "--resume")
    for name in ("field.csv", "parameters.csv", "fit_drawdown.csv"):
        assert first[name] == (tmp_path / "one" / name).read_bytes()
        assert first[name] == (tmp_path / "two" / name).read_bytes()


@pytest.mark.slow
def test_the_mesh_limit_finds_the_transmissivity_that_a_coarse_mesh_misses(tmp_path):
    path = write_problem(
        tmp_path,
        files=FILES | theis_table({"A": 100, "B": 200}),
        mesh="nodes = [25, 25]\nextent = [-700, 1700, -700, 1700]",
        parameters="zones = [1, 1]",
        aquifer="storativity = { median = 2e-3, factor = 3 }",
        prior='kernel = "independent"\nmean = 4.5\nvariance = 1',
        tests=TESTS + "noise_sd = 0.002",
        **dict.fromkeys(("source", "boundary", "observations")),
    )
    given, limit = (
        solve(path, method="coupled", mesh=mesh, tol=0.012, workers=1, progress=False)
        for mesh in ("given", "limit")
    )
    assert abs(limit.mean[0] - np.log(150)) < 0.5 * limit.sd[0]
    assert abs(given.mean[0] - np.log(150)) > 2 * given.sd[0]
    # With wells one cell apart the size of the estimate is rough, but it must point the way.
    assert given.estimate.mesh_shift[0] * (np.log(150) - given.mean[0]) > 0
    assert any("that is aquifer.storativity" in warning for warning in given.warnings)
