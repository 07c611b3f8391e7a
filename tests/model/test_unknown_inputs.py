"""Posteriors with unknown inputs, against references that share none of their machinery."""

import numpy as np
import pytest
from problem_texts import write_problem
from scipy import stats
from scipy.spatial.distance import cdist

from elliptic_sfs import load_problem
from elliptic_sfs.api.inversion import create_estimand
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.model.priors.fields import CORRELATIONS, create_prior
from elliptic_sfs.model.priors.lengths import Lengths
from elliptic_sfs.run.driver import estimate
from elliptic_sfs.run.parallel.executors import LocalExecutor
from elliptic_sfs.run.settings import Settings

LIMIT = 4.0  # standard errors
WELLS = "x,y,value\n0.25,0.5,0.11\n0.5,0.75,0.13\n0.7,0.2,0.06\n0.8,0.6,0.07\n0.3,0.2,0.1\n"
HEADS = np.array([0.11, 0.13, 0.06, 0.07, 0.1])
ZONED = {"parameters": "zones = [2, 2]", "wells": WELLS}


def run(problem, **settings):
    estimand = create_estimand(problem, "native")
    return estimate(estimand, Settings.parse(**settings), LocalExecutor(1))


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """The problem, and its posterior by weighting draws from its prior."""
    folder = tmp_path_factory.mktemp("unknown")
    problem = load_problem(
        write_problem(
            folder / "a",
            source="constant = { median = 2.0, factor = 1.5 }",
            prior="mean = { mean = 0.0, sd = 0.3 }\nvariance = { median = 0.4, factor = 2.0 }\n"
            "length = { median = 0.6, factor = 1.5 }",
            observations='file = "wells.csv"\nnoise_sd = { median = 0.02, factor = 2.0 }',
            **ZONED,
        )
    )
    unit = load_problem(write_problem(folder / "b", source="constant = 1.0", **ZONED))
    rng, count = np.random.default_rng(0), 400_000
    scores = rng.standard_normal((count, 5))
    level, variance, length, source, noise = scores.T[:, :, None]
    distances = cdist(unit.coordinates, unit.coordinates)
    factors = np.linalg.cholesky(np.exp(-distances / (0.6 * 1.5 ** length[:, :, None])))
    spread = np.einsum("nij,nj->ni", factors, rng.standard_normal((count, 4)))
    u = 0.3 * level + np.sqrt(0.4 * 2**variance) * spread
    heads = 2 * 1.5**source * create_solver(unit.flow, unit.pressures.points).predict(u)
    weights = stats.norm(heads, 0.02 * 2**noise).pdf(HEADS).prod(axis=1)
    weights /= weights.sum()
    values = np.hstack([u, scores])
    mean = weights @ values
    return problem, mean, np.sqrt(weights**2 @ (values - mean) ** 2), weights @ (values - mean) ** 2


@pytest.mark.parametrize(
    ("method", "replicates"),
    [pytest.param("unbiased", 400, marks=pytest.mark.slow), ("coupled", 128), ("pcn", 64)],
)
def test_every_kind_of_unknown_agrees_with_weighted_prior_draws(case, method, replicates):
    problem, mean, se, variance = case
    assert problem.inputs.names == [
        *("prior.mean", "prior.variance", "prior.length"),
        *("source.constant", "observations.noise_sd"),
    ]
    found = run(problem, method=method, replicates=replicates)
    both = np.hypot(found.mean_se, se)
    assert abs((found.mean - mean) / both).max() < LIMIT
    assert abs((found.sd - variance**0.5) / np.hypot(found.sd_se, se)).max() < LIMIT
    # The data matter: the prior's own mean would fail, in u and in the sizes.
    assert abs(mean / both)[[1, 5, 8]].min() > LIMIT


