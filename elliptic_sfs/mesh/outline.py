"""A triangle mesh of an outline, which follows lines and is finer near pumping wells.

Nodes are laid on a triangular lattice. CDT joins them, and refines by Ruppert's method.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pythoncdt as cdt
import shapely
from scipy.spatial import KDTree

from elliptic_sfs.base.arrays import Bools, Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.mesh.mesh import MAX_NODES, CheckCount, Mesh, check_node_count
from elliptic_sfs.mesh.simplify import simplify_outline
from elliptic_sfs.mesh.sketch import Sketch

SMALLEST_ANGLE = 25.0  # degrees, away from the sharper corners of the input
SHORTEST = 0.005  # spacings; an edge of this length is not split for the sake of an angle
# In spacings: how far simplifying may move a line, and how near another it snaps to it.
TOLERANCE, REACH = 0.12, 0.125
# At a pumping well the spacing is halved this often, and it grows by GROWTH with the distance.
HALVINGS, GROWTH = 2, 0.4
# With no spacing given: the nodes that the area alone should take, and the most in all.
LATTICE_NODES, MOST_CHOSEN_NODES = 500, 2_500

_ROW = 3**0.5 / 2  # the height of an equilateral triangle with sides of 1
_NO_POINTS = np.empty((0, 2))


@dataclass(frozen=True, eq=False)
class MeshedOutline:
    mesh: Mesh
    spacing: float
    courses: list[shapely.Geometry]  # where each of the given lines runs, along the mesh's edges


def mesh_outline(
    outline: shapely.Geometry,
    spacing: float | None = None,
    lines: Sequence[shapely.Geometry] = (),
    wells: Floats = _NO_POINTS,
    pumps: Floats = _NO_POINTS,
    check_count: CheckCount = check_node_count,
) -> MeshedOutline:
    """Mesh valid polygons. `wells` and `pumps` stay inside; `check_count` refuses many nodes."""
    if spacing is None:
        return _at_chosen_spacing(outline, lines, wells, pumps, check_count)
    # Refuse before the work, from a count that is certain to be too low.
    fewest = max(0.8 * outline.area / (_ROW * spacing**2), outline.convex_hull.length / spacing / 2)
    check_count(int(min(fewest, 1e15)))

    domain = simplify_outline(outline, TOLERANCE * spacing, np.vstack([wells, pumps]))
    sketch = Sketch(domain, REACH * spacing)
    near = domain.buffer(0.99 * REACH * spacing, quad_segs=2)
    courses = []
    for line in lines:
        drawn = [sketch.draw(piece, TOLERANCE * spacing) for piece in _pieces(line, near)]
        courses.append(shapely.MultiLineString([c for c in drawn if np.ptp(c, axis=0).any()]))
    sketch.tidy()

    shapely.prepare(domain)
    middles = shapely.points(sketch.nodes[sketch.edges].mean(axis=1))
    edges = sketch.edges[shapely.dwithin(domain, middles, 1e-6 * spacing)]
    pumps = np.unique(pumps[shapely.intersects_xy(domain, *pumps.T)], axis=0)
    nodes, edges = _divided(sketch.nodes, edges, spacing, pumps)
    inner = _inner_nodes(domain, shapely.linestrings(nodes[edges]), spacing, pumps)
    mesh = _triangulate(np.vstack([nodes, inner]), edges, domain, spacing)
    check_count(len(mesh.points))
    return MeshedOutline(mesh, spacing, courses)


def _at_chosen_spacing(
    outline: shapely.Geometry,
    lines: Sequence[shapely.Geometry],
    wells: Floats,
    pumps: Floats,
    check_count: CheckCount,
) -> MeshedOutline:
    spacing = max((outline.area / (_ROW * LATTICE_NODES)) ** 0.5, outline.convex_hull.length / 1000)
    for factor in (1, 1.25, 1.6, 2):  # a ragged outline or many lines take many more nodes
        meshed = mesh_outline(outline, float(f"{factor * spacing:.2g}"), lines, wells, pumps)
        if len(meshed.mesh.points) <= MOST_CHOSEN_NODES:
            break
    check_count(len(meshed.mesh.points))
    return meshed


def _pieces(line: shapely.Geometry, region: shapely.Geometry) -> list[shapely.LineString]:
    """The unbroken stretches of the line within the region."""
    parts = [part for part in shapely.get_parts(line.intersection(region)) if part.length]
    return list(shapely.get_parts(shapely.line_merge(shapely.MultiLineString(parts))))


def _local_spacing(points: Floats, spacing: float, pumps: Floats) -> Floats:
    distances = KDTree(pumps).query(points)[0]  # infinite if there is no pump
    return np.minimum(spacing, spacing / 2**HALVINGS + GROWTH * distances)


def _divided(nodes: Floats, edges: Ints, spacing: float, pumps: Floats) -> tuple[Floats, Ints]:
    """The edges cut into pieces of about the local spacing, and the nodes that they use."""
    ends = nodes[edges]
    counts = np.ceil(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1) / spacing - 0.2).clip(1)
    check_node_count(int(counts.sum()))
    cuts = [np.linspace(a, b, int(count) + 1) for (a, b), count in zip(ends, counts, strict=True)]
    ends = np.vstack([np.stack([cut[:-1], cut[1:]], axis=1) for cut in cuts])
    for _ in range(HALVINGS):
        middles = ends.mean(axis=1)
        lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
        long = lengths > 1.4 * _local_spacing(middles, spacing, pumps)
        halves = [np.stack([ends[long, side], middles[long]], axis=1) for side in (0, 1)]
        ends = np.vstack([ends[~long], *halves])
    nodes, numbers = np.unique(ends.reshape(-1, 2), axis=0, return_inverse=True)
    return nodes, numbers.reshape(-1, 2)


def _inner_nodes(domain: shapely.Geometry, edges: Floats, spacing: float, pumps: Floats) -> Floats:
    """The pumps, and the lattice with finer ones nested in it, clear of the edges."""
    finest = spacing / 2**HALVINGS
    origin = np.array(domain.bounds[:2])
    # A node is (i, j) steps from the origin, along the finest lattice's two directions.
    basis = finest * np.array([[1, 0], [0.5, _ROW]])
    steps = [_lattice(domain, spacing) * 2**HALVINGS]
    for level in range(1, HALVINGS + 1):
        stride, wanted = 2 ** (HALVINGS - level), 1.4 * spacing / 2**level
        width = int((wanted - finest) / GROWTH / (_ROW * finest * stride)) + 2
        patch = np.mgrid[-width : width + 1, -width : width + 1].reshape(2, -1).T
        centres = np.rint((pumps - origin) @ np.linalg.inv(basis) / stride).astype(np.int64)
        found = (centres[:, None] + patch).reshape(-1, 2) * stride
        steps.append(found[_local_spacing(origin + found @ basis, spacing, pumps) <= wanted])
    lattice = origin + np.unique(np.vstack(steps), axis=0) @ basis
    lattice = lattice[shapely.contains_xy(domain, *lattice.T)]
    tree = shapely.STRtree(edges)

    def clear_of_edges(points: Floats, room: Floats | float) -> Floats:
        close = tree.query(shapely.points(points), "dwithin", room)[0]
        return np.delete(points, close, axis=0)

    lattice = clear_of_edges(lattice, 0.55 * _local_spacing(lattice, spacing, pumps))
    pumps = clear_of_edges(pumps, 0.3 * finest)
    crowded = KDTree(pumps).query_pairs(0.3 * finest, output_type="ndarray")[:, 1]
    pumps = np.delete(pumps, crowded, axis=0)
    return np.vstack([pumps, lattice[KDTree(pumps).query(lattice)[0] > 0.55 * finest]])


def _lattice(domain: shapely.Geometry, spacing: float) -> Ints:
    """Steps (i, j) to the nodes inside, row by row: a valley fills little of its bounding box."""
    left, bottom, right, top = domain.bounds
    heights = bottom + _ROW * spacing * np.arange((top - bottom) / (_ROW * spacing))
    rows = [shapely.LineString([(left, y), (right, y)]) for y in heights]
    spans, row_of_span = shapely.get_parts(shapely.intersection(domain, rows), return_index=True)
    steps = [np.empty((0, 2), np.int64)]
    for span, j in zip(spans, row_of_span, strict=True):
        if span.length:
            low, high = (np.array(span.bounds[::2]) - left) / spacing - j / 2
            i = np.arange(np.ceil(low), high).astype(np.int64)
            steps.append(np.column_stack([i, np.full(len(i), j)]))
    return np.vstack(steps)


def _triangulate(nodes: Floats, edges: Ints, domain: shapely.Geometry, spacing: float) -> Mesh:
    work = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.TRY_RESOLVE, 1e-7 * spacing
    )

    def current() -> tuple[Floats, Ints, Bools]:
        vertices = work.vertices_array()
        points = np.column_stack([vertices["x"], vertices["y"]])
        triangles = work.triangles_array()["vertices"].astype(np.int64)
        return points, triangles, shapely.contains_xy(domain, *points[triangles].mean(axis=1).T)

    # Without a frame, rounding leaves flat triangles outside a straight side, which CDT then
    # cannot split.
    frame = domain.envelope.buffer(np.ptp(nodes, axis=0).max(), join_style="mitre")
    try:
        work.insert_vertices(np.vstack([nodes, shapely.get_coordinates(frame)[:-1]]))
        work.insert_edges(np.ascontiguousarray(edges, dtype=np.uintc))
        for criterion, threshold in (
            (cdt.RefinementCriterion.LARGEST_AREA, _ROW * spacing**2),
            (cdt.RefinementCriterion.SMALLEST_ANGLE, np.radians(SMALLEST_ANGLE)),
        ):
            outside = set(np.flatnonzero(~current()[2]).tolist())
            work.refine_triangles(MAX_NODES, criterion, threshold, outside, SHORTEST * spacing)
    except RuntimeError:
        raise InputError(
            "the outline and its lines could not be meshed, since some of them nearly coincide; "
            "try another spacing"
        ) from None
    points, triangles, is_inside = current()
    # An order that does not depend on CDT's, for the sake of the problem's fingerprint.
    used = np.unique(triangles[is_inside])
    used = used[np.lexsort(points[used].T)]
    number = np.empty(len(points), np.int64)
    number[used] = np.arange(len(used))
    triangles = number[triangles[is_inside]]
    turn = (triangles.argmin(axis=1)[:, None] + np.arange(3)) % 3
    triangles = np.unique(np.take_along_axis(triangles, turn, axis=1), axis=0)
    return Mesh(points[used], triangles, np.empty((0, 4), np.int64))
