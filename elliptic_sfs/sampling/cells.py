"""The terms of the doubly telescoping sum behind Algorithms 2 and 4."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from elliptic_sfs.arrays import Floats
from elliptic_sfs.sampling.coupling import Paths
from elliptic_sfs.sampling.frame import Density
from elliptic_sfs.sampling.observables import Observables
from elliptic_sfs.sampling.tally import Tally

# Halvings of the time step, and doublings of the draws a drift, beyond the base cell.
Cell = tuple[int, int]
BASE: Cell = (0, 0)


class Drift(Protocol):
    """A way to estimate the drift, and so to simulate coupled Euler paths."""

    def simulate(
        self,
        density: Density,
        rng: np.random.Generator,
        first_z: Floats,
        steps: int,
        samples: int,
        halves: int = 0,
        refine: bool = False,
    ) -> Paths: ...

    def evaluations(self, steps: int, samples: int, halves: int, refine: bool) -> float:
        """At most this many for one replicate."""
        ...


@dataclass(frozen=True)
class Ladder:
    """The base cell has 2^level time steps and `samples` draws a drift."""

    drift: Drift
    level: int
    samples: int
    antithetic: bool = True
    control_variate: bool = True

    def shape(self, cell: Cell) -> tuple[int, int, int, bool]:
        """Coarse steps, draws a drift, half runs, and whether there is a fine path."""
        finer, doublings = cell
        halves = (2 if self.antithetic else 1) if doublings else 0
        return 2 ** (self.level + max(finer - 1, 0)), self.samples << doublings, halves, finer > 0

    def evaluations(self, cell: Cell) -> float:
        return self.drift.evaluations(*self.shape(cell))

    def simulate(
        self,
        density: Density,
        observables: Observables,
        rng: np.random.Generator,
        first_z: Floats,
        cell: Cell,
    ) -> Tally:
        """One replicate of the cell's difference for each row of `first_z`."""
        paths = self.drift.simulate(density, rng, first_z, *self.shape(cell))
        runs = np.array([observables(density, ends) for ends in paths.coarse])
        if paths.fine is not None:
            runs = np.array([observables(density, ends) for ends in paths.fine]) - runs
        values = runs[0] - runs[1:].mean(axis=0) if len(runs) > 1 else runs[0]
        if cell == BASE and self.control_variate:
            values -= observables(density, paths.brownian, controls_only=True)
        sums = {
            "acceptance": len(values) * paths.acceptance,
            "weight_share": len(values) * paths.weight_share,
        }
        return replace(Tally.of(values, density.dimension), sums=sums)
