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
from elliptic_sfs.base.jit import Loop, inline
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
        anchors = _anchors(points, self.across, self.gauges, self.origin)[0]
        return residuals_at(target, anchors) @ self.gains.T + self.offset

    def white_shifts(self, target: InverseProblem, white: Floats) -> Floats:
        """V g: true minus straight points, in white coordinates, given either."""
        prior = target.prior
        steps = self.steps(target, prior.mean + prior.colour(white))
        return steps @ prior.colour_adjoint(self.gauges)

    def log_likelihood(
        self, target: InverseProblem, points: Floats, gradient: bool
    ) -> tuple[Floats, Floats | None]:
        """The straight points' density over the prior's, as `Target.log_likelihood` gives it."""
        shares = [*chunks(target, points)] or [slice(0)]
        parts = [self._part(target, points[rows], gradient) for rows in shares]
        values, slopes = (
            parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        )
        return values, slopes if gradient else None

    def _part(
        self, target: InverseProblem, points: Floats, gradient: bool
    ) -> tuple[Floats, Floats]:
        across, gauges, gains = self.across, self.gauges, self.gains
        anchors, a = _anchors(points, across, gauges, self.origin)
        with target.linearise(anchors) as residuals:
            true, g = _shear(points, residuals.values, across, gains, self.offset)
            value, slope = target.log_likelihood(true, gradient)
            _change_prior(value, a, g, gauges, self.origin, target.prior.mean)
            if slope is None:
                return value, points[:, :0]
            pulled = residuals.adjoint(_residual_slopes(slope, a, g, across, gains))
        return value, _straight_slopes(slope, pulled, g, across, gauges)


# Compiled, since NumPy's overheads on so many small products would exceed the solves.
@Loop
def _anchors(
    points: Floats, across: Floats, gauges: Floats, origin: Floats
) -> tuple[Floats, Floats]:
    a = points @ gauges.T
    _add_to_rows(a, origin, -1.0)
    anchors = a @ across
    _combine(anchors, -1.0, points)
    return anchors, a


@Loop
def _shear(
    points: Floats, residuals: Floats, across: Floats, gains: Floats, offset: Floats
) -> tuple[Floats, Floats]:
    g = residuals @ gains.T
    _add_to_rows(g, offset, 1.0)
    true = g @ across
    _combine(true, 1.0, points)
    return true, g


@Loop
def _change_prior(
    value: Floats, a: Floats, g: Floats, gauges: Floats, origin: Floats, mean: Floats
) -> None:
    """Takes a from the prior's mean, and adds the shear's change in the log-prior to `value`."""
    _add_to_rows(a, origin - gauges @ mean, 1.0)
    for row in range(len(a)):
        for i in range(a.shape[1]):
            value[row] -= g[row, i] * (a[row, i] + g[row, i] / 2)


@Loop
def _residual_slopes(slope: Floats, a: Floats, g: Floats, across: Floats, gains: Floats) -> Floats:
    along = slope @ across.T
    for row in range(len(a)):
        for i in range(a.shape[1]):
            along[row, i] -= a[row, i] + g[row, i]
    return along @ gains


@Loop
def _straight_slopes(
    slope: Floats, pulled: Floats, g: Floats, across: Floats, gauges: Floats
) -> Floats:
    along = pulled @ across.T
    _combine(along, 1.0, g)
    total = along @ gauges
    _combine(total, -1.0, slope)
    _combine(total, 1.0, pulled)
    return total


@inline
def _add_to_rows(rows: Floats, term: Floats, sign: float) -> None:
    for row in range(len(rows)):
        for i in range(len(term)):
            rows[row, i] += sign * term[i]


@inline
def _combine(rows: Floats, sign: float, terms: Floats) -> None:
    """In place: sign rows + terms."""
    for row in range(len(rows)):
        for i in range(rows.shape[1]):
            rows[row, i] = sign * rows[row, i] + terms[row, i]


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
