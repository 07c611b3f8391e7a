"""The residuals of an inverse problem, their Jacobian and their sum of squares.

A linearisation holds a factorisation for each of its rows, so these work on a few rows at a time.
"""

from collections.abc import Iterator

import numpy as np

from elliptic_sfs.base.arrays import Floats, chunk_rows
from elliptic_sfs.sampling.target import InverseProblem

FEWEST_ROWS, ADJOINT_ROWS = 16, 8
MOST_ROWS = 256  # of a Jacobian; more readings are combined
CHUNK_MICROSECONDS = 4000.0  # nominal; a solve's cost stands in for the memory that it holds


def chunks(target: InverseProblem, points: Floats) -> Iterator[slice]:
    affordable = FEWEST_ROWS * max(1, int(CHUNK_MICROSECONDS / target.cost / FEWEST_ROWS))
    rows = min(affordable, chunk_rows(points.shape[1]))
    return (slice(start, start + rows) for start in range(0, len(points), rows))


def residuals_at(target: InverseProblem, points: Floats) -> Floats:
    """(batch, readings), at an evaluation a row."""
    found = np.empty((len(points), target.reading_count))
    for rows in chunks(target, points):
        with target.linearise(points[rows]) as residuals:
            found[rows] = residuals.values
    return found


def responses(target: InverseProblem, white: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """The residuals at a point, and their change along each row of `steps`; all are white."""
    nudged = white + 1e-3 * np.vstack([np.zeros_like(white), steps])
    residuals = residuals_at(target, target.prior.mean + target.prior.colour(nudged))
    return residuals[0], 1e3 * (residuals[1:] - residuals[0])


def telling_rows(target: InverseProblem, white: Floats, steps: Floats) -> Floats:
    """Orthonormal combinations of the readings, at an evaluation each.

    They span the responses to `steps` from a point, and the residuals there.
    """
    residuals, changes = responses(target, white, steps)
    return np.linalg.qr(np.vstack([changes, residuals]).T)[0].T


def jacobian_rows(target: InverseProblem, point: Floats, weights: Floats) -> Floats:
    """`weights`, (rows, readings), times the Jacobian in u at one point. Each row is an adjoint."""
    width = min(ADJOINT_ROWS, len(weights))
    padded = np.pad(weights, ((0, -len(weights) % width), (0, 0)))
    with target.linearise(np.tile(point, (width, 1))) as residuals:
        parts = [residuals.adjoint(part) for part in np.split(padded, len(padded) // width)]
    return np.concatenate(parts)[: len(weights)]


def least_squares(
    target: InverseProblem, points: Floats, gradient: bool
) -> tuple[Floats, Floats | None]:
    """Minus half the squared residuals, as `Target.log_likelihood` gives it."""
    values, slopes = np.empty(len(points)), np.empty((len(points), points.shape[1] * gradient))
    for rows in chunks(target, points):
        with target.linearise(points[rows]) as residuals:
            values[rows] = -np.einsum("ij,ij->i", residuals.values, residuals.values) / 2
            if gradient:
                slopes[rows] = residuals.adjoint(-residuals.values)
    return without_failures(values, slopes, gradient)


def without_failures(
    values: Floats, slopes: Floats, gradient: bool
) -> tuple[Floats, Floats | None]:
    """In place: a row that is not finite gets minus infinity and a zero gradient."""
    failed = ~np.isfinite(values + slopes.sum(axis=1))
    values[failed], slopes[failed] = -np.inf, 0.0
    return values, slopes if gradient else None
