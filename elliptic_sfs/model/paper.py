"""The field behind the paper's synthetic data."""

import numpy as np

from elliptic_sfs.base.arrays import Floats

SIGNAL_TO_NOISE = 100.0  # max |p| over the noise sd

_BUMPS = ((0.5, 0.5, 0.05, 0.6), (0.5, 0.95, 0.07, 0.2))  # x, y, variance, weight


def true_field(points: Floats) -> Floats:
    """Two weighted, normalised Gaussian densities."""
    field = np.zeros(len(points))
    for x, y, variance, weight in _BUMPS:
        squared = ((points - (x, y)) ** 2).sum(axis=1)
        field += weight * np.exp(-squared / (2 * variance)) / (2 * np.pi * variance)
    return field
