"""The MAP point, and the laplace frame about it, from gradients alone."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.sampling.descent import descend
from elliptic_sfs.sampling.frame import Coordinates, Density, Frame, prior_frame
from elliptic_sfs.sampling.residuals import MOST_ROWS, jacobian_rows
from elliptic_sfs.sampling.target import InverseProblem, Target

MAX_RANK = 320
SKETCH = 64  # Hessian-vector products in one batch
NEGLIGIBLE = 0.01  # curvature, next to the prior's 1, that leaves a direction to the prior
ROUNDS, CLIMB_EVALUATIONS = 12, 66
CONVERGED = 0.05  # a Newton step this short, in posterior standard deviations, ends the search


@dataclass(frozen=True, eq=False)
class Mode:
    frame: Frame  # laplace, centred on the mode
    log_density: float
    converged: bool
    evaluations: int

    @property
    def log_mass(self) -> float:
        """The Laplace approximation to the mass about this mode."""
        return self.log_density + float(np.log(self.frame.scales).sum())

    def is_near(self, white: Floats) -> bool:
        """Within one posterior standard deviation."""
        return bool(np.linalg.norm(self.frame.stretch((white - self.frame.center)[None], -1)) < 1)


class _Search:
    """Values and gradients of the log-density, by finite differences if need be."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.densities: list[Density] = []
        self._adjoints = 0

    @property
    def evaluations(self) -> int:
        return self._adjoints + sum(density.evaluations for density in self.densities)

    def in_frame(self, frame: Frame, target: Target | None = None) -> Density:
        self.densities.append(Density(target or self.target, Coordinates(self.target.prior, frame)))
        return self.densities[-1]

    def evaluate(self, density: Density, x: Floats) -> tuple[Floats, Floats]:
        value, slope = density(x, self.target.has_gradient)
        if not self.target.has_gradient:
            slope = np.array([_central_differences(density, row) for row in x])
        return value - np.sum(x**2, axis=1) / 2, slope - x

    def climb(self, frame: Frame) -> Floats:
        """A few L-BFGS steps from the centre of a frame, which is their preconditioner."""
        density = self.in_frame(frame)

        def objective(x: Floats) -> tuple[float, Floats]:
            value, slope = self.evaluate(density, x[None])
            return -value[0], -slope[0]

        top = descend(objective, np.zeros(density.dimension), CLIMB_EVALUATIONS, flat=1e-4)
        return density.coordinates.to_white(top[None])[0]

    def laplace(self, center: Floats, previous: Frame, rng: np.random.Generator) -> Frame:
        frame = Frame(center, previous.basis, previous.scales)
        point = Coordinates(self.target.prior, frame).origin
        if isinstance(self.target, InverseProblem) and self.target.reading_count <= MOST_ROWS:
            return self._from_jacobian(self.target, center, point)
        density = self.in_frame(frame, self.target.quadratic_about(point))
        reach = 1e-4 if self.target.has_gradient else 1e-2

        def curvature(directions: Floats) -> Floats:
            # Differences are taken in the previous frame, where their length means something.
            x = frame.stretch(directions, -1)
            lengths = np.linalg.norm(x, axis=1, keepdims=True)
            x *= reach / lengths
            change = self.evaluate(density, -x)[1] - self.evaluate(density, x)[1]
            return frame.stretch(change * lengths / (2 * reach), -1) - directions

        values, basis = _leading_eigenpairs(curvature, len(center), rng)
        # A flat or convex direction has no width of its own, so it widens step by step.
        before = np.linalg.norm(frame.stretch(basis.T), axis=1)
        precision = np.where(values > -1 + 1e-12, 1 + values, 1 / before**2)
        return Frame(center, basis, np.minimum(precision**-0.5, 30 * np.maximum(before, 1)))

    def _from_jacobian(self, target: InverseProblem, center: Floats, point: Floats) -> Frame:
        """With few readings, an adjoint for each is cheaper than products with the Hessian."""
        self._adjoints += target.reading_count
        jacobian = np.nan_to_num(jacobian_rows(target, point, np.eye(target.reading_count)))
        _, singular, axes = np.linalg.svd(target.prior.colour_adjoint(jacobian), False)
        kept = singular**2 > NEGLIGIBLE
        return Frame(center, axes[kept].T, 1 / np.hypot(1, singular[kept]))


