import numpy as np
import pytest
from targets import linear

from elliptic_sfs import load_problem
from elliptic_sfs.base.bundled import paper_folder
from elliptic_sfs.model.posterior import create_posterior
from elliptic_sfs.sampling.fitting import fit_to_gradients
from elliptic_sfs.sampling.frame import (
    Coordinates,
    DenseCoordinates,
    Density,
    Frame,
    identity_frame,
)
from elliptic_sfs.sampling.mode import find_mode


def covariance(coordinates):
    root = coordinates.points(np.eye(len(coordinates.origin))) - coordinates.origin
    return root.T @ root


@pytest.mark.parametrize("kind", [Coordinates, DenseCoordinates])
def test_log_f_is_the_posterior_over_a_standard_gaussian(kind):
    target, rng = linear(6, 3), np.random.default_rng(0)
    basis = np.linalg.qr(rng.standard_normal((6, 2)))[0]
    coordinates = kind(target.prior, Frame(rng.standard_normal(6), basis, np.array([0.3, 1.7])))
    density, x = Density(target, coordinates), rng.standard_normal((5, 6))
    value, slope = density(x, True)
    gap = coordinates.points(x) - target.mean
    exact = -np.sum(gap * np.linalg.solve(target.covariance, gap.T).T - x**2, axis=1) / 2
    np.testing.assert_allclose(value - value[0], exact - exact[0], atol=1e-10)
    step = 1e-4 * rng.standard_normal(6)
    change = density(x + step, False)[0] - density(x - step, False)[0]
    np.testing.assert_allclose(slope @ step, change / 2, rtol=1e-7)
    np.testing.assert_allclose(coordinates.variances, np.diag(covariance(coordinates)))
    np.testing.assert_allclose(coordinates.from_white(coordinates.to_white(x)), x, atol=1e-12)


def test_the_identity_frame_is_a_standard_gaussian_in_u():
    prior = linear(5).prior
    coordinates = DenseCoordinates(prior, identity_frame(prior))
    np.testing.assert_allclose(coordinates.origin, 0, atol=1e-12)
    np.testing.assert_allclose(covariance(coordinates), np.eye(5), atol=1e-12)


@pytest.mark.parametrize(("dimension", "readings"), [(4, 3), (600, 90)])
def test_the_laplace_frame_of_a_gaussian_is_exact_and_of_low_rank(dimension, readings):
    target = linear(dimension, readings)
    mode = find_mode(target, np.random.default_rng(0))
    coordinates = Coordinates(target.prior, mode.frame)
    assert mode.converged
    assert len(mode.frame.scales) == readings
    np.testing.assert_allclose(coordinates.origin, target.mean, atol=2e-3)
    np.testing.assert_allclose(covariance(coordinates), target.covariance, atol=1e-6)


def test_the_fitted_frame_of_a_gaussian_is_exact_from_few_draws():
    target, rng = linear(8, 3), np.random.default_rng(0)
    points, scales = rng.multivariate_normal(target.mean, target.covariance, 50), target.prior._sd
    white = (points - target.prior.mean) / scales
    frame = fit_to_gradients(white, target.log_likelihood(points, True)[1] * scales - white, rng)
    coordinates = Coordinates(target.prior, frame)
    np.testing.assert_allclose(coordinates.origin, target.mean, atol=1e-9)
    np.testing.assert_allclose(covariance(coordinates), target.covariance, atol=1e-9)


def test_the_map_point_of_the_papers_problem_matches_an_independent_one():
    target = create_posterior(load_problem())
    reference = np.genfromtxt(paper_folder() / "posterior.csv", delimiter=",", names=True)
    origin = Coordinates(target.prior, find_mode(target, np.random.default_rng(0)).frame).origin
    assert np.linalg.norm(origin - reference["map"]) < 0.02
