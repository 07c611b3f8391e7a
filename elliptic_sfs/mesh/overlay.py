"""The edges of a mesh that run along lines, and the cells that lie in polygons."""

from collections.abc import Sequence

import numpy as np
import shapely

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.mesh.locate import locate
from elliptic_sfs.mesh.mesh import Mesh, cell_edges, cell_geometry, connected_parts, edge_keys


def edges_along(mesh: Mesh, edges: Ints, line: shapely.Geometry, slack: float) -> Ints:
    """Those of the edges that run along the line, once each.

    A node may miss it by `slack` times its shortest edge, and a midpoint by that times its own.
    """

    def lengths(pairs: Ints) -> Floats:
        return np.linalg.norm(mesh.points[pairs[:, 1]] - mesh.points[pairs[:, 0]], axis=1)

    if line.is_empty:
        return edges[:0]
    every, shortest = cell_edges(mesh), np.full(len(mesh.points), np.inf)
    np.minimum.at(shortest, every, lengths(every)[:, None])
    shapely.prepare(line)
    is_on = shapely.dwithin(line, shapely.points(mesh.points), slack * shortest)
    edges = edges[is_on[edges].all(axis=1)]
    edges = edges[np.unique(edge_keys(edges), return_index=True)[1]]
    middles = shapely.points(mesh.points[edges].mean(axis=1))
    return edges[shapely.dwithin(line, middles, slack * lengths(edges))]


def unfollowed_point(mesh: Mesh, edges: Ints, line: shapely.Geometry) -> Floats | None:
    """A point of the line, if much of its course through the mesh is far from the edges."""
    ends = mesh.points[edges]
    typical = np.median(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1))
    line = shapely.clip_by_rect(
        line, *(mesh.points.min(0) - typical), *(mesh.points.max(0) + typical)
    )
    points = shapely.get_coordinates(shapely.segmentize(line, typical / 2))
    points = points[locate(mesh, points) >= 0]
    tree = shapely.STRtree(shapely.linestrings(ends))
    (_, nearest), distances = tree.query_nearest(
        shapely.points(points), return_distance=True, all_matches=False
    )
    far = distances > shapely.length(tree.geometries[nearest])
    return points[distances.argmax()] if far.sum() > 0.05 * len(points) else None


def polygon_of_cell(mesh: Mesh, polygons: Sequence[shapely.Geometry], borders: Ints | None) -> Ints:
    """The polygon that holds each cell's centroid, the smallest if several do; or -1.

    `borders` are the edges along the simplified rims. Between them, cells go with the majority.
    """
    areas, centroids = cell_geometry(mesh)
    found = np.full(mesh.cell_count, -1, np.int64)
    for index in np.argsort([-polygon.area for polygon in polygons], kind="stable"):
        found[shapely.intersects_xy(polygons[index], *centroids.T)] = index
    if borders is None:
        return found
    patches = _patches(mesh, borders)
    votes = np.zeros((patches.max() + 1, len(polygons) + 1))
    np.add.at(votes, (patches, found + 1), areas)
    return votes.argmax(axis=1)[patches] - 1


def _patches(mesh: Mesh, borders: Ints) -> Ints:
    """A label for each cell, shared by those that no border parts."""
    keys = edge_keys(cell_edges(mesh))
    sides = np.where(np.arange(mesh.cell_count) < len(mesh.triangles), 3, 4)
    order = np.argsort(keys, kind="stable")
    keys, cells = keys[order], np.repeat(np.arange(mesh.cell_count), sides)[order]
    is_open = (keys[1:] == keys[:-1]) & ~np.isin(keys[1:], edge_keys(borders))
    return connected_parts(np.column_stack([cells[:-1], cells[1:]])[is_open], mesh.cell_count)
