"""The boundary-value problem -div(exp(u) grad p) = F."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.mesh.locate import interpolation_matrix, locate
from elliptic_sfs.mesh.mesh import Mesh
from elliptic_sfs.mesh.refine import Refinement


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


def field_matrix(flow: Flow, points: Floats) -> sparse.csr_array:
    """(points, unknowns): the value of u at points inside the mesh."""
    if flow.zone_of_cell is None:
        return interpolation_matrix(flow.mesh, points)
    cells = locate(flow.mesh, points)
    if (cells < 0).any():
        raise InputError(f"point {cells.argmin() + 1} is outside the mesh")
    return sparse.eye_array(flow.unknowns, format="csr")[flow.zone_of_cell[cells]]


def refine(flow: Flow, refinement: Refinement | None = None) -> Flow:
    """The same flow on a mesh of half the spacing, which may be given if it is at hand."""
    refinement = refinement or Refinement(flow.mesh)
    start, end = flow.pressure_values.T
    between = (start + end) / 2
    return replace(
        flow,
        mesh=refinement.mesh,
        pressure_edges=refinement.halves(flow.pressure_edges),
        pressure_values=np.column_stack([start, between, between, end]).reshape(-1, 2),
        flux_edges=refinement.halves(flow.flux_edges),
        flux_values=np.repeat(flow.flux_values, 2),
        zone_of_cell=None if flow.zone_of_cell is None else np.repeat(flow.zone_of_cell, 4),
    )
