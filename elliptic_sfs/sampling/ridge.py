"""A shear that straightens the thin, curved ridge that precise readings make of a posterior.

In white coordinates let J = U S V' be the Jacobian of the residuals F, cut to a few singular
values, and write a point as w* + V a + b. The shear adds to a one Gauss-Newton step,

    g(b) = -S / (S^2 + 1) U' [F(w* + b) - F(w*)],

from the point's anchor w* + b back onto the ridge. g does not depend on a, so the shear's Jacobian
is 1 and the target stays exact, however poor the step. It costs one more solve.
"""

from dataclasses import dataclass

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.sampling.residuals import chunks, residuals_at
from elliptic_sfs.sampling.target import InverseProblem, Prior


@dataclass(frozen=True, eq=False)
class Ridge:
    """The shear, on batches of unknowns. It takes a *straight* point to the true one."""

    across: Floats  # (rank, dimension): the change in u for a unit of each a
    gauges: Floats  # (rank, dimension): a is these times u - u*
    gains: Floats  # (rank, readings): g is these times F, plus `offset`
    offset: Floats  # (rank,)
    origin: Floats  # (rank,): the gauges times u*

    @property
    def rank(self) -> int:
        return len(self.origin)

    def cut(self, rank: int) -> "Ridge":
        """The shear along the stiffest `rank` directions only."""
        parts = self.across, self.gauges, self.gains, self.offset, self.origin
        return Ridge(*(part[:rank] for part in parts))

    def steps(self, target: InverseProblem, points: Floats) -> Floats:
        """g, (batch, rank). A straight point and its true one have the same."""
        return residuals_at(target, self._anchors(points)[0]) @ self.gains.T + self.offset

    def white_shifts(self, target: InverseProblem, white: Floats) -> Floats:
        """V g: true minus straight points, in white coordinates, given either."""
        prior = target.prior
        steps = self.steps(target, prior.mean + prior.colour(white))
        return steps @ prior.colour_adjoint(self.gauges)

    def log_likelihood(
        self, target: InverseProblem, points: Floats, gradient: bool
    ) -> tuple[Floats, Floats | None]:
        """The straight points' density over the prior's, as `Target.log_likelihood` gives it."""
        values = np.empty(len(points))
        slopes = np.empty_like(points) if gradient else None
        shift = self.origin - self.gauges @ target.prior.mean
        for rows in chunks(target, points):
            anchors, a = self._anchors(points[rows])
            with target.linearise(anchors) as residuals:
                g = residuals.values @ self.gains.T + self.offset
                value, slope = target.log_likelihood(points[rows] + g @ self.across, gradient)
                a += shift  # from the prior's mean
                values[rows] = value - np.einsum("ij,ij->i", g, a + g / 2)
                if slopes is not None and slope is not None:
                    pulled = residuals.adjoint((slope @ self.across.T - a - g) @ self.gains)
                    slope -= (pulled @ self.across.T + g) @ self.gauges
                    np.add(slope, pulled, out=slopes[rows])
        return values, slopes

    def _anchors(self, points: Floats) -> tuple[Floats, Floats]:
        a = points @ self.gauges.T - self.origin
        return points - a @ self.across, a


def create_ridge(
    prior: Prior, point: Floats, residuals: Floats, weights: Floats, jacobian: Floats
) -> tuple[Ridge, Floats]:
    """The shear about `point`, and its singular values, largest first.

    `jacobian` is that of the orthonormal combinations `weights` of the residuals.
    """
    left, singular, right = np.linalg.svd(prior.colour_adjoint(jacobian), full_matrices=False)
    kept = singular > 1e-6 * singular[0]  # the gauges are divided by these
    left, singular, right = left[:, kept], singular[kept], right[kept]
    gauges = (left / singular).T @ jacobian
    gains = -(left * singular / (singular**2 + 1)).T @ weights
    across = np.ascontiguousarray(prior.colour(right))
    return Ridge(across, gauges, gains, -gains @ residuals, gauges @ point), singular