def _central_differences(density: Density, x: Floats, reach: float = 1e-4) -> Floats:
    shifts = reach * np.eye(len(x))
    above, below = density(x + shifts, False)[0], density(x - shifts, False)[0]
    inside = np.isfinite(above) & np.isfinite(below)
    return np.subtract(above, below, out=np.zeros(len(x)), where=inside) / (2 * reach)


def _leading_eigenpairs(
    product: Callable[[Floats], Floats], dimension: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Of a symmetric operator, by random sketches that grow until they find nothing new."""
    if dimension <= 2 * SKETCH:
        basis = np.eye(dimension)
        images = product(basis)
    else:
        basis, images = np.empty((0, dimension)), np.empty((0, dimension))
        while (room := min(dimension, MAX_RANK) - len(basis)) > 0:
            probes = rng.standard_normal((min(SKETCH, room), dimension))
            sketch = product(probes) + 1e-9 * probes  # of full rank even if the operator is zero
            fresh = scipy.linalg.qr(np.vstack([basis, sketch]).T, mode="economic")[0].T[
                len(basis) :
            ]
            fresh = np.ascontiguousarray(fresh)
            basis, images = np.vstack([basis, fresh]), np.vstack([images, product(fresh)])
            if np.abs(np.sum(fresh * images[-len(fresh) :], axis=1)).min() < NEGLIGIBLE:
                break
    projected = basis @ images.T
    values, vectors = np.linalg.eigh((projected + projected.T) / 2)
    keep = np.abs(values) > NEGLIGIBLE
    return values[keep], basis.T @ vectors[:, keep]


def find_mode(
    target: Target,
    rng: np.random.Generator,
    start: Floats | None = None,
    known: Mode | None = None,
    allowance: float = np.inf,
) -> Mode:
    """Climb from `start` (white; by default the prior mean), renewing the frame on the way.

    A `known` mode lends its frame, and ends the search once the climb is on its slope. No round
    of climbing begins that is likely to take the evaluations past `allowance`.
    """
    search = _Search(target)
    frame = known.frame if known else prior_frame(len(target.prior.mean))
    if start is not None:
        frame = Frame(start, frame.basis, frame.scales)
    possible = _possible_start(search.in_frame(frame), rng)
    if possible is None and known:
        return replace(known, evaluations=search.evaluations)
    if possible is None:
        raise InputError(
            "the log-density is minus infinity at the starting point and at 1,024 points around "
            "it; start, or centre the prior, where the density is positive"
        )
    frame = possible
    origin = np.zeros((1, len(frame.center)))
    for rounds in range(1, ROUNDS + 1):
        center = search.climb(frame)
        if known and known.is_near(center):
            return replace(known, evaluations=search.evaluations)
        frame = search.laplace(center, frame, rng)
        value, slope = search.evaluate(search.in_frame(frame), origin)
        converged = bool(np.linalg.norm(slope) < CONVERGED)
        if converged or search.evaluations * (1 + 1 / rounds) > allowance:
            break
    return Mode(frame, float(value[0]), converged, search.evaluations)


def laplace_frame(target: Target, near: Frame, rng: np.random.Generator) -> tuple[Frame, int]:
    """About the centre of `near`, whose shape need only be rough; and the evaluations taken."""
    search = _Search(target)
    return search.laplace(near.center, near, rng), search.evaluations


def climb(target: Target, frame: Frame) -> tuple[Floats, int]:
    """One round of the search, from the frame's centre; and the evaluations taken."""
    search = _Search(target)
    return search.climb(frame), search.evaluations


def _possible_start(density: Density, rng: np.random.Generator) -> Frame | None:
    frame = density.coordinates.frame
    if np.isfinite(density(np.zeros((1, density.dimension)), False)[0][0]):
        return frame
    for width in (1.0, 0.1, 10.0, 100.0):
        x = width * rng.standard_normal((256, density.dimension))
        value = density(x, False)[0] - np.sum(x**2, axis=1) / 2
        if np.isfinite(value).any():
            center = density.coordinates.to_white(x[[np.argmax(value)]])[0]
            return Frame(center, frame.basis, frame.scales)
    return None
