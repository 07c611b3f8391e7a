"""Finds the most probable sizes of the prior and the noise, and centres the posterior on them.

The joint MAP point of u and those sizes is of no use: it runs off to a vast variance. But once
`Parameters` has made u's conditional law the same at all sizes, the MAP point is the optimum with
u integrated out of the linearised model. So the map and that point are renewed in turn. No seed or
setting enters, so every process, and every resumed run, finds the same.
"""

from dataclasses import replace
from typing import cast

import numpy as np
from threadpoolctl import threadpool_limits

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.model.hierarchy import Errors, HierarchicalPosterior
from elliptic_sfs.model.parameters import Informed, Parameters
from elliptic_sfs.model.posterior import Posterior, plain_posterior
from elliptic_sfs.model.priors.joint import JointPrior
from elliptic_sfs.model.priors.lengths import CorrelatedPrior, Lengths
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.model.unknown_inputs import PRIOR_LENGTH, PRIOR_VARIANCE
from elliptic_sfs.sampling.frame import Frame
from elliptic_sfs.sampling.mode import climb, find_mode, laplace_frame
from elliptic_sfs.sampling.residuals import MOST_ROWS, jacobian_rows, residuals_at, telling_rows
from elliptic_sfs.sampling.target import InverseProblem

ROUNDS, SETTLED = 8, 0.1  # the last moves no size by more than that, in its logarithm
FIRST_EVALUATIONS = 300
LEAST_SINGULAR = 0.1


def create_target(problem: Problem, plain: Posterior) -> tuple[InverseProblem, int]:
    """The problem's own posterior, which may be the plain one; and the evaluations taken."""
    sizes = problem.inputs.changes([PRIOR_VARIANCE, PRIOR_LENGTH])
    if Errors(problem).is_plain and not sizes.any():
        return plain, 0
    with threadpool_limits(1), np.errstate(all="ignore"):
        centring = _Centring(problem, plain)
        return centring.settle(), centring.evaluations


class _Centring:
    def __init__(self, problem: Problem, plain: Posterior) -> None:
        self._problem, self._plain, self._errors = problem, plain, Errors(problem)
        self._size, self._rng = problem.flow.unknowns, np.random.default_rng(0)
        variance, self._length_slopes = problem.inputs.changes([PRIOR_VARIANCE, PRIOR_LENGTH]).T
        self._scale_slopes, self._lengths = variance / 2, None
        if self._length_slopes.any():
            median = cast(CorrelatedPrior, problem.prior)
            self._lengths = Lengths(median, float(self._length_slopes.sum()))
        self.evaluations = 0

    def settle(self) -> HierarchicalPosterior:
        mode = find_mode(self._plain, self._rng, allowance=FIRST_EVALUATIONS)
        self.evaluations += mode.evaluations
        frame, white = mode.frame, mode.frame.center
        noise_sizes = [moves for _, _, moves in self._errors.tables]
        sizes = np.column_stack([self._scale_slopes, self._length_slopes, *noise_sizes])
        for _ in range(ROUNDS):
            target = self._about(white, frame)
            frame, spent = laplace_frame(target, replace(frame, center=white), self._rng)
            top, more = climb(target, frame)
            self.evaluations += spent + more
            before, white = white, self._true_white(target, top)
            moved = (white - before)[self._size :] @ self._problem.inputs.factor.T @ sizes
            if np.abs(moved).max() < SETTLED:
                break
        return self._about(white, frame)

    def _true_white(self, target: HierarchicalPosterior, white: Floats) -> Floats:
        """The white noise that gives the same u under the prior of its own scores."""
        prior, informed = target.parameters.prior, target.parameters.informed
        point = prior.mean + prior.colour(white[None])
        change = target.parameters.informed_change(point)[0]
        axes = prior.field.colour_adjoint(prior.scale * informed.gauges)
        return white + np.pad(change @ axes, (0, len(white) - self._size))

    def _about(self, white: Floats, frame: Frame) -> HierarchicalPosterior:
        """Centred on the scores of `white`, and linearised there."""
        problem, errors, size = self._problem, self._errors, self._size
        center = problem.inputs.factor @ white[size:]
        field = problem.prior
        if self._lengths:
            logarithm, field = self._lengths.nearest(float(center @ self._length_slopes))
            slopes = self._length_slopes
            center = np.where(slopes > 0, logarithm / slopes.sum(), center)
        prior = JointPrior(field, problem.inputs, float(np.exp(center @ self._scale_slopes)))
        sd, none = errors.total_sd(center[None])[0], Informed.none(size, len(center))
        parameters = Parameters(
            prior, center, self._scale_slopes, self._length_slopes, self._lengths, none
        )
        plain = plain_posterior(problem, self._plain.solver, prior, sd)
        target = HierarchicalPosterior(plain, parameters, errors, sd, np.ones(errors.count))
        point = prior.mean + prior.colour(white[None])
        point[0, size:] = center
        innovations = np.nan_to_num(residuals_at(target, point))
        target = replace(target, trust=np.sqrt(errors.weights(innovations)[0]))
        rows = np.eye(errors.count) if errors.count <= MOST_ROWS else None
        if rows is None:
            rows = telling_rows(target, white, frame.informed(MOST_ROWS - 1))
            self.evaluations += len(rows)
        informed = self._informed(target, point[0], rows, innovations[0] * target.trust)
        return replace(target, parameters=replace(parameters, informed=informed))

    def _informed(
        self, target: HierarchicalPosterior, point: Floats, rows: Floats, residuals: Floats
    ) -> Informed:
        parameters, size = target.parameters, self._size
        prior, center = parameters.prior, parameters.center
        jacobian = np.nan_to_num(jacobian_rows(target, point, rows))
        self.evaluations += 1 + len(rows)
        by_field = jacobian[:, :size]
        left, singular, right = np.linalg.svd(
            prior.field.colour_adjoint(prior.scale * by_field), full_matrices=False
        )
        kept = singular > LEAST_SINGULAR
        left, singular, right = left[:, kept], singular[kept], right[kept]
        gauges, across = (left / singular).T @ by_field, prior.field.colour(prior.scale * right)

        # The sizes act through their own slopes; the other inputs act on the residuals.
        by_score = jacobian[:, size:] + by_field.sum(axis=1)[:, None] * prior.level.T
        noise_slopes = self._noise_slopes(target, left.T @ rows)
        is_size = sum(np.abs(moves).sum(axis=1) for _, _, moves in self._errors.tables) > 0
        is_size |= self._scale_slopes + self._length_slopes > 0
        slopes = -np.where(is_size[:, None], 0.0, by_score.T @ left)
        spread = point[:size] - prior.field.mean - center @ prior.level
        wanted = singular * (gauges @ spread) - left.T @ (rows @ residuals) - center @ slopes
        prior_slopes = np.outer(self._scale_slopes, np.ones(len(singular)))
        if self._lengths and len(singular):
            logarithms = np.full(len(right), center @ self._length_slopes)
            rates = self._lengths.colour(prior.scale * right, logarithms)[1]
            prior_slopes += np.outer(self._length_slopes, np.sum(gauges * rates, axis=1))
        return Informed(singular, across, gauges, wanted, slopes, prior_slopes, noise_slopes)

    def _noise_slopes(self, target: HierarchicalPosterior, directions: Floats) -> Floats:
        """Of the logarithm of the noise's sd along each of these unit vectors of innovations."""
        scores = np.tile(target.parameters.center, (len(directions), 1))
        errors = self._errors.colour(directions, scores)
        return -self._errors.adjoint(errors, scores, directions, False)[1].T
