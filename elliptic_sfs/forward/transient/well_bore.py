"""The drawdown at a pumped well's radius, from the value at its point source.

As in Peaceman's well model, that value is the true drawdown at some equivalent radius, which
depends on the mesh. From there to the well's own radius the flow is taken to be steady and radial.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.discretisation import unit_stiffness
from elliptic_sfs.forward.flow import Flow, Source, field_matrix
from elliptic_sfs.mesh.locate import locate, snap
from elliptic_sfs.mesh.mesh import Mesh, boundary_edges, cross

_TOUCHING = 1e-6  # of an edge's length: a well this near to it is on it


class Laplacian(NamedTuple):
    """The stiffness matrix for u = 0."""

    matrix: sparse.csr_array
    points: Floats  # of the dofs
    on_boundary: Ints  # the dofs on each of the mesh's `boundary_edges`


class Sectors(NamedTuple):
    """The aquifer round some wells: several sectors where zones meet, and else one."""

    sampling: sparse.csr_array  # u -> its value in each sector
    angles: sparse.csr_array  # (wells, sectors); they add up to 2 pi, except on the boundary


def sectors(flow: Flow, wells: Floats) -> Sectors:
    mesh, angles = flow.mesh, np.zeros((len(wells), flow.mesh.cell_count))
    sides = mesh.points[np.stack([mesh.corners, np.roll(mesh.corners, -1, axis=1)], axis=2)]
    for row, well in zip(angles, snap(mesh, wells)[1], strict=True):
        row[:] = _subtended(sides - well).sum(axis=1)
    angles[angles < 1e-3] = 0.0  # rounding, in cells that do not touch the well
    if flow.zone_of_cell is None:
        totals = sparse.diags_array(angles.sum(axis=1), shape=(len(wells), len(wells)))
        return Sectors(field_matrix(flow, wells), sparse.csr_array(totals))
    cells = np.flatnonzero(angles.any(axis=0))
    zones = sparse.eye_array(flow.unknowns, format="csr")[flow.zone_of_cell[cells]]
    return Sectors(zones, sparse.csr_array(angles[:, cells]))


def near_field(mesh: Mesh, well: Floats, wells: Floats) -> float:
    """A radius that holds the other wells and several cells, and that the cone soon outgrows.

    The coarse cells further out must not count, since the cone may never reach them.
    """
    corners = mesh.points[mesh.corners[locate(mesh, well)[0]]]
    cell, spread = (np.linalg.norm(points - well, axis=1).max() for points in (corners, wells))
    return float(max(10 * cell, 2 * spread))


def equivalent_radius(
    mesh: Mesh, laplacian: Laplacian, well: Floats, load: Floats, reach: float
) -> float:
    """Hold all beyond `reach` at the exact cone, -ln(r) / angle, and see what the well reads."""
    (well,) = snap(mesh, well)[1]
    angles = _subtended(mesh.points[boundary_edges(mesh)] - well)
    distances = np.linalg.norm(laplacian.points - well, axis=1)
    held = distances > reach
    # The boundary too, but no water crosses an edge that is in line with the well.
    held[laplacian.on_boundary[angles != 0]] = True
    cone = np.zeros(len(load))
    cone[held] = -np.log(distances[held]) / angles.sum()
    inner = sparse.csc_array(laplacian.matrix[~held][:, ~held])
    cone[~held] = spsolve(inner, (load - laplacian.matrix @ cone)[~held])
    return float(np.exp(-angles.sum() * (load @ cone)))


def linear_laplacian(mesh: Mesh) -> Laplacian:
    """For elements of degree 1."""
    matrix = unit_stiffness(Flow(mesh, Source(), np.empty((0, 2), np.int64), np.empty((0, 2))))
    return Laplacian(matrix, mesh.points, boundary_edges(mesh))


def _subtended(edges: Floats) -> Floats:
    """The signed angle of each of (..., 2, 2) from the origin; zero for one in line with that."""
    start, end = edges[..., 0, :], edges[..., 1, :]
    areas, squares = cross(start, end), ((end - start) ** 2).sum(axis=-1)
    angles = np.arctan2(areas, (start * end).sum(axis=-1))
    return np.where(abs(areas) > _TOUCHING * squares, angles, 0.0)
