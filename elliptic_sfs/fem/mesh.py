"""A flat mesh of triangles and quadrilaterals."""

from dataclasses import dataclass, field

import numpy as np

from elliptic_sfs.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Mesh:
    """Every node belongs to a cell, and every cell runs anticlockwise.

    Cells are numbered triangles first. Coordinates are the user's own, so they may be UTM-sized.
    """

    points: Floats  # (nodes, 2)
    triangles: Ints  # (triangles, 3)
    quadrilaterals: Ints  # (quadrilaterals, 4)
    edge_groups: dict[str, Ints] = field(default_factory=dict)  # name -> (edges, 2) nodes
    cell_groups: dict[str, Ints] = field(default_factory=dict)  # name -> cell numbers

    @property
    def cell_count(self) -> int:
        return len(self.triangles) + len(self.quadrilaterals)


def rectangle(
    nodes: tuple[int, int],
    extent: tuple[float, float, float, float] = (0.0, 1.0, 0.0, 1.0),
    cell: str = "triangle",
) -> Mesh:
    """A grid with x running fastest; squares are cut from lower left to upper right."""
    nx, ny = nodes
    x, y = np.meshgrid(np.linspace(*extent[:2], nx), np.linspace(*extent[2:], ny))
    points = np.column_stack([x.ravel(), y.ravel()])
    corner = np.arange(nx * ny, dtype=np.int64).reshape(ny, nx)[:-1, :-1].ravel()
    squares = np.column_stack([corner, corner + 1, corner + nx + 1, corner + nx])
    if cell == "quadrilateral":
        return Mesh(points, np.empty((0, 3), np.int64), squares)
    return Mesh(points, squares[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3), np.empty((0, 4), np.int64))
