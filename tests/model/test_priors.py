import pickle

import numpy as np
import pytest
from flows import rough_mesh
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.mesh.mesh import rectangle
from elliptic_sfs.model.priors.fields import KERNELS, create_prior


def matern(distance, smoothness):
    r = np.sqrt(2 * smoothness) * np.maximum(distance, 1e-12)
    return 2 ** (1 - smoothness) / gamma(smoothness) * r**smoothness * kv(smoothness, r)


def covariance(prior):
    return prior.colour(prior.colour_adjoint(np.eye(len(prior.mean))))


@pytest.mark.parametrize(
    ("kernel", "smoothness", "error"),
    [
        ("exponential", 0.5, 1e-9),
        ("matern32", 1.5, 1e-9),
        ("matern52", 2.5, 1e-9),
        ("spde", 1, 0.15),
    ],
)
def test_anisotropic_correlations_are_matern(kernel, smoothness, error):
    mesh = rectangle((25, 25))
    prior = create_prior(mesh, kernel, variance=2.0, length=(0.4, 0.2), angle=30)
    axes = np.array([[3**0.5, 1], [-1, 3**0.5]]) / 2 / [[0.4], [0.2]]
    scaled = mesh.points @ axes.T
    assert abs(covariance(prior) / 2 - matern(cdist(scaled, scaled), smoothness)).max() < error


def test_the_sparse_prior_converges_to_matern_away_from_the_boundary():
    errors = []
    for side in (21, 81):
        mesh, middle = rectangle((side, side)), side**2 // 2
        prior = create_prior(mesh, "spde", length=0.12)
        found = prior.colour(prior.colour_adjoint(np.eye(1, side**2, middle)))[0]
        distances = np.linalg.norm(mesh.points - 0.5, axis=1)
        errors.append(abs(found - matern(distances / 0.12, 1)).max())
    assert errors[1] < min(0.02, errors[0] / 3)


@pytest.mark.parametrize("kernel", KERNELS)
def test_variances_and_adjoints_are_exact_at_every_node(kernel):
    mesh = rough_mesh("mixed", side=9)
    variances = np.linspace(1, 3, len(mesh.points))
    prior = create_prior(mesh, kernel, variance=variances, length=0.5)
    identity = np.eye(len(variances))
    factor = prior.colour(identity).T
    np.testing.assert_allclose((factor**2).sum(axis=1), variances, rtol=1e-12)
    np.testing.assert_allclose(prior.colour_adjoint(identity), factor, atol=1e-12)
    assert (identity == np.eye(len(variances))).all()
    # Worker processes receive a copy.
    assert (factor == pickle.loads(pickle.dumps(prior)).colour(identity).T).all()


def test_a_singular_smooth_kernel_still_factorises():
    points = np.tile(rectangle((20, 20)).points, (2, 1))
    prior = create_prior(points, "matern52", length=1e4)
    np.testing.assert_allclose(covariance(prior), 1.0, atol=1e-7)


@pytest.mark.parametrize(("kernel", "limit"), [("matern32", 5_000), ("independent", 150_000)])
def test_size_limits(kernel, limit):
    assert len(create_prior(np.zeros((limit, 2)), kernel, length=1).mean) == limit
    with pytest.raises(InputError, match=f"past the limit of {limit:,}"):
        create_prior(np.zeros((limit + 1, 2)), kernel, length=1)
