"""The Schrödinger-Föllmer drift, estimated from draws Z of pi_{x,t}.

    z form:         b(x, t) = E[Z] / sqrt(1 - t)
    gradient form:  b(x, t) = E[grad log f(x + sqrt(1 - t) Z)]

Draws made at one (x, t) serve another through self-normalised importance weights.
"""

from typing import Literal

import numpy as np

from elliptic_sfs.base.arrays import Bools, Floats, Ints, chunk_rows
from elliptic_sfs.base.jit import Loop
from elliptic_sfs.sampling.frame import Density
from elliptic_sfs.sampling.kernels import Chains

DriftForm = Literal["gradient", "z"]

_ONCE = np.empty(0, np.int64)  # no draw is repeated


def drift_terms(form: DriftForm, z: Floats, slope: Floats, spread: float) -> Floats:
    """The values whose mean under pi_{x,t} is the drift."""
    return slope if form == "gradient" else z / spread


class WeightedMeans:
    """Self-normalised means for several owners, accumulated on the log scale.

    Such a mean m is biased by about -sum w^2 (value - m), for weights w that add up to one.
    `debiased` takes that off. The weights stay positive, and equal ones stay equal.
    """

    def __init__(self, owners: int, dimension: int, debiased: bool = False) -> None:
        self._peak = np.full(owners, -np.inf)  # the largest log weight so far
        self._mass = np.zeros((owners, 2))  # sums of the weights and of their squares
        self._sums = np.zeros((1 + debiased, owners, dimension))  # by weights, then their squares

    def add(self, owner: Ints, log_weight: Floats, values: Floats, repeats: Ints = _ONCE) -> None:
        _add_weighted(self._peak, self._mass, self._sums, owner, log_weight, repeats, values)

    def means(self, fallback: Floats) -> Floats:
        """An owner whose weights are all zero gets its row of `fallback`."""
        return _normalised(self._mass, self._sums, fallback)

    def effective_sizes(self) -> Floats:
        return self._mass[:, 0] ** 2 / np.maximum(self._mass[:, 1], 1.0)


@Loop
def _add_weighted(
    peak: Floats,
    mass: Floats,
    sums: Floats,
    owner: Ints,
    log_weight: Floats,
    repeats: Ints,
    values: Floats,
) -> None:
    for draw in range(len(owner)):
        row = owner[draw]
        if not np.isfinite(log_weight[draw]):
            continue
        if log_weight[draw] > peak[row]:
            shrink = np.exp(peak[row] - log_weight[draw])
            peak[row] = log_weight[draw]
            mass[row, 0] *= shrink
            mass[row, 1] *= shrink**2
            for power in range(len(sums)):
                factor = shrink * shrink if power else shrink
                for i in range(sums.shape[2]):
                    sums[power, row, i] *= factor
        weight = np.exp(log_weight[draw] - peak[row])
        total = repeats[draw] * weight if len(repeats) else weight
        mass[row, 0] += total
        mass[row, 1] += total * weight
        for power in range(len(sums)):
            factor = total * weight if power else total
            for i in range(sums.shape[2]):
                sums[power, row, i] += factor * values[draw, i]


@Loop
def _normalised(mass: Floats, sums: Floats, fallback: Floats) -> Floats:
    means = fallback.copy()
    for row in range(len(means)):
        if mass[row, 0] > 0:
            scale = 1 / mass[row, 0]
            for i in range(means.shape[1]):
                means[row, i] = scale * sums[0, row, i]
            if len(sums) > 1:
                for i in range(means.shape[1]):
                    means[row, i] += scale**2 * (sums[1, row, i] - mass[row, 1] * means[row, i])
    return means


class Draws:
    """The states that a batch of chains visited. A rejection repeats one; it is stored once."""

    def __init__(self, capacity: int, owners: int, dimension: int) -> None:
        self._z = np.empty((capacity, dimension))
        self._log_f = np.empty(capacity)
        self._owner = np.empty(capacity, np.int64)
        self._repeats = np.empty(capacity, np.int64)
        self._latest = np.empty(owners, np.int64)
        self.clear()

    def clear(self) -> None:
        self._count = 0
        self._latest[:] = -1

    def record(self, chains: Chains, accepted: Bools, first_owner: int) -> None:
        self._count = _record(
            (self._z, self._log_f, self._owner, self._repeats, self._latest),
            self._count,
            chains.z,
            chains.log_f,
            accepted,
            first_owner,
        )

    def reweight(
        self, density: Density, x: Floats, spread: float, form: DriftForm, debiased: bool = False
    ) -> WeightedMeans:
        """The drift at another point and time, for each owner's row of `x`."""
        means = WeightedMeans(len(x), x.shape[1], debiased)
        rows = chunk_rows(x.shape[1])
        for start in range(0, self._count, rows):
            part = slice(start, min(start + rows, self._count))
            z, owner = self._z[part], self._owner[part]
            log_f, slope = density(shifted(x, owner, spread, z), form == "gradient")
            log_weight = log_f - self._log_f[part]
            means.add(owner, log_weight, drift_terms(form, z, slope, spread), self._repeats[part])
        return means


@Loop
def _record(
    store: tuple[Floats, Floats, Ints, Ints, Ints],
    count: int,
    z: Floats,
    log_f: Floats,
    accepted: Bools,
    first_owner: int,
) -> int:
    stored_z, stored_log_f, owner, repeats, latest = store
    for row in range(len(z)):
        chain = first_owner + row
        if not accepted[row] and latest[chain] >= 0:
            repeats[latest[chain]] += 1
        elif log_f[row] > -np.inf:
            for i in range(z.shape[1]):
                stored_z[count, i] = z[row, i]
            stored_log_f[count] = log_f[row]
            owner[count] = chain
            repeats[count] = 1
            latest[chain] = count
            count += 1
    return count


@Loop
def shifted(x: Floats, owner: Ints, spread: float, z: Floats) -> Floats:
    points = np.empty_like(z)
    for draw in range(len(z)):
        for i in range(z.shape[1]):
            points[draw, i] = x[owner[draw], i] + spread * z[draw, i]
    return points
