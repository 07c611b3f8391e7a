"""Small targets with known answers, and the statistical check that the samplers' tests share."""

from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import polygamma

from elliptic_sfs.model.priors.fields import IndependentPrior
from elliptic_sfs.run.driver import estimate
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.parallel.executors import LocalExecutor
from elliptic_sfs.run.settings import Settings
from elliptic_sfs.sampling.residuals import least_squares
from elliptic_sfs.sampling.target import Linearisation

LIMIT = 4.5  # standard errors; a sound sampler passes a hundred such comparisons 999 times in 1000


def worst_gap(value, se, truth):
    return np.max(np.abs(value - truth) / se)


def run(target, quantities=None, **settings):
    return estimate(
        Estimand(target, quantities),
        Settings.parse(**{"method": "unbiased"} | settings),
        LocalExecutor(1),
    )


@dataclass(frozen=True)
class Base:
    prior: IndependentPrior
    has_gradient = True
    may_have_edges = False
    cost = 1.0

    def quadratic_about(self, point):
        return self


@dataclass(frozen=True)
class Linear(Base):
    """data = matrix @ u + N(0, I). With no rows the likelihood is flat."""

    matrix: np.ndarray
    data: np.ndarray
    shift: float = 0.0

    def log_likelihood(self, points, gradient):
        residual = self.data - points @ self.matrix.T
        value = self.shift - np.sum(residual**2, axis=1) / 2
        return value, residual @ self.matrix if gradient else None

    @property
    def covariance(self):
        return np.linalg.inv(np.diag(1 / self.prior.variances) + self.matrix.T @ self.matrix)

    @property
    def mean(self):
        return self.covariance @ (self.prior.mean / self.prior.variances + self.data @ self.matrix)

    @property
    def sd(self):
        return np.sqrt(np.diag(self.covariance))

    def shifted(self, shift):
        return replace(self, shift=shift)


def linear(dimension=3, readings=2, strength=1.0):
    rng = np.random.default_rng(0)
    prior = IndependentPrior(np.linspace(1, -2, dimension), np.linspace(0.5, 2, dimension))
    matrix = strength * rng.standard_normal((readings, dimension))
    return Linear(prior, matrix, 3 * rng.standard_normal(readings))


@dataclass(frozen=True)
class LogGamma(Base):
    """Each u is the logarithm of a gamma variate, so it is skewed, with a long left tail."""

    shapes: np.ndarray

    def log_likelihood(self, points, gradient):
        value = np.sum(self.shapes * points - np.exp(points) + points**2 / 2, axis=1)
        return value, self.shapes - np.exp(points) + points if gradient else None

    @property
    def mean(self):
        return polygamma(0, self.shapes)

    @property
    def sd(self):
        return np.sqrt(polygamma(1, self.shapes))

    def draws(self, rng, count):
        return np.log(rng.gamma(self.shapes, size=(count, len(self.shapes))))


def skewed(shapes=(3.0, 6.0)):
    return LogGamma(IndependentPrior(np.zeros(len(shapes)), np.ones(len(shapes))), np.array(shapes))


@dataclass(frozen=True)
class Curved(Base):
    """One precise reading of u0 + bend (exp(u1 / 2) + u2^2 / 4): a thin, curved ridge."""

    bend: float
    reading: float = 1.0
    noise_sd: float = 0.1
    reading_count = 1

    def curve(self, u1, u2):
        return self.bend * (np.exp(u1 / 2) + u2**2 / 4)

    @contextmanager
    def linearise(self, points):
        u0, u1, u2 = points.T
        slopes = np.column_stack([1 + 0 * u0, self.bend * np.exp(u1 / 2) / 2, self.bend * u2 / 2])
        residuals = (u0 + self.curve(u1, u2) - self.reading)[:, None]
        yield Linearisation(residuals / self.noise_sd, lambda rows: rows * slopes / self.noise_sd)

    def log_likelihood(self, points, gradient):
        return least_squares(self, points, gradient)

    def moments(self):
        """Mean and sd, by quadrature over u1 and u2, given which u0 is Gaussian."""
        centre, variances = self.prior.mean, self.prior.variances
        grid = np.linspace(-8, 8, 401)
        z1, z2 = (axis.ravel() for axis in np.meshgrid(grid, grid))
        u1, u2 = centre[1] + variances[1] ** 0.5 * z1, centre[2] + variances[2] ** 0.5 * z2
        gap, total = self.reading - self.curve(u1, u2) - centre[0], variances[0] + self.noise_sd**2
        weights = np.exp(-(z1**2 + z2**2 + gap**2 / total) / 2)
        points = np.column_stack([centre[0] + gap * variances[0] / total, u1, u2])
        mean = np.average(points, axis=0, weights=weights)
        variance = np.average((points - mean) ** 2, axis=0, weights=weights)
        variance[0] += variances[0] * self.noise_sd**2 / total
        return mean, np.sqrt(variance)


def curved(bend=0.5):
    return Curved(IndependentPrior(np.array([0.3, -0.2, 0.1]), np.array([1.5, 0.8, 1.0])), bend)
