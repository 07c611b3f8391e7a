import numpy as np
import pytest
from scipy import stats
from targets import LIMIT, skewed, worst_gap

from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.sampling.frame import prior_frame
from elliptic_sfs.sampling.kernels import Kernel
from elliptic_sfs.sampling.meeting import Pairs


def meet(pairs, count=20_000):
    target, rng = skewed(), np.random.default_rng(0)
    density = Estimand(target).density(prior_frame(2))
    far_from_the_posterior = rng.normal(0, 0.3, (2 * count, 2))
    met = pairs.simulate(density, rng, far_from_the_posterior, lambda chains: chains.z, False, 2)
    points = density.coordinates.points(met.estimates)
    return met, worst_gap(points.mean(axis=0), stats.sem(points), target.mean)


@pytest.mark.parametrize("kernel", [Kernel(0.5, 0), Kernel(0.4, 1), Kernel(0.15, 2)], ids=str)
@pytest.mark.parametrize(("lag", "first", "last"), [(1, 1, 4), (3, 2, 9)])
def test_pairs_remove_the_burn_in_bias_that_pairs_cut_short_keep(kernel, lag, first, last):
    met, gap = meet(Pairs(kernel, lag, first, last, patience=10_000))
    assert np.isfinite(met.times).all()
    assert gap < LIMIT
    met, gap = meet(Pairs(kernel, lag, first, last, patience=1))
    assert np.isinf(met.times).any()
    assert gap > 2 * LIMIT
