"""Algorithm 2 with phi(X_1) replaced by its conditional expectation given X_t, at t = 1/4.

Given X_t = x, X_1 is x + sqrt(1 - t) Z with Z from pi_{x,t}, so the drift's own Gaussians and
weights estimate that expectation, and the limit in l and N is the same. Late in the diffusion,
coupled paths can part for different modes, or for different sides of a jump in phi. Such rare
events would ruin the decay of the differences; here they never arise. An earlier stop would leave
the diffusion little to do, and make this plain importance sampling.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.sampling.cells import BASE, Cell, Hierarchy
from elliptic_sfs.sampling.drift import WeightedMeans, shifted
from elliptic_sfs.sampling.frame import Density
from elliptic_sfs.sampling.importance import Chunk, ImportanceDrift
from elliptic_sfs.sampling.observables import Observables
from elliptic_sfs.sampling.tally import Tally

STOP = 0.25


@dataclass(frozen=True)
class ConditionedHierarchy(Hierarchy):
    """The base cell's 2^level time steps all lie before the stop."""

    drift: ImportanceDrift

    def evaluations(self, cell: Cell) -> float:
        _, samples, halves, with_fine = self.resolution(cell)
        at_the_end = (1 + with_fine) * self.drift.evaluations(1, samples, halves, False)
        return super().evaluations(cell) + at_the_end

    def simulate(
        self,
        density: Density,
        observables: Observables,
        rng: np.random.Generator,
        first_z: Floats,
        cell: Cell,
    ) -> Tally:
        steps, samples, halves, with_fine = self.resolution(cell)
        gaussians = self.drift.gaussians(rng, first_z.shape, samples, halves)
        paths = self.drift.travel(
            density, rng, gaussians, (1 + halves, *first_z.shape), steps, with_fine, STOP
        )
        runs = _expectation(density, observables, paths.coarse, gaussians())
        if paths.fine is not None:
            runs = _expectation(density, observables, paths.fine, gaussians()) - runs
        values = runs[0] - runs[1:].mean(axis=0) if halves else runs[0]
        if cell == BASE and self.control_variate:
            values -= _expectation(density, observables, paths.brownian[None], gaussians(), True)[0]
        return replace(Tally.of(values, density.dimension), sums={"weight_share": len(values)})


def _expectation(
    density: Density,
    observables: Observables,
    runs: Floats,
    chunks: Iterable[Chunk],
    control: bool = False,
) -> Floats:
    """(runs, replicates, outputs). For the control variate f is 1, as for a Brownian path."""
    x = runs.reshape(-1, density.dimension)
    fallback = np.zeros((len(x), len(observables.offset)))
    means = WeightedMeans(*fallback.shape)
    for owner, z in chunks:
        ends = shifted(x, owner, np.sqrt(1 - STOP), z)
        log_f = np.zeros(len(z)) if control else density(ends, False)[0]
        means.add(owner, log_f, observables(density, ends, control))
    return means.means(fallback).reshape(*runs.shape[:2], -1)
