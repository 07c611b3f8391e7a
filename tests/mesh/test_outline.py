import numpy as np
import pytest
import shapely
from hypothesis import assume, given
from hypothesis import strategies as st
from properties import quick
from scipy.spatial import KDTree

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.meshes.repair import repair
from elliptic_sfs.mesh.locate import locate
from elliptic_sfs.mesh.mesh import boundary_edges, cell_edges, cell_geometry, edge_keys
from elliptic_sfs.mesh.outline import REACH, SHORTEST, TOLERANCE, mesh_outline
from elliptic_sfs.mesh.overlay import edges_along, polygon_of_cell

SQUARE = shapely.box(0, 0, 10, 10)


def blob(rng, vertices, roughness):
    """A ring round the origin, of radius 1 or so: lobed, and with jitter on each vertex."""
    angles = np.sort(rng.uniform(0, 2 * np.pi, vertices))
    lobes = sum(rng.uniform(0, 0.5) / k * np.cos(k * angles + rng.uniform(0, 7)) for k in (2, 3, 7))
    radii = 1 + lobes + rng.uniform(-roughness, roughness, vertices)
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


@st.composite
def aquifers(draw):
    """An outline with a hole or none, a spacing, rivers, wells and pumps, at any scale."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    scale, origin = draw(st.sampled_from([(1, 0), (3000, 5e6), (0.01, 0)]))
    ring = blob(rng, draw(st.sampled_from([5, 12, 60, 600])), draw(st.sampled_from([0, 0.01, 0.1])))
    outline = shapely.Polygon(ring * scale + origin)
    assume(outline.is_valid and outline.area > 0.3 * scale**2)
    if draw(st.booleans()):
        outline -= shapely.Point(origin + 0.2 * scale, origin).buffer(0.2 * scale)
    rivers = [
        shapely.LineString(
            (np.linspace(*rng.uniform(-1.5, 1.5, (2, 2)), 30) + wiggle) * scale + origin
        )
        for wiggle in rng.normal(0, 0.015, (draw(st.integers(0, 3)), 30, 2)).cumsum(axis=1)
    ]
    if draw(st.booleans()):  # along the outline, but drawn by another hand
        stretch = ring[: len(ring) // 2]
        rivers.append(shapely.LineString((stretch + rng.normal(0, 1e-3, 2)) * scale + origin))
    corners = shapely.get_coordinates(outline)
    wells = np.vstack([rng.uniform(-1, 1, (20, 2)) * scale + origin, rng.choice(corners, 5)])
    wells = wells[shapely.intersects_xy(outline, *wells.T)]
    spacing = scale * draw(st.sampled_from([0.1, 0.25, 0.7]))
    return outline, spacing, rivers, wells, wells[: draw(st.integers(0, 3))]


def angles(mesh):
    corners = mesh.points[mesh.triangles]
    sides = np.roll(corners, -1, axis=1) - corners
    sides /= np.linalg.norm(sides, axis=2, keepdims=True)
    return np.degrees(np.arccos(-(sides * np.roll(sides, 1, axis=1)).sum(axis=2).clip(-1, 1)))


def sharp_corners(mesh, edges, spacing):
    """Where edges that the mesh had to follow meet at under 60 degrees, or nearly touch."""
    edges = edges[np.unique(edge_keys(edges), return_index=True)[1]]
    both = np.vstack([edges, edges[:, ::-1]])
    steps = mesh.points[both[:, 1]] - mesh.points[both[:, 0]]
    bearings = np.degrees(np.arctan2(steps[:, 1], steps[:, 0]))
    nodes = np.unique(edges)
    gaps = dict(
        zip(nodes, KDTree(mesh.points[nodes]).query(mesh.points[nodes], [2])[0], strict=True)
    )
    found = []
    for node in nodes:
        own = np.sort(bearings[both[:, 0] == node])
        if np.diff(own, append=own[0] + 360).min() < 60 or gaps[node] < 2 * SHORTEST * spacing:
            found.append(mesh.points[node])
    return shapely.MultiPoint(found)


@quick(30)
@given(aquifers())
def test_any_aquifer_gets_a_sound_mesh(aquifer):
    outline, spacing, rivers, wells, _ = aquifer
    meshed = mesh_outline(*aquifer)
    mesh = meshed.mesh
    areas, centroids = cell_geometry(mesh)
    assert areas.min() > 0
    assert areas.max() <= spacing**2
    assert areas.sum() == pytest.approx(outline.area, rel=0.005)
    assert (locate(mesh, wells) >= 0).all()
    # The checks that a mesh file gets find no crack, overlap or doubled node.
    assert len(repair(mesh.points, mesh.corners, {}, {}, []).points) == len(mesh.points)

    followed = [boundary_edges(mesh)]
    for river, course in zip(rivers, meshed.courses, strict=True):
        followed.append(edges_along(mesh, cell_edges(mesh), course, 1e-4))
        chain = shapely.MultiLineString(list(mesh.points[followed[-1]]))
        room = (TOLERANCE + 2 * REACH) * spacing
        assert chain.is_empty or river.buffer(room).covers(chain)
        within = river.intersection(outline.buffer(-room))
        assert within.length < spacing or chain.buffer(room).covers(within)

    thin = shapely.points(centroids[angles(mesh).min(axis=1) < 24.9])
    assert shapely.dwithin(sharp_corners(mesh, np.vstack(followed), spacing), thin, spacing).all()


def test_a_plain_outline_and_its_lines_are_kept_exactly():
    outline = SQUARE - shapely.box(6, 6, 8, 8)
    rivers = [shapely.LineString(line) for line in ([(-5, 2), (4, 2), (4, 15)], [(2, 1), (2, 5)])]
    meshed = mesh_outline(outline, 1.0, rivers)
    mesh = meshed.mesh
    assert cell_geometry(mesh)[0].sum() == pytest.approx(96, rel=1e-12)
    assert angles(mesh).min() >= 25
    for course, length in zip(meshed.courses, (12, 4), strict=True):
        ends = mesh.points[edges_along(mesh, cell_edges(mesh), course, 1e-4)]
        assert shapely.length(shapely.linestrings(ends)).sum() == pytest.approx(length)


def test_the_spacing_is_kept_and_is_finer_at_a_pump():
    pump = np.array([[3.3, 4.1]])
    mesh = mesh_outline(SQUARE, 1.0, pumps=pump).mesh
    ends = mesh.points[cell_edges(mesh)]
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    distances = np.linalg.norm(ends[:, 0] - pump, axis=1)
    assert distances.min() == 0
    assert lengths[distances == 0].max() < 0.4
    assert np.median(lengths[distances > 3]) == pytest.approx(1, rel=0.05)


def test_a_line_along_a_ragged_outline_becomes_the_boundary():
    ring = blob(np.random.default_rng(1), 3000, 0.003)
    meshed = mesh_outline(shapely.Polygon(ring), 0.2, [shapely.LineString(ring[500:1500] + 1e-3)])
    edges = edges_along(meshed.mesh, cell_edges(meshed.mesh), meshed.courses[0], 1e-4)
    assert len(meshed.mesh.points) < 400
    assert len(edges) > 8
    assert np.isin(edge_keys(edges), edge_keys(boundary_edges(meshed.mesh))).all()


def test_zones_drawn_with_a_gap_and_an_overlap_share_one_border():
    zones = [
        shapely.box(-1, -1, 4, 11),
        shapely.Polygon([(4.05, 0), (10, 0), (10, 10), (3.95, 10)]),
    ]
    meshed = mesh_outline(SQUARE, 1.0, [zone.boundary for zone in zones])
    mesh = meshed.mesh
    borders = edges_along(mesh, cell_edges(mesh), shapely.union_all(meshed.courses), 1e-4)
    found = polygon_of_cell(mesh, zones, borders)
    np.testing.assert_allclose(np.bincount(found, cell_geometry(mesh)[0]), [40, 60])
    assert angles(mesh).min() >= 25


@pytest.mark.parametrize("outline", [SQUARE, shapely.box(0, 0, 5e4, 30)])
def test_a_spacing_is_chosen_to_suit_any_shape(outline):
    assert 400 < len(mesh_outline(outline).mesh.points) <= 2_500


def test_far_too_fine_a_spacing_is_refused_before_any_work():
    with pytest.raises(InputError, match="past the limit"):
        mesh_outline(SQUARE, 1e-9)
