from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats
from targets import LIMIT, skewed, worst_gap

from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.sampling.frame import prior_frame
from elliptic_sfs.sampling.kernels import Kernel, create_kernel, draw_noise, start_chains, tune_step
from elliptic_sfs.sampling.normals import draw_normals

KERNELS = [Kernel(0.6, 0), Kernel(0.6, 1), Kernel(0.4, 4)]


def moments_gap(kernel, metropolis=True):
    """Start from exact draws, move, and compare the first three moments with their true values."""
    target, rng = skewed(), np.random.default_rng(1)
    density = Estimand(target).density(prior_frame(2))
    start = density.coordinates.from_white(target.draws(rng, 40_000))
    chains = start_chains(density, start, True)
    for _ in range(10):
        noise = draw_noise(rng, *start.shape)
        if not metropolis:
            noise.uniforms[:, 1] = 1e-300
        kernel.advance(density, chains, noise)
    assert np.mean(np.any(chains.z != start, axis=1)) > 0.8
    standard = (density.coordinates.points(chains.z) - target.mean) / target.sd
    powers = np.hstack([standard, standard**2, standard**3])
    truth = np.concatenate([[0, 0, 1, 1], stats.loggamma(target.shapes).stats("s")])
    return worst_gap(powers.mean(axis=0), stats.sem(powers), truth)


@pytest.mark.parametrize("kernel", KERNELS, ids=lambda kernel: kernel.name)
def test_each_kernel_leaves_a_skewed_target_invariant(kernel):
    assert moments_gap(kernel) < LIMIT
    assert moments_gap(kernel, metropolis=False) > 2 * LIMIT


@pytest.mark.parametrize("kernel", KERNELS, ids=lambda kernel: kernel.name)
def test_at_a_later_time_the_chain_samples_the_tilted_gaussian(kernel):
    target, rng, x, spread = skewed([3.0]), np.random.default_rng(2), -0.7, 0.6
    density = Estimand(target).density(prior_frame(1))
    chains = start_chains(density, np.zeros((20_000, 1)), True, np.full((20_000, 1), x), spread)
    for _ in range(40):
        kernel.advance(density, chains, draw_noise(rng, 20_000, 1))
    z = np.linspace(-10, 10, 4001)
    log_f = target.log_likelihood((x + spread * z)[:, None], False)[0]
    truth = np.average(z, weights=np.exp(log_f - z**2 / 2))
    assert worst_gap(chains.z.mean(), stats.sem(chains.z), truth) < LIMIT
    assert worst_gap(chains.z.mean(), stats.sem(chains.z), 0) > 2 * LIMIT


@pytest.mark.parametrize(("name", "goal"), [("pcn", 0.35), ("langevin", 0.92)])
@pytest.mark.parametrize("first_step", [1e-3, 1.0])
def test_tuning_reaches_its_acceptance_rate_from_either_side(name, goal, first_step):
    target, rng = skewed([400.0] * 5), np.random.default_rng(3)
    density = Estimand(target).density(prior_frame(5))
    chains = start_chains(density, target.draws(rng, 64), True)
    kernel = tune_step(density, rng, chains, create_kernel(name, first_step), 100)
    rate = np.mean([kernel.advance(density, chains, draw_noise(rng, 64, 5)) for _ in range(50)])
    assert rate == pytest.approx(goal, abs=0.06)


def test_fast_normals_follow_the_box_muller_formula_to_its_extremes():
    integers = np.random.default_rng(0).integers(-(2**31), 2**31, (2, 1000), np.int32)
    integers[:, :2] = -(2**31), 2**31 - 1
    raw = SimpleNamespace(random_raw=lambda count: integers.ravel().view(np.uint64))
    radius = np.sqrt(-2 * np.log((integers[0] + 2.0**31 + 0.5) / 2**32))
    angle = 2 * np.pi * (integers[1] + 0.5) / 2**32
    normals = draw_normals(SimpleNamespace(bit_generator=raw), 2, 1000)
    np.testing.assert_allclose(normals, radius * [np.cos(angle), np.sin(angle)], atol=1e-8, rtol=0)


def test_fast_normals_are_independent_standard_normals():
    normals = draw_normals(np.random.Generator(np.random.SFC64(4)), 1001, 999).ravel()
    assert stats.kstest(normals, "norm").pvalue > 1e-4
    assert stats.kstest(1.02 * normals, "norm").pvalue < 1e-4
    # These two halves come from the same radii and angles.
    first, second = normals[:499_999], normals[500_000:]
    products = np.array([first * second, (first**2 - 1) * (second**2 - 1), first**4 - 3])
    assert worst_gap(products.mean(axis=1), stats.sem(products, axis=1), 0) < LIMIT
