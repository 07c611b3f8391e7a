import math
import os

import numpy as np
import pytest
from scipy import special, stats

from elliptic_sfs import InputError, sample
from elliptic_sfs.model.densities.user_function import UserFunction

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def gap(found, mean, sd):
    gaps = np.abs([(found.mean - mean) / found.mean_se, (found.sd - sd) / found.sd_se])
    return gaps.max()


def normal(x):
    return -np.sum(x**2, axis=-1) / 2


def test_tails_with_no_fourth_moment_are_reported():
    def student(freedom):
        return lambda x: -(freedom + 1) / 2 * np.log1p(x[..., 0] ** 2 / freedom)

    with pytest.warns(RuntimeWarning, match="falls only as the distance to the power -4"):
        sample(student(3), [0.0], tol=0.05)
    assert sample(student(9), [0.0], tol=0.05).warnings == []


def test_a_skewed_density_far_from_the_origin_and_badly_scaled():
    shift, scale = np.array([5, -1e7, 3e8]), np.array([1e-6, 1, 1e6])

    def log_density(x):
        x -= shift  # in place, on purpose
        x /= scale
        return np.sum(3 * x - np.exp(x), axis=-1)

    def gradient(x):
        return (3 - np.exp((x - shift) / scale)) / scale

    found = sample(log_density, shift + scale * [3, -100, 2], gradient)
    sd = scale * np.sqrt(special.polygamma(1, 3))
    assert gap(found, shift + scale * special.digamma(3), sd) < 4.5
    assert gap(found, shift + scale * np.log(3), sd) > 4.5  # the control: the mode
    assert np.all(found.mean_se < 0.02 * sd)


def test_unequal_modes_and_an_event():
    def log_density(x):
        return np.logaddexp(np.log(0.3) + normal(x + 4), np.log(0.7) + normal(x - 4))

    found = sample(log_density, 3, phi=lambda x: x[..., 0] > 0, tol=0.06)
    assert gap(found, 1.6, np.sqrt(17 - 1.6**2)) < 4.5
    chance = found.quantities["phi"]
    assert abs(chance.value - 0.7) < 4.5 * chance.se < 0.2


def half_normal(x):
    return np.where(np.all(x > 0, axis=-1), normal(x), -np.inf)


def test_a_hard_edge_gets_a_method_that_is_right_there():
    found = sample(half_normal, 1, lambda x: -x, tol=0.01)
    assert found.method == "coupled"
    assert "zero on part of the space" in str(found)
    assert gap(found, stats.halfnorm.mean(), stats.halfnorm.std()) < 4.5
    with pytest.raises(InputError, match="edge"):
        sample(half_normal, 1, lambda x: -x, method="importance")


def test_heavy_tails_under_independent_draws_give_a_warning():
    with pytest.warns(RuntimeWarning) as caught:
        sample(lambda x: -2 * np.log1p(x**2 / 3), 0, method="importance", replicates=200)
    assert any("infinite variance" in str(w.message) for w in caught)
    assert not any("--" in str(w.message) for w in caught)


@pytest.mark.parametrize("dimension", [2, 3, 5])
@pytest.mark.parametrize(
    ("function", "batched"),
    [
        (lambda x: np.sum(x**2, axis=-1), True),
        (lambda x: np.sum(x**2, axis=1), True),
        (lambda x: np.sum(x**2, axis=0), False),
        (lambda x: np.sum(x**2), False),
        (lambda x: math.hypot(*x) ** 2, False),
        (lambda x: np.sum(x * x[-1] / x[-1].mean() * x, axis=-1), False),
    ],
)
def test_batches_as_long_as_the_dimension(function, batched, dimension):
    wrapped = UserFunction(function, "f", np.arange(1.0, dimension + 1), ())
    points = np.random.default_rng(0).random((dimension, dimension))
    assert wrapped.batched == batched
    assert wrapped(points)[:, 0] == pytest.approx(np.sum(points**2, axis=1))


@pytest.mark.parametrize(
    ("log_density", "gradient", "message"),
    [
        (lambda x: np.sum(np.log(x) - x, axis=-1), None, "NaN at"),
        (lambda x: np.where(x[..., 0] < -1, np.inf, normal(x)), None, r"\+inf at"),
        (lambda x: -np.inf, None, "-inf at start"),
        (lambda x: -(x**2), None, r"shape \(2,\)"),
        (lambda x: None, None, "real numbers"),
        (lambda x: {}["key"], None, "raised KeyError"),
        (lambda x: normal(x) + np.sum(x[:, 0]), None, "wrong axis"),
        (lambda x: -(x[0] ** 2), None, "does not fall off along coordinate 1"),
        (normal, lambda x: x, "gradient does not match"),
        (normal, lambda x: -x * [1, 1.05], "its entry 1"),
        (normal, lambda x: -np.sum(x), "gradient returned the shape"),
    ],
)
def test_a_fault_is_named(log_density, gradient, message):
    with pytest.raises(InputError, match=message):
        sample(log_density, [1, 2], gradient)


def test_an_exception_in_a_worker_is_named():
    parent = os.getpid()

    def log_density(x):
        return normal(x) if os.getpid() == parent else {}["key"]

    with pytest.raises(InputError, match="log_density raised KeyError"):
        sample(log_density, [1, 2], workers=2, method="pcn", replicates=10**5)