def test_the_gradient_agrees_with_differences_for_every_kind_of_input(tmp_path):
    dated = "name,x,y,date,value\n" + "".join(
        f"{name},{x},0.4,2024-01-{day:02},{0.1 + 0.01 * np.sin(day + x)}\n"
        for name, x in (("a", 0.3), ("b", 0.7))
        for day in (1, 4, 20)
    )
    unknown = "{ median = 0.01, factor = 2 }"
    path = write_problem(
        tmp_path,
        wells=dated,
        source="constant = { median = 2.0, factor = 1.5 }\n"
        "wells = [{ position = [0.4, 0.7], rate = { median = -0.1, factor = 1.2 } }]",
        aquifer="resistance = { median = 3, factor = 2 }\nhead = { mean = 0.1, sd = 0.02 }",
        boundary=[
            'where = "left"\npressure = { mean = 0, sd = 0.02, length = 1.0 }\n'
            "inflow = { value = -0.8, noise_sd = 0.1 }",
            'where = "right"\nstage = { mean = 0, sd = 0.01 }\n'
            "conductance = { median = 20, factor = 2 }",
            'where = "top"\nflux = { mean = 0, sd = 0.1 }',
        ],
        prior='kernel = "spde"\nmean = { mean = 0.5, sd = 0.3 }\n'
        "variance = { median = 0.4, factor = 2 }\nlength = { median = 0.6, factor = 1.5 }",
        observations=f'file = "wells.csv"\nnoise_sd = {unknown}\ntails = "heavy"\n'
        f"shared = {{ sd = {unknown} }}\n"
        f"correlated = {{ sd = {unknown}, time = {{ median = 5, factor = 2 }} }}",
    )
    target = create_estimand(load_problem(path), "native").target
    size = len(target.prior.mean)
    point = target.prior.mean + target.prior.colour(np.random.default_rng(0).normal(size=(1, size)))
    steps = 1e-6 * np.eye(size)
    above, below = (target.log_likelihood(point + sign * steps, False)[0] for sign in (1, -1))
    gradient = target.log_likelihood(point, True)[1][0]
    assert gradient == pytest.approx((above - below) / 2e-6, rel=1e-4, abs=1e-5)
    slopes = np.random.default_rng(1).normal(size=(size, 7))[:1].repeat(size, axis=0)
    with target.linearise(point + steps) as above, target.linearise(point - steps) as below:
        differences = (above.values - below.values) @ slopes[0] / 2e-6
        assert above.adjoint(slopes)[0] == pytest.approx(differences, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("kernel", list(CORRELATIONS))
def test_an_interpolated_length_has_its_kernels_covariance(kernel):
    points = np.random.default_rng(0).random((60, 2))
    lengths = Lengths(create_prior(points, kernel, length=0.3), np.log(2))
    rows = lengths.colour(np.eye(60), np.full(60, 0.62))[0]
    exact = CORRELATIONS[kernel](cdist(points, points) / (0.3 * np.exp(0.62)))
    assert abs(rows.T @ rows - exact).max() < 1e-3


def test_heavy_tails_keep_one_bad_well_from_bending_the_field(tmp_path):
    x, y = np.mgrid[0.15:0.9:0.175, 0.15:0.9:0.175].reshape(2, -1)
    flow = load_problem(write_problem(tmp_path / "flow", **ZONED)).flow
    truth = np.array([0.3, -0.4, 0.1, 0.5])
    heads = create_solver(flow, np.c_[x, y]).predict(truth[None])[0]
    heads += np.random.default_rng(0).normal(0, 0.002, 25) + 0.1 * (np.arange(25) == 6)
    wells = "x,y,value\n" + "".join(f"{a},{b},{c}\n" for a, b, c in zip(x, y, heads, strict=True))
    gaps = {}
    for tails in ("heavy", "normal"):
        keys = f'file = "wells.csv"\nnoise_sd = 0.002\ntails = "{tails}"'
        path = write_problem(tmp_path / tails, **ZONED | {"wells": wells}, observations=keys)
        found = run(load_problem(path), method="coupled", replicates=64)
        gaps[tails] = abs((found.mean - truth) / found.sd).max()
    assert gaps["heavy"] < 3 < 10 < gaps["normal"]
