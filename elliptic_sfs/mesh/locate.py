"""Finding the cell that holds a point, and interpolating nodal values there."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.mesh.mesh import Mesh, cross

# Rounded coordinates can miss a slanted boundary: allow this share of the mesh's size.
ROUNDING = 1e-5


def locate(mesh: Mesh, points: Floats) -> Ints:
    """The cell that holds each point, or -1. A point on the boundary is inside."""
    return snap(mesh, points)[0]


def snap(mesh: Mesh, points: Floats) -> tuple[Ints, Floats]:
    """Each point's cell, and the point itself, moved onto the cell if rounding put it outside."""
    points = np.asarray(points, dtype=np.float64).reshape(-1, 2)
    cells = np.full(len(points), -1, np.int64)
    snapped = points.copy()
    finite = np.flatnonzero(np.isfinite(points).all(axis=1))
    if not len(finite):
        return cells, snapped

    corners = mesh.points[mesh.corners]
    tolerance = ROUNDING * mesh.size
    centres = corners.mean(axis=1)
    # Searching from each cell, with its own radius, copes with graded and stretched cells.
    radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1) + 2 * tolerance
    tree = KDTree(points[finite])
    counts = tree.query_ball_point(centres, radii, return_length=True)
    if not counts.any():
        return cells, snapped
    cell = np.repeat(np.arange(len(counts)), counts)
    point = finite[np.concatenate(tree.query_ball_point(centres[counts > 0], radii[counts > 0]))]

    moves = _moves_into(corners[cell] - points[point, None])
    distance = np.linalg.norm(moves, axis=1)
    order = np.lexsort((cell, distance, point))
    best = order[np.unique(point[order], return_index=True)[1]]
    best = best[distance[best] <= tolerance]
    cells[point[best]] = cell[best]
    snapped[point[best]] += moves[best]
    return cells, snapped


def interpolation_matrix(mesh: Mesh, points: Floats) -> sparse.csr_array:
    """(points, nodes): linear on triangles, bilinear on quadrilaterals."""
    cells, points = snap(mesh, points)
    if (cells < 0).any():
        x, y = points[np.argmin(cells)]
        raise InputError(f"the point ({x:.10g}, {y:.10g}) is outside the mesh")
    split = len(mesh.triangles)
    rows, columns, weights = [], [], []
    for chosen, nodes, shape_functions in (
        (cells < split, mesh.triangles[cells[cells < split]], _linear),
        (cells >= split, mesh.quadrilaterals[cells[cells >= split] - split], _bilinear),
    ):
        rows.append(np.repeat(np.flatnonzero(chosen), nodes.shape[1]))
        columns.append(nodes.ravel())
        weights.append(shape_functions(mesh.points[nodes] - points[chosen, None]).ravel())
    matrix = sparse.csr_array(
        (np.concatenate(weights), (np.concatenate(rows), np.concatenate(columns))),
        shape=(len(points), len(mesh.points)),
    )
    matrix.eliminate_zeros()
    return matrix


def nearest_edges(ends: Floats, points: Floats) -> tuple[Ints, Floats, Floats]:
    """For each point: the nearest of the edges (edges, 2, 2), the share along it, the distance."""
    nearest, shares, distances = [], [], []
    for point in points:
        along, distance = project_to_edges(ends, point)
        nearest.append(best := distance.argmin())
        shares.append(along[best])
        distances.append(distance[best])
    return np.array(nearest, np.int64), np.array(shares), np.array(distances)


def project_to_edges(ends: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The share along the edge, and the distance: for one edge (2, 2) or for one point."""
    along, feet = _feet(ends[..., 0, :] - points, ends[..., 1, :] - ends[..., 0, :])
    return along, np.linalg.norm(feet, axis=-1)


def _feet(starts: Floats, edges: Floats) -> tuple[Floats, Floats]:
    """Where each edge comes closest to the origin: the share along it, and the point."""
    squared = (edges**2).sum(axis=-1)
    along = np.clip(-(starts * edges).sum(axis=-1) / np.where(squared > 0, squared, 1.0), 0, 1)
    return along, starts + along[..., None] * edges


def _moves_into(corners: Floats) -> Floats:
    """The shortest step from the origin into each convex cell, (cells, 4, 2)."""
    edges = np.roll(corners, -1, axis=1) - corners
    _, feet = _feet(corners, edges)
    moves = feet[np.arange(len(feet)), (feet**2).sum(axis=2).argmin(axis=1)]
    moves[(cross(corners, edges) >= 0).all(axis=1)] = 0.0
    return moves


def _linear(corners: Floats) -> Floats:
    """Barycentric coordinates of the origin in each triangle."""
    areas = cross(np.roll(corners, -1, axis=1), np.roll(corners, -2, axis=1))
    return areas / areas.sum(axis=1, keepdims=True)


def _bilinear(corners: Floats) -> Floats:
    """Q1 shape functions at the origin, by Newton's method on each quadrilateral's map."""
    a, b, c, d = corners.transpose(1, 0, 2)
    twist = a - b + c - d
    s, t = np.full((2, len(corners), 1), 0.5)
    for _ in range(30):
        miss = a + s * (b - a) + t * (d - a) + s * t * twist
        along_s, along_t = b - a + t * twist, d - a + s * twist
        jacobian = cross(along_s, along_t)
        # The map is singular only at a corner of 180 degrees, where the iterate has arrived.
        jacobian = np.where(jacobian > 0, jacobian, np.inf)
        s = np.clip(s - (cross(miss, along_t) / jacobian)[:, None], 0, 1)
        t = np.clip(t - (cross(along_s, miss) / jacobian)[:, None], 0, 1)
    return np.hstack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t])
