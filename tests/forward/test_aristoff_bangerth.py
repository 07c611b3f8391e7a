import runpy

import numpy as np
import pytest
from flows import ROOT, SOLVERS
from numpy.testing import assert_allclose

from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.model.posterior import create_posterior

PUBLISHED = ROOT.parent / "shared" / "outside" / "benchmark"
needs_published = pytest.mark.skipif(
    not PUBLISHED.is_dir(), reason="the authors' files are not distributed with this project"
)


@pytest.fixture(scope="module")
def problem():
    return load_problem(ROOT / "data" / "aristoff-bangerth" / "problem.toml")


@needs_published
@pytest.mark.parametrize("kind", SOLVERS)
def test_the_ten_published_cases(problem, kind):
    posterior, fields = (
        create_posterior(problem, kind),
        np.log(np.loadtxt(PUBLISHED / "test_theta.txt")),
    )
    assert_allclose(posterior.solver.predict(fields), np.loadtxt(PUBLISHED / "test_z.txt"), 0, 1e-9)
    expected = np.loadtxt(PUBLISHED / "test_loglikelihood.txt")
    assert_allclose(posterior.log_likelihood(fields, False)[0], expected, rtol=1e-8)


@needs_published
def test_the_prior_is_the_published_density_in_theta(problem):
    fields, prior = np.log(np.loadtxt(PUBLISHED / "test_theta.txt")), problem.prior
    in_theta = np.sum(-((fields - prior.mean) ** 2) / (2 * prior.variances) - fields, axis=1)
    assert_allclose(in_theta - in_theta[0], np.loadtxt(PUBLISHED / "test_logprior.txt"), atol=1e-8)


@needs_published
def test_our_measurements_are_the_published_ones(problem):
    assert_allclose(problem.pressures.values, np.loadtxt(PUBLISHED / "z_hat.txt"), 0, 1e-9)


@pytest.mark.dolfinx
def test_the_script_converges_to_the_shipped_measurements(problem):
    script = runpy.run_path(str(ROOT / "benchmarks" / "aristoff_bangerth_data.py"))
    assert_allclose(script["POINTS"], problem.pressures.points)
    coarse, fine = (
        abs(script["measurements"](n) - problem.pressures.values).max() for n in (16, 32)
    )
    assert fine < min(coarse / 2, 1e-3)
