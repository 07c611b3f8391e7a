"""From the sampler's points to u, when the prior's variance or length, or the noise, is unknown.

Points have the Gaussian `JointPrior` of the most probable sizes. As the sizes move, so do the mean
and the width of u along each direction that the data inform, and a chain would have to creep
through a funnel. So a point's coordinate along such a direction is mapped from its linearised
conditional law at the most probable sizes to that at its own. The Jacobian is counted, so the
target is exact however poor the linearisation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.model.priors.joint import JointPrior
from elliptic_sfs.model.priors.lengths import CorrelatedPrior, Lengths


@dataclass(frozen=True, eq=False)
class Informed:
    """The directions that the data inform, from the Jacobian J = U S V' in the field's white w."""

    singular: Floats  # (rank,)
    across: Floats  # (rank, unknowns): the change in u for a unit of each V'w
    gauges: Floats  # (rank, unknowns): V'w is these times that change
    # What S V'w must be to fit the data is `wanted` plus the scores times `wanted_slopes`.
    wanted: Floats
    wanted_slopes: Floats  # (inputs, rank)
    # Of ln(prior sd) and ln(noise sd) along each direction, in the scores.
    prior_slopes: Floats
    noise_slopes: Floats

    @classmethod
    def none(cls, unknowns: int, inputs: int) -> "Informed":
        rows, slopes = np.empty((0, unknowns)), np.empty((inputs, 0))
        return cls(np.empty(0), rows, rows, np.empty(0), slopes, slopes, slopes)


class Mapped(NamedTuple):
    unknowns: Floats  # u and the scores
    log_ratio: Floats  # the true prior with the Jacobian, over the points' prior
    # From a gradient in `unknowns` to one in the points; if asked, that of `log_ratio` is added.
    adjoint: Callable[[Floats, bool], Floats]


@dataclass(frozen=True, eq=False)
class Parameters:
    prior: JointPrior
    center: Floats  # the scores at which the map is the identity
    scale_slopes: Floats  # (inputs,): of ln(prior sd) in the scores
    length_slopes: Floats  # (inputs,): of ln(length)
    lengths: Lengths | None
    informed: Informed

    @property
    def cost(self) -> float:
        own = 4e-4 * self.informed.across.size + 0.01 * len(self.prior.mean)
        return own + 0.1 * len(self.informed.singular) + (self.lengths.cost if self.lengths else 0)

    def __call__(self, points: Floats) -> Mapped:
        prior, informed, size = self.prior, self.informed, len(self.prior.field.mean)
        scores = points[:, size:]
        mean = prior.field.mean + scores @ prior.level
        straight = points[:, :size] - mean
        given = straight @ informed.gauges.T
        white, log_ratio, condition_adjoint = self._condition(given, scores)
        spread, spread_adjoint = self._spread(straight + (white - given) @ informed.across, scores)

        def adjoint(gradients: Floats, with_ratio: bool) -> Floats:
            by_field = gradients[:, :size]
            by_straight, by_scores = spread_adjoint(by_field)
            by_white = by_straight @ informed.across.T
            by_given, more = condition_adjoint(by_white, with_ratio)
            by_straight += (by_given - by_white) @ informed.gauges
            by_level = (by_field.sum(axis=1) - by_straight.sum(axis=1))[:, None] * prior.level.T
            return np.hstack([by_straight, gradients[:, size:] + by_scores + more + by_level])

        return Mapped(np.hstack([mean + spread, scores]), log_ratio, adjoint)

    def informed_change(self, points: Floats) -> Floats:
        """What the map adds to V'w."""
        field, scores = np.hsplit(points, [len(self.prior.field.mean)])
        given = (field - self.prior.field.mean - scores @ self.prior.level) @ self.informed.gauges.T
        return self._condition(given, scores)[0] - given

    def _spread(
        self, changes: Floats, scores: Floats
    ) -> tuple[Floats, Callable[[Floats], tuple[Floats, Floats]]]:
        """Draws of u less its mean, carried to the prior of their own scores; and the adjoint."""
        scale = np.exp((scores - self.center) @ self.scale_slopes)[:, None]
        field, lengths = cast(CorrelatedPrior, self.prior.field), self.lengths
        if lengths:
            changes, rates, back = lengths.colour(
                field.whiten(changes), scores @ self.length_slopes
            )

        def adjoint(gradients: Floats) -> tuple[Floats, Floats]:
            gradients = scale * gradients
            by_scores = np.outer(np.einsum("ij,ij->i", gradients, changes), self.scale_slopes)
            if not lengths:
                return gradients, by_scores
            by_scores += np.outer(np.einsum("ij,ij->i", gradients, rates), self.length_slopes)
            return field.whiten_adjoint(back(gradients)), by_scores

        return scale * changes, adjoint

    def _condition(
        self, given: Floats, scores: Floats
    ) -> tuple[Floats, Floats, Callable[[Floats, bool], tuple[Floats, Floats]]]:
        """V'w, from the points' own coordinates; the log-ratio; and the adjoint of both."""
        informed, moved = self.informed, scores - self.center
        singular, sharpening = informed.singular, informed.prior_slopes - informed.noise_slopes
        wanted = informed.wanted + scores @ informed.wanted_slopes
        before = 1 + singular**2
        squares = (singular * np.exp(moved @ sharpening)) ** 2
        precision = 1 + squares
        gain = np.sqrt(squares) * np.exp(-moved @ informed.noise_slopes) / precision
        narrowing = np.sqrt(before / precision)
        offset = (given - singular / before * wanted) * narrowing
        white = gain * wanted + offset
        log_ratio = np.sum((given**2 - white**2) / 2 + np.log(narrowing), axis=1)

        def adjoint(by_white: Floats, with_ratio: bool) -> tuple[Floats, Floats]:
            by_white = by_white - with_ratio * white
            by_gain, share = by_white * gain * wanted, squares / precision
            by_sharpness = by_gain * (1 - 2 * share) - (by_white * offset + with_ratio) * share
            by_wanted = by_white * (gain - singular / before * narrowing)
            by_scores = by_sharpness @ sharpening.T - by_gain @ informed.noise_slopes.T
            by_scores += by_wanted @ informed.wanted_slopes.T
            return by_white * narrowing + with_ratio * given, by_scores

        return white, log_ratio, adjoint
