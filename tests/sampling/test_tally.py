import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from elliptic_sfs.sampling.tally import Tally, combine


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(2, 40), st.integers(2, 40), st.floats(0.05, 0.95))
def test_sums_give_the_standard_errors_of_the_replicates_themselves(first, second, mass):
    rng = np.random.default_rng(first)
    a, b = rng.gamma(2, size=(first, 6)), rng.normal(size=(second, 6))
    tally_a, tally_b = Tally.of(a[:1], 3) + Tally.of(a[1:], 3), Tally.of(b, 3)

    strata = combine([[(tally_a, 1.0)], [(tally_b, 1.0)]])
    np.testing.assert_allclose(strata.value, a.mean(axis=0) + b.mean(axis=0))
    np.testing.assert_allclose(strata.variance, stats.sem(a) ** 2 + stats.sem(b) ** 2)

    single_term = combine([[(tally_a, 1 / mass), (tally_b, 1 / (1 - mass))]])
    replicates = np.vstack([a / mass, b / (1 - mass)])
    np.testing.assert_allclose(single_term.value, replicates.mean(axis=0))
    np.testing.assert_allclose(single_term.variance, stats.sem(replicates) ** 2)
    np.testing.assert_allclose(
        single_term.covariance, np.diag(np.cov(replicates.T), 3) / len(replicates)
    )


def test_one_wild_replicate_is_seen_to_dominate():
    values = np.random.default_rng(0).normal(size=(500, 6))
    assert combine([[(Tally.of(values, 3), 1.0)]]).contributors > 200
    values[7] *= 100
    assert combine([[(Tally.of(values, 3), 1.0)]]).contributors < 2
