"""Whole runs, pilots and all, against answers known in closed form."""

import numpy as np
import pytest
from scipy import stats
from targets import LIMIT, linear, run, skewed, worst_gap

from elliptic_sfs import InputError
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.parallel.executors import LocalExecutor
from elliptic_sfs.run.pilot.pilot import run_pilot
from elliptic_sfs.run.progress import Silent
from elliptic_sfs.run.settings import Settings
from elliptic_sfs.sampling.target import Quantity


def failed(estimate):
    return {check.name for check in estimate.checks if not check.passed}


@pytest.mark.parametrize("method", ["unbiased", "single", "coupled", "pcn"])
def test_a_flat_likelihood_returns_a_prior_with_a_non_zero_mean(method):
    target = linear(readings=0)
    found = run(target, method=method, frame="identity", tol=0.1)
    assert found.l2_se <= 0.1
    assert worst_gap(found.mean, found.mean_se, target.prior.mean) < LIMIT
    assert worst_gap(found.mean, found.mean_se, 0) > 2 * LIMIT


@pytest.mark.parametrize("method", ["unbiased", "single", "coupled", "pcn"])
def test_a_gaussian_that_its_frame_fits_exactly_is_no_trouble(method):
    target = linear()
    found = run(target, method=method)
    assert worst_gap(found.mean, found.mean_se, target.mean) < LIMIT
    assert worst_gap(found.sd, found.sd_se, target.sd) < LIMIT
    assert failed(found) == ({"truncation bias"} if method == "single" else set())


def test_in_a_poor_frame_the_base_level_is_biased_and_algorithm_4_is_not():
    target = linear(strength=0.7)
    poor = {"frame": "prior", "level": 1, "samples": 4, "warm_start": False}
    poor |= {"kernel": "pcn", "step": 0.7}
    base = run(target, method="single", tol=0.02, **poor)
    assert worst_gap(base.mean, base.mean_se, target.mean) > 2 * LIMIT
    assert "agreement" in failed(base)
    found = run(target, tol=0.02, **poor)
    assert worst_gap(found.mean, found.mean_se, target.mean) < LIMIT
    assert worst_gap(found.sd, found.sd_se, target.sd) < LIMIT


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"kernel": "pcn"},
        {"kernel": "langevin", "frame": "laplace"},
        {"drift": "z"},
        {"antithetic": False},
        {"control_variate": False},
        {"allocation": "random"},
        {"method": "coupled"},
        {"method": "coupled", "kernel": "pcn", "drift": "z"},
        {"method": "pcn"},
        {"method": "pcn", "kernel": "pcn", "frame": "prior"},
    ],
    ids=str,
)
def test_every_option_gets_a_skewed_target_and_its_quantities_right(settings):
    target = skewed()
    quantities = {
        "exp": Quantity(np.exp, lambda mean, variance: np.exp(mean + variance / 2)),
        "above": Quantity(lambda u: 1.0 * (u > 1.5), indicator=True),
    }
    found = run(target, quantities, tol=0.012, **settings)
    assert found.l2_se <= 0.012
    assert worst_gap(found.mean, found.mean_se, target.mean) < LIMIT
    assert worst_gap(found.sd, found.sd_se, target.sd) < LIMIT
    assert worst_gap(*found.quantities["exp"], target.shapes) < LIMIT
    assert worst_gap(*found.quantities["above"], stats.loggamma(target.shapes).sf(1.5)) < LIMIT
    mode = np.log(target.shapes)
    assert worst_gap(found.mean, found.mean_se, mode) > 2 * LIMIT


def test_an_event_that_no_replicate_saw_does_not_get_a_zero_error_bar():
    never = {"never": Quantity(lambda u: 1.0 * (u > 50), indicator=True)}
    value, se = run(skewed(), never, replicates=300).quantities["never"]
    assert np.all(value == 0)
    assert np.all(se >= 1 / 300)


@pytest.mark.parametrize("method", ["unbiased", "single", "coupled", "pcn"])
@pytest.mark.parametrize("replicates", [2, 7, 501])
def test_the_number_of_replicates_is_the_one_asked_for(method, replicates):
    found = run(skewed(), method=method, replicates=replicates)
    assert found.replicates == replicates
    assert np.all(found.mean_se > 0)
    assert ("dominance" in failed(found)) == (replicates < 30)


def test_a_run_that_hits_its_budget_says_so():
    found = run(skewed(), tol=1e-5, max_evaluations=300_000)
    assert 200_000 < found.evaluations <= 300_000
    assert failed(found) == {"tolerance"}


def test_chains_that_do_not_mix_are_reported():
    found = run(skewed(), method="pcn", kernel="pcn", step=0.01, max_evaluations=50_000)
    assert {"R-hat", "pilot mixing"} <= failed(found)


def test_pairs_that_do_not_meet_are_reported():
    found = run(skewed(), method="coupled", kernel="pcn", step=1e-4, max_evaluations=50_000)
    assert any("had not met" in warning for warning in found.warnings)


def test_a_frame_too_poor_for_its_hierarchy_is_reported():
    poor = {"frame": "prior", "level": 0, "samples": 1, "warm_start": False, "kernel": "pcn"}
    found = run(linear(5, 5, strength=3.0), replicates=2000, max_evaluations=300_000, **poor)
    assert {"truncation bias", "decay", "weights"} <= failed(found)


def test_the_truncation_bias_is_not_understated_where_the_cells_do_not_halve():
    target = linear(strength=2.0)
    poor = {"frame": "prior", "level": 0, "samples": 1, "warm_start": False, "kernel": "pcn"}
    found = run(target, replicates=20_000, drift="z", step=0.05, **poor)
    error = np.linalg.norm(found.mean - target.mean)
    assert error > 2 * LIMIT * found.l2_se
    assert found.truncation_bias > error - LIMIT * found.l2_se
    assert "truncation bias" in failed(found)


def test_the_pilots_mean_is_sharpened_by_its_gradients_and_still_right():
    target = skewed()
    pilot = run_pilot(Run(Estimand(target), Settings(), LocalExecutor(1), Silent()), None)
    assert worst_gap(pilot.mean, pilot.mean_se, target.mean) < LIMIT
    assert worst_gap(pilot.mean, pilot.mean_se, np.log(target.shapes)) > 2 * LIMIT
    # Plain averages of that many independent draws would do worse.
    assert np.all(pilot.mean_se < target.sd / np.sqrt(len(pilot.pool)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tol": 0.1, "replicates": 10}, "not both"),
        ({"tol": -1}, "tol = -1"),
        ({"tol": float("nan")}, "finite"),
        ({"method": "mcmc"}, "'unbiased', 'single'"),
        ({"replicate": 10}, "did you mean 'replicates'"),
        ({"method": "coupled", "preset": "paper"}, "no preset"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        run(skewed(), **settings)
