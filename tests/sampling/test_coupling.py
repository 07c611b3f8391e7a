"""Algorithm 3 and the cells built on it."""

import numpy as np
import pytest
from scipy import stats
from targets import LIMIT, linear, skewed, worst_gap

from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.sampling.allocation import decay_rate, paper_masses
from elliptic_sfs.sampling.cells import Hierarchy
from elliptic_sfs.sampling.coupling import ChainDrift
from elliptic_sfs.sampling.drift import WeightedMeans
from elliptic_sfs.sampling.frame import prior_frame
from elliptic_sfs.sampling.kernels import Kernel


def simulate(target, form, count, *shape, seed=0, kernel=Kernel(0.8, 1)):  # noqa: B008
    dimension, rng = len(target.prior.mean), np.random.default_rng(seed)
    density = Estimand(target).density(prior_frame(dimension))
    first_z = rng.standard_normal((count, dimension))
    return ChainDrift(kernel, form).simulate(density, rng, first_z, *shape)


@pytest.mark.parametrize("form", ["gradient", "z"])
def test_both_paths_follow_the_euler_scheme_of_the_exact_drift(form):
    target = linear(1, 1, strength=8.0)
    sd = target.prior.variances[0] ** 0.5
    mean, variance = (target.mean[0] - target.prior.mean[0]) / sd, target.covariance[0, 0] / sd**2

    def euler_variance(steps):
        """For N(mean, variance) the drift is linear in x, with this slope."""
        total = 0.0
        for t in np.arange(steps) / steps:
            total = total * (1 + (variance - 1) / (1 - t + variance * t) / steps) ** 2 + 1 / steps
        return total

    paths = simulate(target, form, 30_000, 2, 200, 0, True)
    for ends, steps, other in ((paths.coarse, 2, 4), (paths.fine, 4, 2)):
        squares = (ends.ravel() - mean) ** 2
        assert worst_gap(ends.mean(), stats.sem(ends.ravel()), mean) < LIMIT
        assert worst_gap(squares.mean(), stats.sem(squares), euler_variance(steps)) < LIMIT
        assert worst_gap(squares.mean(), stats.sem(squares), euler_variance(other)) > LIMIT


def test_each_half_has_the_law_of_the_cell_below():
    slow = {"kernel": Kernel(0.3, 0)}
    halved = simulate(skewed([6.0]), "z", 20_000, 2, 8, 2, True, **slow)
    below = simulate(skewed([6.0]), "z", 20_000, 2, 4, 0, True, seed=1, **slow)
    for runs, expected in ((halved.coarse, below.coarse), (halved.fine, below.fine)):
        main, *halves = (stats.ks_2samp(run.ravel(), expected.ravel()).pvalue for run in runs)
        assert min(halves) > 1e-4
        assert main < 1e-4


@pytest.mark.parametrize("form", ["gradient", "z"])
def test_weights_stay_finite_when_log_f_is_minus_a_million(form):
    plain = simulate(linear(), form, 16, 4, 8, 2, True)
    shifted = simulate(linear().shifted(-1e6), form, 16, 4, 8, 2, True)
    assert 0 < shifted.weight_share < 1
    np.testing.assert_allclose(shifted.fine, plain.fine, atol=1e-6, equal_nan=False)


def test_weighted_means_ignore_impossible_draws_and_count_repeats():
    means = WeightedMeans(2, 1)
    log_weight = np.array([-1e6, -np.inf, -1e6 + np.log(3), -np.inf])
    values = np.array([[1.0], [50.0], [6.0], [50.0]])
    means.add(np.array([0, 0, 0, 1]), log_weight, values, np.array([2, 1, 1, 1]))
    np.testing.assert_allclose(means.means(fallback=np.full((2, 1), -7.0)), [[4.0], [-7.0]])
    np.testing.assert_allclose(means.effective_sizes(), [25 / 11, 0])


def test_debiasing_removes_the_first_order_bias_of_a_weighted_mean():
    # Weights exp(z / 2) turn N(0, 1) into N(1/2, 1).
    owners, draws = 50_000, 32
    z = np.random.default_rng(0).standard_normal((owners * draws, 1))

    def gap(debiased):
        means = WeightedMeans(owners, 1, debiased)
        means.add(np.arange(len(z)) // draws, z[:, 0] / 2, z)
        found = means.means(np.zeros((owners, 1)))
        return abs(found.mean() - 0.5) / found.std() * np.sqrt(owners)

    assert gap(True) < LIMIT
    assert gap(False) > 2 * LIMIT


def test_the_variance_of_differences_decays_and_halves_make_it_faster():
    model, frame, rng = Estimand(linear(strength=0.5)), prior_frame(3), np.random.default_rng(0)

    def rate(axis, antithetic=True):
        hierarchy = Hierarchy(ChainDrift(Kernel(0.5, 4), "gradient"), 2, 8, antithetic)
        cells = [(k, 0) if axis == 0 else (0, k) for k in range(1, 5)]
        density, observables = model.density(frame), model.observables(frame)
        tallies = {
            cell: hierarchy.simulate(
                density, observables, rng, rng.standard_normal((1000, 3)), cell
            )
            for cell in cells
        }
        return decay_rate(tallies, axis)

    assert rate(0) == pytest.approx(2, abs=0.3)
    assert rate(1) > 1.4
    assert rate(1, antithetic=False) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("table", [((6, 12), (1, 9)), ((1, 8), (2, 15)), ((2, 8), (1, 9))])
def test_the_papers_mass_functions_are_normalised_and_have_no_holes(table):
    masses = paper_masses(*table)
    assert sum(masses.values()) == pytest.approx(1)
    assert all((finer, more - 1) in masses for finer, more in masses if more)
    levels = [sum(mass for cell, mass in masses.items() if cell[0] == k) for k in range(7)]
    np.testing.assert_allclose(np.diff(np.log2(levels)), -1.5)
