"""A flat mesh of triangles and quadrilaterals."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError

MAX_NODES = 250_000

CheckCount = Callable[[int], None]  # refuses too many nodes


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

    @property
    def corners(self) -> Ints:
        """(cells, 4) nodes. A triangle repeats its last node."""
        return np.vstack([self.triangles[:, [0, 1, 2, 2]], self.quadrilaterals])

    @property
    def size(self) -> float:
        """The longer side of the bounding box."""
        return float(np.ptp(self.points, axis=0).max())


def check_node_count(nodes: int) -> None:
    if nodes > MAX_NODES:
        raise InputError(f"{nodes:,} nodes are past the limit of {MAX_NODES:,}; use a coarser mesh")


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


def cross(a: Floats, b: Floats) -> Floats:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def cell_geometry(mesh: Mesh) -> tuple[Floats, Floats]:
    """The area and the centroid of each cell."""
    corners = mesh.points[mesh.corners]
    b, c, d = (corners[:, 1:] - corners[:, :1]).transpose(1, 0, 2)
    first, second = cross(b, c)[:, None] / 2, cross(c, d)[:, None] / 2
    areas = first + second
    return areas[:, 0], corners[:, 0] + (first * (b + c) + second * (c + d)) / (3 * areas)


def cell_edges(mesh: Mesh) -> Ints:
    """(edges, 2): each cell's edges, anticlockwise, so that an inner edge appears twice."""
    corners = mesh.corners
    edges = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 2)
    return edges[edges[:, 0] != edges[:, 1]]


def edge_keys(edges: Ints) -> Ints:
    """One number for each edge, the same in either direction."""
    return (edges.min(axis=1) << 32) + edges.max(axis=1)


def boundary_edges(mesh: Mesh) -> Ints:
    """(edges, 2): the edges with a cell on their left only, those of holes included."""
    edges = cell_edges(mesh)
    _, first, count = np.unique(edge_keys(edges), return_index=True, return_counts=True)
    return edges[first[count == 1]]


def connected_parts(edges: Ints, nodes: int) -> Ints:
    """A label for each node, shared by the nodes that the edges join."""
    graph = sparse.coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(nodes, nodes))
    return connected_components(graph, directed=False)[1].astype(np.int64)
