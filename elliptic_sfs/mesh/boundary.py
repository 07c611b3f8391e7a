"""The sides of a mesh, and values interpolated along its edges."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.mesh.locate import ROUNDING, nearest_edges
from elliptic_sfs.mesh.mesh import Mesh, boundary_edges, connected_parts

SIDES = ("left", "right", "bottom", "top")


def side_edges(mesh: Mesh, side: str) -> Ints:
    """The boundary edges that lie along one side of the bounding box."""
    axis, far = divmod(SIDES.index(side), 2)
    across = mesh.points[:, axis]
    edges = boundary_edges(mesh)
    offsets = abs(across[edges] - (across.max() if far else across.min()))
    steps = abs(mesh.points[edges[:, 1]] - mesh.points[edges[:, 0]])
    along = steps[:, 1 - axis] > steps[:, axis]
    return edges[(offsets.max(axis=1) <= ROUNDING * np.ptp(across)) & along]


def interpolate_along(mesh: Mesh, edges: Ints, points: Floats, values: Floats) -> Floats:
    """(edges, 2) values, linear in arc length between the points and constant past the last.

    That is Laplace's equation on the graph of the edges, with each point added as a fixed vertex
    where it is nearest, so loops and branches need no special case. A stretch of edges that no
    point is nearest to gets NaN.
    """
    nodes, local = np.unique(edges, return_inverse=True)
    local = local.reshape(-1, 2)
    ends = mesh.points[edges]
    edge_of_point, share_of_point, _ = nearest_edges(ends, points)

    # List each edge's first node, its points and its last node, and link neighbours in the list.
    every = np.arange(len(edges))
    vertex = np.concatenate([local[:, 0], len(nodes) + np.arange(len(points)), local[:, 1]])
    edge = np.concatenate([every, edge_of_point, every])
    share = np.concatenate([np.zeros(len(edges)), share_of_point, np.ones(len(edges))])
    order = np.lexsort((share, edge))
    vertex, edge, share = vertex[order], edge[order], share[order]
    linked = edge[1:] == edge[:-1]
    links = np.column_stack([vertex[:-1], vertex[1:]])[linked]
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)[edge[1:]]
    weights = 1 / (np.maximum(np.diff(share), 1e-15) * lengths)[linked]

    size = len(nodes) + len(points)
    graph = sparse.csr_array((weights, tuple(links.T)), shape=(size, size))
    laplacian = sparse.csr_array(sparse.csgraph.laplacian(graph + graph.T))
    parts = connected_parts(links, size)
    free = np.flatnonzero(np.isin(parts[: len(nodes)], parts[len(nodes) :]))
    rows = sparse.diags_array(1 / laplacian.diagonal()[free]) @ laplacian[free]
    nodal = np.full(len(nodes), np.nan)
    nodal[free] = spsolve(rows[:, free].tocsc(), -rows[:, len(nodes) :] @ values)
    return nodal[local]
