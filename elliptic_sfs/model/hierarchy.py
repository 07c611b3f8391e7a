"""The posterior when errors are not plain Gaussian ones, or the prior's sizes are unknown.

It is built on a *plain* posterior, which is the same forward model with independent Gaussian noise
and a Gaussian prior. That one alone is refined and corrected for the mesh limit.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.model.noise import SIZES, TableNoise
from elliptic_sfs.model.parameters import Parameters
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.sampling.residuals import chunks, without_failures
from elliptic_sfs.sampling.rounding import with_rounded
from elliptic_sfs.sampling.target import InverseProblem, Linearisation, Prior

PYTHON_MICROSECONDS = 20.0  # nominal, for each row of a batch of the usual width


class Errors:
    """The `TableNoise` of all a problem's readings, as a function of the inputs' scores."""

    def __init__(self, problem: Problem) -> None:
        self.tables: list[tuple[slice, TableNoise, Floats]] = []  # the last takes scores to changes
        self.count = 0
        for key, table in problem.readings.items():
            rows = slice(self.count, self.count + len(table.values))
            changes = problem.inputs.changes([f"{key}.{size}" for size in SIZES])
            self.tables.append((rows, TableNoise(table.noise_sd, table.errors), changes))
            self.count = rows.stop

    @property
    def is_plain(self) -> bool:
        return all(noise.model.is_plain and not moves.any() for _, noise, moves in self.tables)

    def total_sd(self, scores: Floats) -> Floats:
        return np.hstack([noise.total_sd(scores @ moves) for _, noise, moves in self.tables])

    def draw(self, rng: np.random.Generator, scores: Floats) -> Floats:
        return np.hstack([noise.draw(rng, scores @ moves) for _, noise, moves in self.tables])

    def colour(self, innovations: Floats, scores: Floats) -> Floats:
        parts = [
            noise.colour(innovations[:, at], scores @ moves) for at, noise, moves in self.tables
        ]
        return np.hstack(parts)

    def whiten(self, errors: Floats, scores: Floats) -> tuple[Floats, Floats]:
        """The innovations, and the log-likelihood of each row."""
        innovations, total = np.empty_like(errors), np.zeros(len(errors))
        for rows, noise, moves in self.tables:
            innovations[:, rows], log_jacobian = noise.whiten(errors[:, rows], scores @ moves)
            total += log_jacobian + noise.log_density(innovations[:, rows])
        return innovations, total

    def weights(self, innovations: Floats) -> Floats:
        return np.hstack([noise.weights(innovations[:, rows]) for rows, noise, _ in self.tables])

    def adjoint(
        self, errors: Floats, scores: Floats, slopes: Floats, with_jacobian: bool
    ) -> tuple[Floats, Floats]:
        """As `TableNoise.whiten_adjoint`, with the second gradient in the scores."""
        by_error, by_score = np.empty_like(errors), np.zeros_like(scores)
        for rows, noise, moves in self.tables:
            by_error[:, rows], by_change = noise.whiten_adjoint(
                errors[:, rows], scores @ moves, slopes[:, rows], with_jacobian
            )
            by_score += by_change @ moves.T
        return by_error, by_score


@dataclass(frozen=True, eq=False)
class HierarchicalPosterior:
    """A `Reparametrised` inverse problem. Its residuals are the innovations, times `trust`."""

    plain: InverseProblem
    parameters: Parameters
    errors: Errors
    plain_sd: Floats  # the unit of each of the plain residuals
    trust: Floats  # under heavy tails, less than 1 for a reading that the best fit leaves far off

    has_gradient = True
    may_have_edges = False

    @property
    def prior(self) -> Prior:
        return self.plain.prior

    @property
    def reading_count(self) -> int:
        return self.errors.count

    @cached_property
    def cost(self) -> float:
        return (
            self.plain.cost + self.parameters.cost + 0.06 * self.errors.count + PYTHON_MICROSECONDS
        )

    @cached_property
    def rounded(self) -> "HierarchicalPosterior":
        return with_rounded(self, "plain")

    def on(self, plain: InverseProblem) -> "HierarchicalPosterior":
        return replace(self, plain=plain)

    def unknowns(self, points: Floats) -> Floats:
        return self.parameters(points).unknowns

    def quadratic_about(self, point: Floats) -> "HierarchicalPosterior":
        return self

    @contextmanager
    def linearise(self, points: Floats) -> Iterator[Linearisation]:
        with self._innovations(points, False) as (found, _):
            yield Linearisation(
                found.values * self.trust, lambda slopes: found.adjoint(slopes * self.trust)
            )

    def log_likelihood(self, points: Floats, gradient: bool) -> tuple[Floats, Floats | None]:
        values, slopes = np.empty(len(points)), np.empty((len(points), points.shape[1] * gradient))
        for rows in chunks(self, points):
            with self._innovations(points[rows], True) as (found, values[rows]):
                if gradient:
                    slopes[rows] = found.adjoint(-self.errors.weights(found.values) * found.values)
        return without_failures(values, slopes, gradient)

    @contextmanager
    def _innovations(
        self, points: Floats, with_jacobians: bool
    ) -> Iterator[tuple[Linearisation, Floats]]:
        """And the log-likelihood. If asked, the adjoint adds the gradient of its other terms."""
        with np.errstate(all="ignore"):  # far-flung scores overflow, and such rows simply fail
            mapped = self.parameters(points)
            first = points.shape[1] - len(self.parameters.center)
            with self.plain.linearise(mapped.unknowns) as plain:
                errors, scores = plain.values * self.plain_sd, points[:, first:]
                innovations, log_likelihood = self.errors.whiten(errors, scores)

                def adjoint(slopes: Floats) -> Floats:
                    by_error, by_score = self.errors.adjoint(errors, scores, slopes, with_jacobians)
                    gradients = plain.adjoint(by_error * self.plain_sd)
                    gradients[:, first:] += by_score
                    return mapped.adjoint(gradients, with_jacobians)

                yield Linearisation(innovations, adjoint), log_likelihood + mapped.log_ratio
