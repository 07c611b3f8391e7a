"""Making a valid Mesh of the cells in a file, or saying why there is none."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.text import counted, position
from elliptic_sfs.mesh.mesh import (
    Mesh,
    boundary_edges,
    cell_edges,
    connected_parts,
    cross,
    edge_keys,
)

# Shares of the mesh's size, and of a cell's, below which a length is taken for rounding.
SAME_PLACE = 1e-10
NO_WIDTH = 1e-9


def repair(
    points: Floats,
    corners: Ints,
    edge_groups: dict[str, Ints],
    cell_groups: dict[str, Ints],
    notes: list[str],
) -> Mesh:
    """`corners` is (cells, 4), a triangle repeating its last node. The nodes keep their order.

    Unused nodes get no number, coincident nodes and repeated cells are merged, and every cell is
    turned anticlockwise.
    """
    used = np.unique(corners)
    distinct = _first_at_same_place(points[used])
    kept, renumbered = np.unique(distinct, return_inverse=True)
    if merged := len(used) - len(kept):
        notes.append(
            f"merged {counted(merged, 'node')} with an earlier node at the same place, so water "
            "flows across any seam between them"
        )
    number = np.full(len(points), -1, np.int64)
    number[used] = renumbered
    points, corners = points[used[kept]], number[corners]
    corners = _anticlockwise(points, corners)

    # Gmsh 2.2 writes a cell once for each group that it is in.
    nodes = np.sort(np.where(corners == np.roll(corners, 1, axis=1), -1, corners), axis=1)
    _, first, copy_of = np.unique(nodes, axis=0, return_index=True, return_inverse=True)
    is_triangle = corners[first, 2] == corners[first, 3]
    order = np.lexsort((first, ~is_triangle))
    cell_number = np.argsort(order)[copy_of.ravel()]
    corners, split = corners[first[order]], is_triangle.sum()
    mesh = Mesh(points, np.ascontiguousarray(corners[:split, :3]), corners[split:])
    _check_conforming(mesh)

    for name, cells in cell_groups.items():
        mesh.cell_groups[name] = np.unique(cell_number[cells])
    known = edge_keys(cell_edges(mesh))
    for name, lines in edge_groups.items():
        edges = number[lines]
        on_mesh = (edges >= 0).all(axis=1) & np.isin(edge_keys(edges), known)
        if strays := (~on_mesh).sum():
            notes.append(
                f"left out {counted(strays, 'line')} of {name!r} that no cell has as an edge"
            )
        if len(edges := edges[on_mesh]):
            mesh.edge_groups[name] = edges[np.unique(edge_keys(edges), return_index=True)[1]]
    return mesh


def _first_at_same_place(points: Floats) -> Ints:
    reach = SAME_PLACE * np.ptp(points, axis=0).max() + 4 * np.spacing(abs(points).max())
    distance, near = KDTree(points).query(points, k=2)
    exact = np.unique(points, axis=0, return_index=True, return_inverse=True)
    # Two neighbours cannot link a crowd at one spot, so exact copies are linked as well.
    copies = np.column_stack([np.arange(len(points)), exact[1][exact[2].ravel()]])
    parts = connected_parts(np.vstack([near[distance[:, 1] <= reach], copies]), len(points))
    return np.unique(parts, return_index=True)[1][parts]


def _anticlockwise(points: Floats, corners: Ints) -> Ints:
    # A quadrilateral with a collapsed edge is a triangle: roll the repeated node to the end.
    repeats = corners == np.roll(corners, -1, axis=1)
    is_triangle = repeats.any(axis=1)
    shift = np.where(is_triangle & ~repeats[:, 2], repeats.argmax(axis=1) + 2, 0)
    corners = np.take_along_axis(corners, (np.arange(4) + shift[:, None]) % 4, axis=1)

    places = points[corners]
    edges = np.roll(places, -1, axis=1) - places
    longest = np.linalg.norm(edges, axis=2).max(axis=1)
    rounding = longest * (NO_WIDTH * longest + 4 * np.spacing(abs(points).max()))
    areas = cross(places[:, 2] - places[:, 0], places[:, 3] - places[:, 1]) / 2
    turns = cross(np.roll(edges, 1, axis=1), edges) * np.where(areas < 0, -1, 1)[:, None]
    for faulty, fault in (
        (turns.min(axis=1) < -rounding, "is not convex"),
        (abs(areas) <= rounding, "has zero area"),
    ):
        for cell in np.flatnonzero(faulty)[:1]:
            listing = ", ".join(map(position, places[cell, : 4 - is_triangle[cell]]))
            raise InputError(f"cell {cell + 1}, with corners {listing}, {fault}")
    reverse = np.where(is_triangle[:, None], corners[:, [0, 2, 1, 1]], corners[:, [0, 3, 2, 1]])
    return np.where(areas[:, None] < 0, reverse, corners)


def _check_conforming(mesh: Mesh) -> None:
    edges = cell_edges(mesh)
    directed = (edges[:, 0] << 32) + edges[:, 1]
    _, first, count = np.unique(directed, return_index=True, return_counts=True)
    for start, end in mesh.points[edges[first[count > 1][:1]]]:
        raise InputError(f"cells overlap at the edge from {position(start)} to {position(end)}")

    # A node in the middle of another cell's edge would leave a crack that no water crosses.
    outline = boundary_edges(mesh)
    nodes = mesh.points[np.unique(outline)]
    start, step = mesh.points[outline[:, 0]], np.diff(mesh.points[outline], axis=1)[:, 0]
    lengths = np.linalg.norm(step, axis=1)
    near = KDTree(nodes).query_ball_point(start + step / 2, 0.499 * lengths)
    edge = np.repeat(np.arange(len(near)), [len(found) for found in near])
    node = np.concatenate(near).astype(np.int64)
    hanging = abs(cross(step[edge], nodes[node] - start[edge])) <= 1e-7 * lengths[edge] ** 2
    for point in nodes[node[hanging][:1]]:
        raise InputError(
            f"the node at {position(point)} hangs in the middle of another cell's edge; "
            "neighbouring cells must share their nodes"
        )
    _check_no_overlap(mesh, outline)


def _check_no_overlap(mesh: Mesh, outline: Ints) -> None:
    """Where cells overlap, the mesh's outline runs through a cell, with mesh on both its sides."""
    cells = shapely.polygons(mesh.points[mesh.corners])
    ends = mesh.points[outline]
    step = ends[:, 1] - ends[:, 0]
    # Each edge of the outline, shortened and moved just outside.
    lengths = np.linalg.norm(step, axis=1, keepdims=True)
    outwards = step[:, ::-1] * (1, -1) * (1e-7 + 100 * np.spacing(abs(ends).max()) / lengths)
    beside = ends + 1e-3 * np.stack([step, -step], axis=1) + outwards[:, None]
    lines = shapely.linestrings(beside)
    edge, cell = shapely.STRtree(cells).query(lines, "intersects")
    shared = shapely.intersection(lines[edge], cells[cell])
    is_long = shapely.length(shared) > 1e-3 * lengths[edge, 0]
    for point in shapely.get_coordinates(shapely.centroid(shared[is_long][:1])):
        raise InputError(
            f"cells overlap at {position(point)}: one surface lies over another. Cut it out of "
            "the other so that they share their edges; in Gmsh, use BooleanFragments"
        )
