"""The frame that follows a ridge: it is exact, it pays, and every method can use it."""

from dataclasses import replace

import numpy as np
import pytest
from targets import LIMIT, curved, run, skewed, worst_gap

from elliptic_sfs import InputError, load_problem
from elliptic_sfs.model.posterior import create_posterior
from elliptic_sfs.sampling.frame import Coordinates, Density
from elliptic_sfs.sampling.mode import find_mode
from elliptic_sfs.sampling.residuals import jacobian_rows, residuals_at
from elliptic_sfs.sampling.ridge import create_ridge


@pytest.fixture(scope="module")
def densities():
    """The paper's posterior in its laplace frame, with a ridge and without."""
    target = create_posterior(load_problem())
    frame, every = find_mode(target, np.random.default_rng(0)).frame, np.eye(target.reading_count)
    plain = Density(target, Coordinates(target.prior, frame))
    point = plain.coordinates.origin
    residuals, jacobian = residuals_at(target, point[None])[0], jacobian_rows(target, point, every)
    ridge = create_ridge(target.prior, point, residuals, every, jacobian)[0].cut(10)
    return Density(target, Coordinates(target.prior, replace(frame, ridge=ridge))), plain


def test_the_gradient_passes_through_both_solves(densities):
    density = densities[0]
    x, direction = np.random.default_rng(1).standard_normal((2, 5, density.dimension))
    before = density.evaluations
    slope = density(x, True)[1]
    assert density.evaluations - before == 2 * len(x)
    above, below = (density(x + reach * direction, False)[0] for reach in (1e-5, -1e-5))
    np.testing.assert_allclose(np.sum(slope * direction, axis=1), (above - below) / 2e-5, 1e-4)


def test_the_shear_keeps_volumes_and_densities(densities):
    density, plain = densities
    coordinates, size = density.coordinates, density.dimension
    x = np.random.default_rng(2).standard_normal((1, size))

    def true_x(rows):
        white = coordinates.to_white(rows)
        shifts = coordinates.frame.ridge.white_shifts(density.target, white)
        return coordinates.from_white(white + shifts)

    def log_density(of, rows):
        return of(rows, False)[0] - np.sum(rows**2) / 2

    jacobian = (true_x(x + 1e-5 * np.eye(size)) - true_x(x - 1e-5 * np.eye(size))) / 2e-5
    assert np.abs(jacobian - np.eye(size)).max() > 0.1
    assert np.linalg.det(jacobian) == pytest.approx(1, abs=1e-4)
    assert log_density(density, x) == pytest.approx(log_density(plain, true_x(x)))
    assert log_density(density, x) != pytest.approx(log_density(plain, x), abs=0.1)


@pytest.mark.parametrize("method", ["unbiased", "single", "coupled", "pcn", "importance"])
def test_every_method_gets_a_curved_posterior_right(method):
    target = curved()
    mean, sd = target.moments()
    found = run(target, method=method, frame="ridge", tol=0.015)
    assert found.settings["chosen"]["ridge_rank"] == 1
    assert worst_gap(found.mean, found.mean_se, mean) < LIMIT
    assert worst_gap(found.sd, found.sd_se, sd) < LIMIT
    white = find_mode(target, np.random.default_rng(0)).frame.center
    mode = target.prior.mean + target.prior.colour(white)
    assert worst_gap(found.mean, found.mean_se, mode) > 2 * LIMIT


def test_the_pilot_follows_a_ridge_where_it_pays_and_only_there():
    def work(found):
        return found.evaluations * found.l2_se**2

    chosen, fitted = (run(curved(), method="coupled", frame=name) for name in ("auto", "fitted"))
    assert (chosen.settings["chosen"]["ridge_rank"], fitted.settings["chosen"]["ridge_rank"]) == (
        1,
        0,
    )
    assert work(chosen) < work(fitted) / 3
    assert run(curved(bend=0), method="coupled").settings["chosen"]["ridge_rank"] == 0


def test_a_bare_density_has_no_ridge_to_follow():
    with pytest.raises(InputError, match="needs a model that predicts readings"):
        run(skewed(), frame="ridge")
