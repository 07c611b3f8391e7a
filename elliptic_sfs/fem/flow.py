"""The boundary-value problem -div(exp(u) grad p) = F, and what a solver for it offers."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from elliptic_sfs.arrays import Floats, Ints
from elliptic_sfs.fem.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Source:
    """F: a constant, plus weighted normalised Gaussian densities, plus point sources."""

    constant: float = 0.0
    # Rows of x, y, variance, weight.
    gaussians: Floats = field(default_factory=lambda: np.empty((0, 4)))
    # Rows of x, y, rate. A positive rate adds water.
    wells: Floats = field(default_factory=lambda: np.empty((0, 3)))


@dataclass(frozen=True, eq=False)
class Flow:
    """Everything that defines the pressure, apart from u."""

    mesh: Mesh
    source: Source
    pressure_edges: Ints  # (edges, 2) nodes
    pressure_values: Floats  # (edges, 2): the pressure at each end, linear in between
    flux_edges: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    # Inflow for each unit of length, exp(u) dp/dn with n pointing outwards.
    flux_values: Floats = field(default_factory=lambda: np.empty(0))
    zone_of_cell: Ints | None = None  # None: one unknown a node
    degree: int = 1  # of the pressure elements

    @property
    def unknowns(self) -> int:
        if self.zone_of_cell is None:
            return len(self.mesh.points)
        return int(self.zone_of_cell.max()) + 1


class Solver(Protocol):
    """Maps a batch of fields, (batch, unknowns), to pressures at fixed points."""

    name: str
    cost: float  # rough microseconds for a gradient, from sizes alone, never from a clock

    def predict(self, fields: Floats) -> Floats:
        """(batch, points). A field that overflows or is singular gives a row of NaN."""
        ...

    def misfit(
        self, fields: Floats, data: Floats, precision: Floats, gradient: bool
    ) -> tuple[Floats, Floats | None]:
        """sum(precision (prediction - data)^2) / 2 for each field, and its gradient if asked.

        A field that fails gets infinity and a zero gradient. The arrays returned are new.
        """
        ...
