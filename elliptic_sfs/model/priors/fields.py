"""Gaussian priors on u. Factors are made on first use: a forward solve needs none."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas, cholesky
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.mesh.mesh import Mesh
from elliptic_sfs.sampling.target import Prior

MAX_DENSE_UNKNOWNS = 5_000
MAX_UNKNOWNS = 150_000

# This share of the variance is independent noise, so that smooth kernels can be factorised.
NUGGET = 1e-10

# Correlation at a distance of r lengths.
CORRELATIONS: dict[str, Callable[[Floats], Floats]] = {
    "exponential": lambda r: np.exp(-r),
    "matern32": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern52": lambda r: (1 + 5**0.5 * r + 5 / 3 * r**2) * np.exp(-(5**0.5) * r),
}
KERNELS = (*CORRELATIONS, "independent", "spde")


class IndependentPrior:
    def __init__(self, mean: Floats, variances: Floats) -> None:
        self.mean, self.variances = mean, variances
        self._sd = np.sqrt(variances)
        self.cost = 1e-3 * len(mean)

    def colour(self, white: Floats) -> Floats:
        return white * self._sd

    def colour_adjoint(self, gradients: Floats) -> Floats:
        return gradients * self._sd


class DensePrior:
    """A stationary correlation between `points`, which are in units of the length."""

    def __init__(self, mean: Floats, variances: Floats, kernel: str, points: Floats) -> None:
        self.mean, self.variances = mean, variances
        self._kernel, self._points = kernel, points
        self.cost = 6e-5 * len(mean) ** 2

    @cached_property
    def _factor(self) -> Floats:
        points = self._points
        correlation = np.empty((len(points), len(points)))
        for start in range(0, len(points), 256):  # in strips, to keep the temporaries small
            distances = cdist(points[start : start + 256], points)
            correlation[start : start + 256] = (1 - NUGGET) * CORRELATIONS[self._kernel](distances)
        np.fill_diagonal(correlation, 1.0)
        with threadpool_limits(1):  # the last bits must not depend on the number of cores
            factor = cholesky(correlation.T, lower=True, overwrite_a=True, check_finite=False)
        factor *= np.sqrt(self.variances)[:, None]
        return factor

    def colour(self, white: Floats) -> Floats:
        return self._multiply(white, transpose=False)

    def colour_adjoint(self, gradients: Floats) -> Floats:
        return self._multiply(gradients, transpose=True)

    def whiten(self, changes: Floats) -> Floats:
        return self._multiply(changes, transpose=False, routine=blas.dtrsm)

    def whiten_adjoint(self, gradients: Floats) -> Floats:
        return self._multiply(gradients, transpose=True, routine=blas.dtrsm)

    def stretched(self, factor: float) -> "DensePrior":
        return DensePrior(self.mean, self.variances, self._kernel, self._points / factor)

    def _multiply(self, rows: Floats, transpose: bool, routine: Any = blas.dtrmm) -> Floats:
        columns = np.atleast_2d(rows).T
        product = routine(1.0, self._factor, columns, lower=True, trans_a=transpose)
        return product.T.reshape(rows.shape)


def check_size(kernel: str, unknowns: int) -> None:
    """Refuse a problem past the limit for its kernel."""
    limit = MAX_DENSE_UNKNOWNS if kernel in CORRELATIONS else MAX_UNKNOWNS
    if unknowns > limit:
        sparse = f', or kernel = "spde" (up to {MAX_UNKNOWNS:,})' * (unknowns <= MAX_UNKNOWNS)
        raise InputError(
            f"{unknowns:,} unknowns are past the limit of {limit:,} for the {kernel} kernel; "
            f"use a coarser mesh or zones{sparse}"
        )


def create_prior(
    where: Mesh | Floats,
    kernel: str = "exponential",
    *,
    mean: float | Floats = 0.0,
    variance: float | Floats = 1.0,
    length: float | tuple[float, float] | None = None,
    angle: float = 0.0,
) -> Prior:
    """A prior on the nodes of a mesh, or at coordinates (unknowns, 2); "spde" needs the mesh.

    Of a pair of lengths, the first runs at `angle` degrees anticlockwise from the x axis.
    """
    points = where.points if isinstance(where, Mesh) else np.asarray(where, dtype=np.float64)
    if kernel not in KERNELS:
        raise InputError(f"the kernel {kernel!r} is not one of {', '.join(KERNELS)}")
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"coordinates must have the shape (unknowns, 2), not {points.shape}")
    check_size(kernel, len(points))
    means = _one_each("mean", mean, len(points))
    variances = _one_each("variance", variance, len(points))
    if (variances <= 0).any():
        raise InputError("the variance must be positive")
    if kernel == "independent":
        return IndependentPrior(means, variances)

    if length is None or not (np.asarray(length) > 0).all():
        raise InputError(f"the {kernel} kernel needs a positive length")
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    x, y = (points - points[0]).T
    scaled = np.column_stack([cos * x + sin * y, cos * y - sin * x]) / length
    if kernel in CORRELATIONS:
        return DensePrior(means, variances, kernel, scaled)
    if not isinstance(where, Mesh):
        raise InputError("the spde kernel needs one unknown on each node of a mesh, not zones")
    from elliptic_sfs.model.priors.spde import SpdePrior  # it brings in Numba

    return SpdePrior(means, variances, Mesh(scaled, where.triangles, where.quadrilaterals))


def _one_each(name: str, value: float | Floats, unknowns: int) -> Floats:
    values = np.asarray(value, dtype=np.float64)
    if values.shape not in ((), (unknowns,)):
        raise InputError(f"the {name} has {values.size} values, for {unknowns} unknowns")
    if not np.isfinite(values).all():
        raise InputError(f"the {name} must be finite")
    return np.full(unknowns, values)
