"""The Kalman filter against dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from properties import quick
from scipy import stats

from elliptic_sfs.model.noise import ErrorModel, TableNoise


def noise_of(rng, count, shared, correlated, heavy=False):
    series = rng.integers(4, size=count)
    model = ErrorModel(
        heavy,
        series // 2 if shared else None,
        0.7 * shared,
        series if correlated else None,
        rng.integers(6, size=count).astype(float),  # some times repeat
        0.9 * correlated,
        2.0,
    )
    return TableNoise(rng.uniform(0.2, 1, count), model)


CASES = st.integers(0, 999), st.integers(1, 12), st.booleans(), st.booleans()


@quick(30)
@given(*CASES)
def test_the_likelihood_is_that_of_the_dense_covariance(seed, count, shared, correlated):
    rng = np.random.default_rng(seed)
    noise = noise_of(rng, count, shared, correlated)
    errors, changes = rng.normal(size=(2, count)), rng.normal(0, 0.5, (2, 4))
    innovations, log_jacobian = noise.whiten(errors, changes)
    found = noise.log_density(innovations) + log_jacobian - count / 2 * np.log(2 * np.pi)
    covariance = noise.covariance(changes[1])
    assert found[1] == pytest.approx(stats.multivariate_normal(cov=covariance).logpdf(errors[1]))
    assert noise.total_sd(changes)[1] ** 2 == pytest.approx(np.diag(covariance))
    assert noise.colour(innovations, changes) == pytest.approx(errors)


@quick(30)
@given(*CASES)
def test_the_adjoint_agrees_with_differences(seed, count, shared, correlated):
    rng = np.random.default_rng(seed)
    noise = noise_of(rng, count, shared, correlated)
    point, slopes = rng.normal(0, 0.5, (1, count + 4)), rng.normal(size=(1, count))

    def value(points):
        innovations, log_jacobian = noise.whiten(points[:, :count], points[:, count:])
        return innovations @ slopes[0] + log_jacobian

    gradient = np.hstack(noise.whiten_adjoint(point[:, :count], point[:, count:], slopes, True))
    steps = 1e-6 * np.eye(count + 4)
    differences = (value(point + steps) - value(point - steps)) / 2e-6
    assert gradient[0] == pytest.approx(differences, abs=1e-5)


def test_heavy_tails_are_students_t():
    noise = TableNoise(np.array([0.5]), ErrorModel(heavy_tails=True))
    errors = np.array([[0.0], [0.3], [40.0]])
    found = noise.log_density(noise.whiten(errors, np.zeros((3, 4)))[0])
    expected = stats.t(4, scale=0.5).logpdf(errors[:, 0])
    assert found == pytest.approx(expected - expected[0])
    draws = noise.draw(np.random.default_rng(0), np.zeros((20_000, 4)))[:, 0]
    assert stats.kstest(draws, stats.t(4, scale=0.5).cdf).pvalue > 1e-3
    assert stats.kstest(draws, stats.norm(scale=0.5).cdf).pvalue < 1e-6
