"""Frames: coordinates x, with u = m + S x, in which the target is close to N(0, I).

The target's density in x is f(x) N(x; 0, I), and the samplers see only log f and its gradient.
In a frame that follows a ridge, m + S x is a straight point, which the ridge shears into u.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.jit import Loop
from elliptic_sfs.sampling.product import PackedProduct
from elliptic_sfs.sampling.ridge import Ridge
from elliptic_sfs.sampling.target import InverseProblem, Prior, Reparametrised, Target

# Up to here one dense product is quicker than the prior's factor and a low-rank update.
DENSE_DIMENSION = 800

Likelihood = Callable[[Floats, bool], tuple[Floats, Floats | None]]


@dataclass(frozen=True, eq=False)
class Frame:
    """A low-rank update of the prior, in its white coordinates w, where u = mean + L w.

    The frame is centred on `center`, has standard deviations `scales` along the orthonormal
    columns of `basis`, and is the prior in every other direction.
    """

    center: Floats  # (dimension,)
    basis: Floats  # (dimension, rank)
    scales: Floats  # (rank,)
    ridge: Ridge | None = None
    rounded: bool = False  # whether chains in it solve in single precision

    def __post_init__(self) -> None:
        # Products round differently in another memory order, and a stored frame has only this one.
        object.__setattr__(self, "basis", np.ascontiguousarray(self.basis))

    @property
    def solves(self) -> int:
        """Evaluations for one value of log f."""
        return 1 if self.ridge is None else 2

    def has_shape_of(self, other: "Frame") -> bool:
        """Whether the two share all their parts, so that they differ in precision at most."""
        parts = "center", "basis", "scales", "ridge"
        return all(getattr(self, part) is getattr(other, part) for part in parts)

    def stretch(self, rows: Floats, power: float = 1.0) -> Floats:
        """Multiply by the symmetric square root of the covariance, raised to `power`."""
        return rows + ((rows @ self.basis) * (self.scales**power - 1)) @ self.basis.T

    def informed(self, most: int, least_singular: float = 0.1) -> Floats:
        """Rows: one sd along each of the narrowest directions, at least one if there are any.

        A direction counts if the data tell it `least_singular` times as sharply as the prior does.
        """
        count = np.sum(self.scales**-2 > 1 + least_singular**2)
        columns = np.argsort(self.scales)[: np.clip(count, 1, most)]
        return (self.basis[:, columns] * self.scales[columns]).T

    def widened(self, factor: float) -> "Frame":
        """The same frame, `factor` times as wide along its basis."""
        return replace(self, scales=factor * self.scales)


def prior_frame(dimension: int) -> Frame:
    return Frame(np.zeros(dimension), np.empty((dimension, 0)), np.empty(0))


def identity_frame(prior: Prior) -> Frame:
    """The paper's frame, u = x, up to a rotation, which changes the law of no algorithm."""
    basis, singular, left = np.linalg.svd(prior.colour(np.eye(len(prior.mean))))
    return Frame(-basis @ (left @ prior.mean / singular), basis, 1 / singular)


class Coordinates:
    """The maps between x, w and u for one frame. Read-only, so blocks share it."""

    def __init__(self, prior: Prior, frame: Frame) -> None:
        self.prior, self.frame = prior, frame
        self.origin = prior.mean + prior.colour(frame.center[None])[0]

    @property
    def variances(self) -> Floats:
        """The diagonal of S S'."""
        columns = self.prior.colour(np.ascontiguousarray(self.frame.basis.T))
        return self.prior.variances + (self.frame.scales**2 - 1) @ columns**2

    def to_white(self, x: Floats) -> Floats:
        return self.frame.center + self.frame.stretch(x)

    def from_white(self, white: Floats) -> Floats:
        return self.frame.stretch(white - self.frame.center, -1)

    def white_gradient(self, gradient: Floats) -> Floats:
        """A gradient with respect to x, as one with respect to w."""
        return self.frame.stretch(gradient, -1)

    def points(self, x: Floats) -> Floats:
        return self.prior.mean + self.prior.colour(self.to_white(x))

    def log_f(
        self, likelihood: Likelihood, x: Floats, gradient: bool
    ) -> tuple[Floats, Floats | None]:
        white = self.to_white(x)
        value, slope = likelihood(self.prior.mean + self.prior.colour(white), gradient)
        value += np.einsum("ij,ij->i", x - white, x + white) / 2
        if slope is not None:
            slope = x + self.frame.stretch(self.prior.colour_adjoint(slope) - white)
        return value, slope


