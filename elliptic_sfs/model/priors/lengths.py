"""Carries fields from the prior of one correlation length to that of another.

The map is L(length) L^-1. Each row has a length of its own, so L is interpolated between the
factors on a fine grid of lengths, which are made when they are first needed.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.sampling.target import Prior

MOST_UNKNOWNS = 2_500  # up to some thirty factors are kept
SPACING = 0.2  # in the logarithm of the length; it holds covariances to 0.1%
REACH = 4.0  # prior sds, past which a length counts as no longer or shorter
# Catmull-Rom weights of four neighbours, as polynomials in the place between the middle two.
_WEIGHTS = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2


class CorrelatedPrior(Prior, Protocol):
    def whiten(self, changes: Floats) -> Floats: ...

    def whiten_adjoint(self, gradients: Floats) -> Floats: ...

    def stretched(self, factor: float) -> "CorrelatedPrior":
        """With the length times `factor`."""
        ...


class Lengths:
    """Logarithms are of a length over the median's; `spread` is their prior sd."""

    def __init__(self, median: CorrelatedPrior, spread: float) -> None:
        self._priors, self._reach = {0: median}, REACH * spread
        self.cost = 14 * median.cost

    def nearest(self, logarithm: float) -> tuple[float, CorrelatedPrior]:
        """On the grid."""
        node = round(float(np.clip(logarithm, -self._reach, self._reach)) / SPACING)
        return node * SPACING, self._prior(node)

    def colour(
        self, white: Floats, logarithms: Floats
    ) -> tuple[Floats, Floats, Callable[[Floats], Floats]]:
        """L(length) w for each row, its derivative in the logarithm, and the adjoint in w."""
        places = np.clip(np.nan_to_num(logarithms), -self._reach, self._reach) / SPACING
        first = np.floor(places).astype(int) - 1
        powers = (places - first - 1)[:, None] ** np.arange(4)
        weights = powers @ _WEIGHTS
        rates = (powers[:, :3] * [1, 2, 3]) @ _WEIGHTS[1:] / SPACING
        rates[np.abs(logarithms) > self._reach] = 0.0
        terms = []
        for node in np.unique(first[:, None] + np.arange(4)):
            rows = np.flatnonzero((first <= node) & (node < first + 4))
            terms.append((self._prior(int(node)), rows, (rows, node - first[rows], None)))
        fields, slopes = np.zeros_like(white), np.zeros_like(white)
        for prior, rows, at in terms:
            coloured = prior.colour(white[rows])
            fields[rows] += weights[at] * coloured
            slopes[rows] += rates[at] * coloured

        def adjoint(gradients: Floats) -> Floats:
            found = np.zeros_like(gradients)
            for prior, rows, at in terms:
                found[rows] += weights[at] * prior.colour_adjoint(gradients[rows])
            return found

        return fields, slopes, adjoint

    def _prior(self, node: int) -> CorrelatedPrior:
        if node not in self._priors:
            self._priors[node] = self._priors[0].stretched(float(np.exp(node * SPACING)))
        return self._priors[node]
