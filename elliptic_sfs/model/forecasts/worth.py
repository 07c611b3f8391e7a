"""How much of a forecast's variance new readings should remove, from posterior draws.

For readings h with errors of covariance R, the best linear update removes C (Cov h + R)^-1 C' of
the variance of a forecast, where C is its covariance with h. The square of an estimated covariance
is too large by that estimate's variance, so here the two factors come from different batches
of draws. If the draws are correlated some bias is left, which their effective number gives.
"""

from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Floats

BATCHES = 16


class Worth(NamedTuple):
    """For each place."""

    share: Floats  # of the variance; it scatters about the truth, and so may pass 0 or 1
    se: Floats  # its Monte Carlo standard error


class Appraiser:
    """`targets` is (draws, quantities); the sum of their variances is to be narrowed.

    The draws are in a random order, and are worth `effective` independent ones.
    """

    def __init__(self, targets: Floats, effective: float) -> None:
        self._repetition = max(1.0, len(targets) / effective)
        count = len(targets) // BATCHES * BATCHES
        centred, batch = targets[:count] - targets[:count].mean(axis=0), np.arange(count) % BATCHES
        products = centred @ centred.T
        self._variances = _batch_means(np.diag(products))
        self._products = products * (batch[:, None] != batch) * BATCHES / count

    def __call__(self, readings: Floats, noise: Floats) -> Worth:
        """`readings` is (draws, places, readings at each), and `noise` their errors' covariance."""
        readings = readings[: len(self._products)]
        centred = (readings - readings.mean(axis=0)).transpose(1, 2, 0)
        factors = np.linalg.cholesky(centred @ centred.transpose(0, 2, 1) / len(readings) + noise)
        white = np.linalg.solve(factors, centred)
        linked = (white.reshape(-1, len(readings)) @ self._products).reshape(white.shape)
        # For each batch, its covariance times the sum of the other batches'.
        crossed = _batch_means(np.sum(white * linked, axis=1).T)
        total, variance = crossed.sum(axis=0), self._variances.mean()
        share = total / (BATCHES * (BATCHES - 1)) / variance

        # A linearised jackknife: how each batch moves the covariance and the two variances.
        along = _batch_means(np.einsum("pkd,pk->dp", white, _leading(white, linked)) ** 2)
        moves = 2 * crossed / (BATCHES - 2) / variance
        moves -= share * (along + self._variances[:, None] / variance)
        se = moves.std(axis=0, ddof=1) * (self._repetition / BATCHES) ** 0.5

        unexplained = np.sum(white**2, axis=1).mean(axis=1) - share
        return Worth(share - unexplained * (self._repetition - 1) / len(readings), se)


def _leading(white: Floats, linked: Floats) -> Floats:
    """For each place, the unit combination of its readings that tells most."""
    return np.linalg.eigh(white @ linked.transpose(0, 2, 1))[1][:, :, -1]


def _batch_means(values: Floats) -> Floats:
    return values.reshape(-1, BATCHES, *values.shape[1:]).mean(axis=0)