class DenseCoordinates(Coordinates):
    """S as one matrix, rotated so that the prior's quadratic in x is diagonal."""

    def __init__(self, prior: Prior, frame: Frame) -> None:
        super().__init__(prior, frame)
        dimension, rank = frame.basis.shape
        rest = np.linalg.qr(frame.basis, mode="complete")[0][:, rank:]
        self._axes = np.hstack([frame.basis, rest])
        self._scales = np.concatenate([frame.scales, np.ones(dimension - rank)])
        self._offset = frame.center @ self._axes
        self._root = prior.colour(np.ascontiguousarray((self._axes * self._scales).T))
        # Single precision moves u - m by 1e-7 of itself, which the frame's narrowest direction
        # cannot notice unless it is very narrow.
        single = dimension >= 48 and self._scales.max() < 1e4 * self._scales.min()
        product = PackedProduct if single else _plain_product
        self._forward = product(self._root, self.origin)
        self._backward = product(np.ascontiguousarray(self._root.T), np.zeros(dimension))

    @property
    def variances(self) -> Floats:
        return np.sum(self._root**2, axis=0)

    def to_white(self, x: Floats) -> Floats:
        return self.frame.center + (x * self._scales) @ self._axes.T

    def from_white(self, white: Floats) -> Floats:
        return (white - self.frame.center) @ self._axes / self._scales

    def white_gradient(self, gradient: Floats) -> Floats:
        return (gradient / self._scales) @ self._axes.T

    def points(self, x: Floats) -> Floats:
        return self._forward(x)

    def log_f(
        self, likelihood: Likelihood, x: Floats, gradient: bool
    ) -> tuple[Floats, Floats | None]:
        value, slope = likelihood(self.points(x), gradient)
        if slope is not None:
            slope = self._backward(slope)
        _add_prior(x, self._offset, self._scales, value, x[:0] if slope is None else slope)
        return value, slope


def _plain_product(matrix: Floats, offset: Floats) -> Callable[[Floats], Floats]:
    return lambda rows: _offset(np.dot(rows, matrix), offset)


@Loop
def _offset(rows: Floats, offset: Floats) -> Floats:
    """In place. NumPy is slow to broadcast along short rows."""
    for row in range(len(rows)):
        for i in range(len(offset)):
            rows[row, i] += offset[i]
    return rows


@Loop
def _add_prior(x: Floats, offset: Floats, scales: Floats, value: Floats, slope: Floats) -> None:
    for row in range(len(x)):
        total = 0.0
        for i in range(x.shape[1]):
            white = offset[i] + scales[i] * x[row, i]
            total += x[row, i] ** 2 - white**2
        value[row] += total / 2
    for row in range(len(slope)):
        for i in range(x.shape[1]):
            slope[row, i] += x[row, i] - scales[i] * (offset[i] + scales[i] * x[row, i])


def create_coordinates(prior: Prior, frame: Frame) -> Coordinates:
    dimension, rank = frame.basis.shape
    dense = dimension <= DENSE_DIMENSION or 2 * rank > dimension
    return (DenseCoordinates if dense else Coordinates)(prior, frame)


class Density:
    """log f of a target in given coordinates, counting its evaluations."""

    def __init__(self, target: Target, coordinates: Coordinates) -> None:
        self.target, self.coordinates = target, coordinates
        self.dimension = len(coordinates.origin)
        self.evaluations = 0
        self.failures = 0  # evaluations that gave minus infinity
        self._ridge, self._solves = coordinates.frame.ridge, coordinates.frame.solves
        self._reparametrised = target if isinstance(target, Reparametrised) else None
        self._likelihood: Likelihood = target.log_likelihood
        if self._ridge is not None:
            self._likelihood = partial(self._ridge.log_likelihood, cast(InverseProblem, target))

    def unknowns(self, straight: Floats) -> Floats:
        """u, from m + S x. Following a ridge, each costs an evaluation."""
        points = straight
        if self._ridge is not None:
            self.evaluations += len(straight)
            steps = self._ridge.steps(cast(InverseProblem, self.target), straight)
            points = straight + steps @ self._ridge.across
        return self._reparametrised.unknowns(points) if self._reparametrised else points

    def __call__(self, x: Floats, gradient: bool) -> tuple[Floats, Floats]:
        """log f and its gradient, which has no columns unless it is asked for."""
        value, slope = self.coordinates.log_f(self._likelihood, x, gradient)
        if slope is None:
            slope = np.empty((len(x), 0))
        self.evaluations += self._solves * len(x)
        self.failures += _mark_failures(value, slope)
        return value, slope


@Loop
def _mark_failures(value: Floats, slope: Floats) -> int:
    failures = 0
    for row in range(len(value)):
        if not np.isfinite(value[row]):
            value[row] = -np.inf
            slope[row] = 0.0
            failures += 1
    return failures
