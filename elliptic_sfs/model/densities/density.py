"""A user's own density as a target, and a first guess at where its mass lies."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.model.densities.user_function import UserFunction, show
from elliptic_sfs.model.priors.fields import IndependentPrior
from elliptic_sfs.sampling.mode import find_mode
from elliptic_sfs.sampling.target import Target

# In standard deviations. Searches and diverging trajectories go this far, and formulae overflow
# there, so a value that is not finite is neither an edge nor a fault: just a very low density.
REMOTE, VERY_LOW = 20.0, -1e30
WIDEST = 1e100


@dataclass(frozen=True, eq=False)
class UserDensity:
    """The unknowns are the user's coordinates over `unit`.

    The prior, N(center, scale^2) in the user's coordinates, is only a reference: the likelihood
    divides it out. Until it is `located` on the mass, any value not finite counts as zero density.
    """

    log_density: UserFunction
    gradient: UserFunction | None
    center: Floats
    scale: Floats
    unit: Floats
    located: bool = False

    may_have_edges = True

    @property
    def prior(self) -> IndependentPrior:
        return IndependentPrior(self.center / self.unit, (self.scale / self.unit) ** 2)

    @property
    def has_gradient(self) -> bool:
        return self.gradient is not None

    @property
    def cost(self) -> float:
        functions = [self.log_density, *([self.gradient] if self.gradient else [])]
        return sum(0.02 * len(self.center) if each.batched else 10.0 for each in functions)

    def quadratic_about(self, point: Floats) -> Target:
        """At an edge, a kink or a plateau the Hessian says nothing, so the reference stands in."""
        own = point * self.unit
        height = self.values(own[None])[0]

        def curvature(reach: Floats) -> Floats:
            sides = self.values(own + np.diag(reach)) + self.values(own - np.diag(reach))
            return (2 * height - sides) / reach**2

        with np.errstate(all="ignore"):
            near = curvature(1e-3 * self.scale)
            ratio = curvature(0.3 / np.sqrt(near)) / near
            curved = (near * self.scale**2 > 1e-2) & (ratio > 1 / 4) & (ratio < 4)
        return self if curved.all() else _PriorAlone(self.prior)

    def shows_edge(self, rng: np.random.Generator) -> bool:
        """Whether the density vanishes within a few scales of the centre."""
        white = rng.standard_normal((256, len(self.center))) * rng.uniform(0, 4, (256, 1))
        return not np.isfinite(self.values(self.center + self.scale * white)).all()

    def values(self, points: Floats) -> Floats:
        """The user's log-density, which is never asked about a point that is not finite."""
        finite = np.isfinite(points).all(axis=1)
        if finite.all():
            return self.log_density(points)[:, 0]
        values = np.full(len(points), -np.inf)
        if finite.any():
            values[finite] = self.log_density(points[finite])[:, 0]
        return values

    def log_likelihood(self, points: Floats, gradient: bool) -> tuple[Floats, Floats | None]:
        own = points * self.unit
        white = (own - self.center) / self.scale
        with np.errstate(all="ignore"):
            raw = self.values(own)
            value = raw + np.einsum("ij,ij->i", white, white) / 2
            good, slope = np.isfinite(value), None
            if gradient and self.gradient:
                slope = np.zeros_like(points)
                if good.any():
                    inside = slice(None) if good.all() else good
                    slope[inside] = self.gradient(own[inside]) + white[inside] / self.scale
                slope *= self.unit
                good &= np.isfinite(slope).all(axis=1)
                slope[~good] = 0
        if not good.all():
            value[~good] = -np.inf
            if self.located:
                near = np.abs(white).max(axis=1) < REMOTE
                value[~good & ~near] = VERY_LOW
                for row in np.flatnonzero(~good & near & (raw != -np.inf))[:1]:
                    raise InputError(_fault(raw[row], own[row]))
        return value, slope


@dataclass(frozen=True)
class _PriorAlone:
    """A Gaussian alone."""

    prior: IndependentPrior
    has_gradient, may_have_edges, cost = True, False, 0.0

    def log_likelihood(self, points: Floats, gradient: bool) -> tuple[Floats, Floats | None]:
        return np.zeros(len(points)), np.zeros_like(points) if gradient else None

    def quadratic_about(self, point: Floats) -> Target:
        return self


def _fault(value: float, point: Floats) -> str:
    if np.isnan(value):
        return f"log_density is NaN at {show(point)}; where the density is zero, return -inf"
    if np.isinf(value):
        return f"log_density is +inf at {show(point)}; it must be finite, or -inf"
    return f"gradient is not finite at {show(point)}, though log_density is"


