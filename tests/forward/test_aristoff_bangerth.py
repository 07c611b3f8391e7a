import runpy

import numpy as np
import pytest
from flows import ROOT, SOLVERS
from numpy.testing import assert_allclose

from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.model.posterior import create_posterior


@pytest.fixture(scope="module")
def problem():
    return load_problem(ROOT / "data" / "aristoff-bangerth" / "problem.toml")


@pytest.mark.parametrize("kind", SOLVERS)
def test_a_uniform_field_gives_the_series_solution_and_its_likelihood(problem, kind):
    """-div(theta grad p) = 10 on the unit square, with p = 0 on its sides."""
    theta, odd = 2.0, np.arange(1, 200, 2)
    along_x, along_y = np.sin(np.pi * problem.pressures.points.T[..., None] * odd) / odd
    weights = 160 / (theta * np.pi**4 * np.add.outer(odd**2, odd**2))
    exact = np.einsum("pm,mn,pn->p", along_x, weights, along_y)
    posterior, field = create_posterior(problem, kind), np.full((1, 64), np.log(theta))
    found = posterior.solver.predict(field)[0]
    assert_allclose(found, exact, 0, 1e-3)
    misfit = np.sum((found - problem.pressures.values) ** 2) / (2 * 0.05**2)
    assert_allclose(posterior.log_likelihood(field, False)[0], [-misfit], rtol=1e-8)


def test_the_prior_is_the_published_density_in_theta(problem):
    fields, prior = np.random.default_rng(0).normal(size=(5, 64)), problem.prior
    in_theta = np.sum(-((fields - prior.mean) ** 2) / (2 * prior.variances) - fields, axis=1)
    published = -np.sum(fields**2, axis=1) / 8
    assert_allclose(in_theta - in_theta[0], published - published[0], atol=1e-8)


@pytest.mark.dolfinx
def test_the_script_converges_to_the_shipped_measurements(problem):
    script = runpy.run_path(str(ROOT / "benchmarks" / "aristoff_bangerth_data.py"))
    assert_allclose(script["POINTS"], problem.pressures.points)
    coarse, fine = (
        abs(script["measurements"](n) - problem.pressures.values).max() for n in (16, 32)
    )
    assert fine < min(coarse / 2, 1e-3)
