"""The vector phi that every method averages: u - m, its square, then the user's quantities."""

from collections.abc import Mapping
from copy import copy

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.sampling.frame import Coordinates, Density
from elliptic_sfs.sampling.kernels import Chains
from elliptic_sfs.sampling.target import Quantity


class Observables:
    """Values are taken from their value at the frame's centre m, so that sums stay small."""

    def __init__(self, coordinates: Coordinates, quantities: Mapping[str, Quantity]) -> None:
        self.coordinates, self._quantities = coordinates, quantities
        self._variances = coordinates.variances
        origin = coordinates.origin
        offsets = [origin, np.zeros_like(origin)]
        self.columns: dict[str, slice] = {}
        for name, quantity in quantities.items():
            first = sum(map(len, offsets))
            offsets.append(np.nan_to_num(quantity.values(origin[None])[0], posinf=0, neginf=0))
            self.columns[name] = slice(first, first + len(offsets[-1]))
        self.offset = np.concatenate(offsets)

    def __call__(self, density: Density, x: Floats, controls_only: bool = False) -> Floats:
        """(batch, outputs).

        With `controls_only`, what has no known Gaussian mean is left out: a ridge's shift, and
        any such quantity.
        """
        straight = self.coordinates.points(x)
        return self._at(
            density, straight if controls_only else density.unknowns(straight), controls_only
        )

    def _at(self, density: Density, points: Floats, controls_only: bool = False) -> Floats:
        dimension = points.shape[1]
        values = np.zeros((len(points), len(self.offset)))
        shifts = np.subtract(points, self.coordinates.origin, out=values[:, :dimension])
        np.square(shifts, out=values[:, dimension : 2 * dimension])
        for name, quantity in self._quantities.items():
            if controls_only and quantity.gaussian_mean is None:
                continue
            found = quantity.values(points)
            if not np.isfinite(found).all():
                raise InputError(
                    f"the quantity {name!r} is not finite at a sampled point, where the unknowns "
                    f"reach {np.abs(points).max():.3g}. If that is far outside the posterior, the "
                    "sampler has diverged: use the default frame, drift and level."
                )
            values[:, self.columns[name]] = found - self.offset[self.columns[name]]
            density.evaluations += quantity.solves * len(points)
        return values

    def with_quantities(self, quantities: Mapping[str, Quantity]) -> "Observables":
        """Other ways to compute the same quantities, taken from the same offset."""
        other = copy(self)
        other._quantities = quantities
        return other

    def of_chains(self, density: Density, chains: Chains, gradient_form: bool) -> Floats:
        if gradient_form:
            return self._with_gradients(density, chains.z, chains.slope)
        return self(density, chains.z)

    def _with_gradients(self, density: Density, x: Floats, slope: Floats) -> Floats:
        """Values of the same mean, by E[x] = E[grad log f] and E[x x'] = I + E[x (grad log f)']."""
        dimension = x.shape[1]
        straight = self.coordinates.points(x)
        values = self._at(density, density.unknowns(straight))
        # Only the part of u that is linear in x is replaced; a ridge's shift stays as it is.
        linear = straight - self.coordinates.origin
        change = self.coordinates.points(slope) - straight
        values[:, :dimension] += change
        values[:, dimension : 2 * dimension] += self._variances + linear * change
        return values

    def control_means(self) -> Floats:
        """The mean of the `controls_only` values when x is N(0, I)."""
        origin = self.coordinates.origin
        means = np.zeros_like(self.offset)
        means[len(origin) : 2 * len(origin)] = self._variances
        for name, quantity in self._quantities.items():
            if quantity.gaussian_mean is not None:
                columns = self.columns[name]
                means[columns] = quantity.gaussian_mean(origin, self._variances)
                means[columns] -= self.offset[columns]
        return means
