"""Unknowns that are constant on zones of cells."""

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.mesh.mesh import Mesh, cell_geometry


def grid_zones(mesh: Mesh, shape: tuple[int, int]) -> Ints:
    """The box of a grid over the mesh that holds each cell's centroid, x running fastest.

    Boxes that hold no centroid get no number.
    """
    low = mesh.points.min(axis=0)
    share = (cell_geometry(mesh)[1] - low) / np.ptp(mesh.points, axis=0)
    # The nudge sends a centroid on a grid line the same way wherever the origin is.
    box = np.minimum((share * shape + 1e-6).astype(np.int64), np.array(shape) - 1)
    return np.unique(box[:, 0] + shape[0] * box[:, 1], return_inverse=True)[1]


def region_zones(mesh: Mesh, names: list[str]) -> Ints:
    """One zone for each of these cell groups, which must cover the mesh exactly once."""
    zones = np.full(mesh.cell_count, -1, np.int64)
    for zone, name in enumerate(names):
        cells = mesh.cell_groups[name]
        if (other := zones[cells].max()) >= 0:
            raise InputError(
                f"the regions {names[other]!r} and {name!r} share cells; "
                'list regions that do not overlap, as in zones = ["sand", "clay"]'
            )
        zones[cells] = zone
    if (zones < 0).any():
        x, y = cell_geometry(mesh)[1][zones.argmin()]
        raise InputError(
            f"{(zones < 0).sum()} cells are in none of the regions, one at ({x:.10g}, {y:.10g})"
        )
    return zones


def zone_centroids(mesh: Mesh, zone_of_cell: Ints) -> Floats:
    areas, centroids = cell_geometry(mesh)
    moments = [np.bincount(zone_of_cell, areas * coordinate) for coordinate in centroids.T]
    return np.column_stack(moments) / np.bincount(zone_of_cell, areas)[:, None]
