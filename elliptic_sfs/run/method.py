"""What the driver needs from a method: how many replicates, how to make one, how to sum them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import Check
from elliptic_sfs.run.context import FEWEST_REPLICATES
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.estimate import CellRow, RefinementRow
from elliptic_sfs.run.pilot.pilot import Pilot
from elliptic_sfs.run.settings import Settings
from elliptic_sfs.sampling.cells import BASE, Cell
from elliptic_sfs.sampling.frame import Density
from elliptic_sfs.sampling.observables import Observables
from elliptic_sfs.sampling.tally import Tally, Totals, combine

AIM = 0.95  # of the tolerance, so that most rounds are the last


@dataclass(frozen=True)
class Batch:
    """Replicates of one cell that run side by side."""

    estimand: Estimand
    density: Density
    observables: Observables
    rng: np.random.Generator
    starts: Callable[[int], Floats]
    cell: Cell
    count: int
    keep_draws: bool


class Truncation(NamedTuple):
    """What a method with a last cell leaves out."""

    bias: float | None  # in the Euclidean norm; None if the run cannot measure it
    resolution: str  # of the base cell, in words


@dataclass(frozen=True)
class Review:
    checks: list[Check]
    resolution: float  # the least probability that the run could have seen
    truncation: Truncation | None = None
    cells: list[CellRow] = field(default_factory=list)
    refinements: list[RefinementRow] = field(default_factory=list)
    finer_meshes: Totals | None = None  # their part of the estimate, which the pilot never saw


class Method(Protocol):
    """Frozen by its pilot. Its fields are stored in checkpoints."""

    def size_for(self, tol: float) -> int:
        """The replicates that the pilot expects to reach `tol`."""
        ...

    def counts(self, size: int, have: dict[Cell, int], rng: np.random.Generator) -> dict[Cell, int]:
        """The further replicates that bring a run to `size`."""
        ...

    def evaluations(self, cell: Cell) -> float:
        """Solves for one replicate, roughly."""
        ...

    def widths(self, cell: Cell, dimension: int) -> tuple[int, int]:
        """The rows that one replicate takes in the solver, and the most replicates in a batch."""
        ...

    def simulate(self, batch: Batch) -> Tally: ...

    def combine(self, tallies: dict[Cell, Tally], observables: Observables) -> Totals: ...

    def review(self, tallies: dict[Cell, Tally], observables: Observables) -> Review: ...

    def chosen(self) -> dict[str, Any]:
        """What the pilot chose, as plain JSON values."""
        ...


class Unstratified:
    """For methods whose replicates are all alike."""

    variance: float  # of one replicate, summed over the unknowns

    @property
    def fewest(self) -> int:
        return FEWEST_REPLICATES

    def size_for(self, tol: float) -> int:
        return max(self.fewest, 16 * int(np.ceil(self.variance / tol**2 / 16)))

    def counts(self, size: int, have: dict[Cell, int], rng: np.random.Generator) -> dict[Cell, int]:
        return {BASE: size - have.get(BASE, 0)}

    def widths(self, cell: Cell, dimension: int) -> tuple[int, int]:
        return 1, 10**9

    def combine(self, tallies: dict[Cell, Tally], observables: Observables) -> Totals:
        return combine([[(tallies[BASE], 1.0)]])


def averages_gradients(settings: Settings, pilot: Pilot) -> bool:
    """Whether chains should average grad log f in place of x. In a poor frame it varies more."""
    fits = settings.frame not in ("identity", "prior") or settings.drift == "gradient"
    return pilot.form == "gradient" and fits
