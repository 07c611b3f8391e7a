from dataclasses import replace

import numpy as np
import pytest
from problem_texts import REPOSITORY

from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.model.plausibility import check_plausibility
from elliptic_sfs.model.posterior import create_posterior
from elliptic_sfs.model.priors.fields import create_prior
from elliptic_sfs.model.quantities import problem_quantities
from elliptic_sfs.model.synthetic import simulate
from elliptic_sfs.sampling.mode import find_mode


@pytest.fixture(scope="module")
def aquifer():
    return load_problem(REPOSITORY / "data" / "aquifer")


@pytest.fixture(scope="module")
def zoned():
    return load_problem(REPOSITORY / "tests" / "samples" / "problem-format-1")


def fit(problem):
    posterior = create_posterior(problem)
    mode = find_mode(posterior, np.random.default_rng(0))
    return check_plausibility(problem, posterior, mode.frame.center)


def test_the_likelihood_counts_pressures_and_direct_readings(zoned):
    posterior, field = create_posterior(zoned), np.array([[1.2, 2.6, 0.0, 0.0]])
    misses = (posterior.solver.predict(field)[0] - [12.5, 13.25]) / [0.1, 0.2]
    value, gradient = posterior.log_likelihood(field, False)
    assert value[0] == pytest.approx(-(misses @ misses + 1**2 + 2**2) / 2)
    assert gradient is None


def test_the_gradient_matches_differences(aquifer):
    posterior, field = create_posterior(aquifer), aquifer.truth[None]
    steps = 1e-5 * np.random.default_rng(0).standard_normal((5, field.size))
    above, below = (posterior.log_likelihood(field + s, False)[0] for s in (steps, -steps))
    gradient = posterior.log_likelihood(field, True)[1][0]
    np.testing.assert_allclose((above - below) / 2, steps @ gradient, rtol=1e-5)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e4])
def test_a_failed_field_has_no_density_and_no_gradient(aquifer, bad):
    fields = np.array([aquifer.truth, np.full_like(aquifer.truth, bad)])
    values, gradients = create_posterior(aquifer).log_likelihood(fields, True)
    assert np.isfinite(values[0])
    assert values[1] == -np.inf
    assert not gradients[1].any()


def test_the_quadratic_target_fits_the_pressures_at_its_point(aquifer):
    posterior = create_posterior(replace(aquifer, direct=None))
    value, _ = posterior.quadratic_about(aquifer.truth).log_likelihood(aquifer.truth[None], False)
    assert abs(value[0]) < 1e-15


def test_quantities_and_their_gaussian_means(zoned):
    quantities = problem_quantities(zoned)
    means, variances = np.array([1.0, 2, 3, 4]), np.array([0.2, 0.5, 1, 2])
    fields = np.random.default_rng(0).normal(means, np.sqrt(variances), (100_000, 4))
    for name in ("permeability", "exceedance"):
        values = quantities[name].values(fields)
        error = values.mean(axis=0) - quantities[name].gaussian_mean(means, variances)
        assert (abs(error) < 4 * values.std(axis=0) / len(fields) ** 0.5).all()
    assert quantities["prediction"].values(fields[:3]).shape == (3, 1)
    assert list(problem_quantities(load_problem())) == ["permeability"]


def test_simulated_readings_have_the_stated_noise_and_are_plausible(aquifer):
    made = [simulate(aquifer, None, np.random.default_rng(seed), 1).problem for seed in range(6)]
    residuals = np.array([create_posterior(each).residuals(each.truth) for each in made])
    assert abs(np.mean(residuals**2) - 1) < 4 * np.sqrt(2 / residuals.size)
    checks = [fit(each) for each in made]
    assert all(check.passed for check in checks)
    assert 0.6 < np.mean([check.value for check in checks]) < 1.4


def test_a_prior_in_the_wrong_units_is_implausible(aquifer):
    in_seconds = create_prior(aquifer.coordinates, mean=5.5 - np.log(86_400), length=1000)
    check = fit(replace(aquifer, prior=in_seconds, direct=None))
    assert not check.passed
    assert "units" in check.advice


def test_a_mistyped_reading_is_named(aquifer):
    assert fit(aquifer).passed
    values = aquifer.pressures.values + 1.5 * (np.arange(25) == 9)
    check = fit(replace(aquifer, pressures=replace(aquifer.pressures, values=values)))
    assert not check.passed
    assert "'W10'" in check.finding
