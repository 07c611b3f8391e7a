"""A disc of triangles that grow with the distance from the wells, for an aquifer with no edge.

Nodes lie on rings round each well, and further out on rings round them all. The error in one
well's drawdown at another comes from where both cones are curved alike. So cells may grow fast
close to a well, but only slowly at distances from which two wells look like one.
"""

from collections.abc import Callable

import numpy as np
import pythoncdt as cdt
from scipy.spatial import KDTree

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.mesh.mesh import Mesh, check_node_count

# The side of a cell over its distance from the centre of its ring.
NEAR_WELL, AMONG_WELLS, AROUND_WELLS, AT_EDGE = 0.9, 0.3, 0.16, 0.53
TAPER = 0.95  # cells coarsen towards the edge, which little water reaches
SHARED = 1.6  # rings round all the wells start this many times as far out as the furthest well
ROOM = 0.67  # in sides: no node comes nearer to another
WIDEST_RATIO = 1e9  # of the disc to its smallest cell

Side = Callable[[float], float]  # of the cells on a ring, from its radius


def graded_mesh(wells: Floats, nearest: float, reach: float, fineness: float = 1.0) -> Mesh:
    """The first nodes are the distinct wells, in order of appearance.

    Cells at the wells are of size `nearest`, or smaller where wells are closer than three of
    those. The edge is at least `reach` from every well. `fineness` divides the size of all cells
    but those at the wells.
    """
    wells = wells[np.sort(np.unique(wells, axis=0, return_index=True)[1])]
    centre = (wells.min(axis=0) + wells.max(axis=0)) / 2
    local = wells - centre
    gaps = KDTree(local).query(local, k=[2])[0][:, 0]  # infinite for a single well
    firsts = np.minimum(min(nearest, reach / 3), gaps / 3)
    spread = float(np.linalg.norm(local, axis=1).max())
    edge = max(spread + reach, 2 * SHARED * spread) / np.cos(min(AT_EDGE / fineness, 1.1) / 2)
    if not firsts.min() * WIDEST_RATIO > max(edge, abs(centre).max() / 1e3):
        raise InputError(
            f"cells of {firsts.min():.3g} at the wells are too small for a mesh of radius "
            f"{edge:.3g}; give wells that nearly coincide the same coordinates"
        )

    def shared_side(radius: float) -> float:
        growth = min(AROUND_WELLS + TAPER * radius / edge, AT_EDGE)
        return radius * growth / fineness

    start = SHARED * spread or float(firsts[0])
    shared = _rings(_radii(start, shared_side, edge, ends_there=True), shared_side)
    nodes = np.vstack([local, *(ring for ring, _ in shared)])
    rim = len(nodes) - len(shared[-1][0]) + np.arange(len(shared[-1][0]))
    if spread:
        nodes = _with_rings_round_wells(nodes, firsts, gaps, start, fineness)
    check_node_count(len(nodes))
    triangles = _triangulated(nodes, rim)
    points = np.vstack([wells, nodes[len(wells) :] + centre])
    return Mesh(points, triangles, np.empty((0, 4), np.int64))


def _radii(first: float, side: Side, last: float, ends_there: bool = False) -> Floats:
    radii = [first]
    while radii[-1] < last:
        radii.append(radii[-1] * np.exp(0.9 * side(radii[-1]) / radii[-1]))
    shrink = np.log(last / first) / np.log(radii[-1] / first) if ends_there else 1.0
    return first * (np.array(radii) / first) ** shrink


def _rings(radii: Floats, side: Side) -> list[tuple[Floats, float]]:
    """The nodes of each ring round the origin, and their spacing. Every other ring is turned."""
    rings = []
    for index, radius in enumerate(radii):
        count = max(6, int(np.ceil(2 * np.pi * radius / side(radius) - 1e-6)))
        angles = 2 * np.pi * (np.arange(count) + index % 2 / 2) / count
        nodes = radius * np.column_stack([np.cos(angles), np.sin(angles)])
        rings.append((nodes, 2 * np.pi * radius / count))
    return rings


def _with_rings_round_wells(
    nodes: Floats, firsts: Floats, gaps: Floats, limit: float, fineness: float
) -> Floats:
    """Fill the disc of radius `limit`. The wells are the first nodes; finer rings go in first."""
    wells = nodes[: len(gaps)]
    tree, found = KDTree(wells), []
    for well, (first, gap) in enumerate(zip(firsts, gaps, strict=True)):

        def side(radius: float, gap: float = gap) -> float:
            return min(NEAR_WELL * radius, AMONG_WELLS * (radius + gap / 2)) / fineness

        for ring, spacing in _rings(_radii(first, side, 2 * limit), side):
            ring = ring + wells[well]
            ring = ring[(tree.query(ring)[1] == well) & (np.linalg.norm(ring, axis=1) < limit)]
            if len(ring):
                found.append((ring, spacing))
    check_node_count(sum(len(ring) for ring, _ in found))
    for ring, spacing in sorted(found, key=lambda pair: pair[1]):
        clear = KDTree(nodes).query(ring)[0] > ROOM * spacing
        nodes = np.vstack([nodes, ring[clear]])
    return nodes


def _triangulated(nodes: Floats, rim: Ints) -> Ints:
    """Delaunay's triangles. CDT's arithmetic is exact, where Qhull's would lose the small cells."""
    work = cdt.Triangulation(
        cdt.VertexInsertionOrder.AS_PROVIDED, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0
    )
    work.insert_vertices(nodes)
    work.insert_edges(np.column_stack([rim, np.roll(rim, -1)]).astype(np.uintc))
    work.erase_outer_triangles()
    triangles = work.triangles_array()["vertices"].astype(np.int64)
    turn = (triangles.argmin(axis=1)[:, None] + np.arange(3)) % 3
    return np.unique(np.take_along_axis(triangles, turn, axis=1), axis=0)
