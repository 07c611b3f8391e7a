"""The terms of the doubly telescoping sum behind Algorithms 2 and 4."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.sampling.coupling import Paths
from elliptic_sfs.sampling.frame import Density
from elliptic_sfs.sampling.observables import Observables
from elliptic_sfs.sampling.tally import Tally

# Halvings of the time step, and doublings of the draws a drift, beyond the base cell. A cell
# that compares two meshes has a third number: the finer one's halvings of the spacing.
Cell = tuple[int, ...]
BASE: Cell = (0, 0)


class Resolution(NamedTuple):
    """The paths that one replicate of a cell simulates."""

    steps: int  # of the coarse path
    samples: int  # draws a drift
    halves: int  # further runs, each with half as many draws
    with_fine: bool  # whether each run has a fine path too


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
        with_fine: bool = False,
    ) -> Paths: ...

    def evaluations(self, steps: int, samples: int, halves: int, with_fine: bool) -> float:
        """At most this many for one replicate."""
        ...


@dataclass(frozen=True)
class Hierarchy:
    """The base cell has 2^time_level time steps and `samples` draws a drift."""

    drift: Drift
    time_level: int
    samples: int
    antithetic: bool = True
    control_variate: bool = True

    def resolution(self, cell: Cell) -> Resolution:
        finer, doublings = cell
        halves = (2 if self.antithetic else 1) if doublings else 0
        steps = 2 ** (self.time_level + max(finer - 1, 0))
        return Resolution(steps, self.samples << doublings, halves, finer > 0)

    def evaluations(self, cell: Cell) -> float:
        return self.drift.evaluations(*self.resolution(cell))

    def simulate(
        self,
        density: Density,
        observables: Observables,
        rng: np.random.Generator,
        first_z: Floats,
        cell: Cell,
    ) -> Tally:
        """One replicate of the cell's difference for each row of `first_z`."""
        paths = self.drift.simulate(density, rng, first_z, *self.resolution(cell))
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