def create_density(
    log_density: Callable[..., Any], start: Any, gradient: Callable[..., Any] | None
) -> UserDensity:
    """Centred on `start`, with a scale of 1."""
    try:
        point = np.atleast_1d(np.array(start, dtype=np.float64))
    except (TypeError, ValueError):
        raise InputError(
            f"start must be a number or a vector of numbers, not {start!r:.60}"
        ) from None
    if point.ndim != 1 or not len(point):
        raise InputError(f"start must be one point, not an array of shape {point.shape}")
    if not np.isfinite(point).all():
        raise InputError(f"start must be finite, not {show(point)}")
    values = UserFunction(log_density, "log_density", point, ())
    first, again = (values(point[None])[0, 0] for _ in range(2))
    if first == -np.inf:
        raise InputError(f"log_density is -inf at start, {show(point)}; start where it is finite")
    if not np.isfinite(first):
        raise InputError(_fault(first, point))
    if abs(first - again) > 1e-6 * (1 + abs(first)):
        raise InputError("log_density gave two values at the same point; it must not be random")
    slopes = None if gradient is None else UserFunction(gradient, "gradient", point, point.shape)
    return UserDensity(values, slopes, point, np.ones_like(point), np.ones_like(point))


def climb(density: UserDensity, rng: np.random.Generator) -> UserDensity:
    """The same density centred on a mode, with the scale of each axis through it."""
    density = replace(density, scale=_axis_scales(density))
    require_true_gradient(density, rng)
    for _ in range(8):
        step = find_mode(density, rng).frame.center
        density = replace(density, center=density.center + density.scale * step)
        before, density = density.scale, replace(density, scale=_axis_scales(density))
        if np.all(before <= 4 * density.scale):
            break
    return density


def _axis_scales(density: UserDensity) -> Floats:
    """Along each axis, a distance h at which h times the density peaks.

    That is the sd of a Gaussian, the width of a box, or the way to a far-off mode.
    """
    center, scale = density.center, density.scale.copy()
    height = density.values(center[None])[0]

    def log_mass(axes: np.ndarray, distances: Floats) -> Floats:
        moves = np.zeros((len(axes), len(center)))
        moves[np.arange(len(axes)), axes] = distances
        sides = density.values(np.concatenate([center + moves, center - moves])) - height
        sides[~np.isfinite(sides)] = -np.inf
        return sides.reshape(2, -1).max(axis=0) + np.log(distances)

    best = log_mass(np.arange(len(center)), scale)
    for factor in (2.0, 0.5):
        axes = np.arange(len(center))
        while len(axes):
            tried = log_mass(axes, factor * scale[axes])
            better = (tried > best[axes]) | (np.isinf(best[axes]) & (factor < 1))
            axes = axes[better]
            best[axes] = tried[better]
            scale[axes] *= factor
            if scale.max() > WIDEST or scale.min() < 1 / WIDEST:
                shape = "does not fall off" if factor > 1 else "has no width"
                raise InputError(
                    f"the density {shape} along coordinate {np.argmax(np.abs(np.log(scale)))}, "
                    "so it cannot be normalised. Is log_density missing a prior or a minus sign?"
                )
    return scale


def require_true_gradient(density: UserDensity, rng: np.random.Generator) -> None:
    """Compare with central differences about the centre. One miss may be a kink; two are not."""
    if density.gradient is None:
        return
    scale = density.scale
    points = density.center + scale * rng.uniform(-0.5, 0.5, (6, len(scale)))
    misses = np.zeros(len(scale), int)
    for point, height in zip(points, density.values(points), strict=True):
        if not np.isfinite(height):
            continue
        given = density.gradient(point[None])[0]
        wrong, differences = np.ones(len(scale), bool), []
        for reach in (1e-4, 1e-2, 1e-6):
            above, below = point + np.diag(reach * scale), point - np.diag(reach * scale)
            span = np.diag(above - below)
            differences.append((density.values(above) - density.values(below)) / span)
            allowed = 2e-3 * (np.abs(given) + 1 / scale) + 1e-14 * abs(height) / span
            agrees = np.abs(differences[-1] - given) <= allowed
            wrong &= np.isfinite(differences[-1]) & ~(agrees & np.isfinite(given))
        misses += wrong
        if misses.max() > 1:
            axis = int(np.argmax(misses))
            raise InputError(
                f"gradient does not match log_density: at {show(point)} its entry {axis} is "
                f"{given[axis]:.6g}, but finite differences give {differences[0][axis]:.6g}"
            )
