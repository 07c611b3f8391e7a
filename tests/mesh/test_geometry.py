from dataclasses import replace

import numpy as np
import pytest
from flows import busy_flow, rough_mesh

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.discretisation import fixed_pressures, load_vector
from elliptic_sfs.forward.flow import refine
from elliptic_sfs.mesh.boundary import interpolate_along, side_edges
from elliptic_sfs.mesh.locate import interpolation_matrix, locate
from elliptic_sfs.mesh.mesh import Mesh, boundary_edges, cell_geometry, rectangle
from elliptic_sfs.mesh.zones import grid_zones, zone_centroids

SHAPES = ["triangle", "quadrilateral", "mixed"]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), ((5000, 5), (500_000, 6_000_000))])
def test_interpolation_is_convex_and_exact_for_linear_functions(shape, scale, shift):
    unit = rough_mesh(shape)
    mesh = replace(unit, points=unit.points * scale + shift)
    points = np.vstack([np.random.default_rng(0).random((200, 2)), unit.points])
    matrix = interpolation_matrix(mesh, points * scale + shift)
    np.testing.assert_allclose(matrix @ unit.points, points, atol=1e-8)
    assert matrix.data.min() > -1e-8


def test_a_quadrilateral_is_bilinear():
    mesh = rectangle((2, 2), cell="quadrilateral")
    product = mesh.points.prod(axis=1)
    assert interpolation_matrix(mesh, [[0.3, 0.7]]) @ product == pytest.approx(0.21)


def test_a_hole_is_outside_and_its_rim_inside():
    full = rectangle((4, 4), (0, 3, 0, 3), "quadrilateral")
    mesh = replace(full, quadrilaterals=np.delete(full.quadrilaterals, 4, axis=0))
    points = [[1.5, 1.5], [1.0, 1.5], [2.5, 2.5], [3.01, 1], [np.nan, 1]]
    assert locate(mesh, points).tolist() == [-1, 3, 7, -1, -1]
    with pytest.raises(InputError, match=r"\(1.5, 1.5\) is outside"):
        interpolation_matrix(mesh, points[:1])


def test_a_rounded_point_on_a_slanted_boundary_is_inside():
    corners = np.array([[0.0, 0], [1, 0], [0, 3]])
    mesh = Mesh(corners, np.array([[0, 1, 2]]), np.empty((0, 4), int))
    assert locate(mesh, [[0.666667, 1.0], [0.667, 1.0]]).tolist() == [0, -1]


def test_zones_run_with_x_fastest():
    mesh = rectangle((7, 5), (0, 6, 0, 4))
    centroids = zone_centroids(mesh, grid_zones(mesh, (3, 2)))
    np.testing.assert_allclose(centroids, [[x, y] for y in (1, 3) for x in (1, 3, 5)])


def test_boundary_values_follow_the_arc_round_a_loop():
    mesh = rectangle((3, 3))
    edges, nodal = boundary_edges(mesh), np.zeros(9)
    points = np.array([[0.0, 0.0], [1.02, 0.0]])
    nodal[edges] = interpolate_along(mesh, edges, points, np.array([0.0, 6.0]))
    np.testing.assert_allclose(nodal, [0, 3, 6, 1, 0, 5, 2, 3, 4], atol=1e-12)


def test_boundary_values_are_constant_past_the_last_point():
    mesh = rectangle((2, 5))
    edges, nodal = side_edges(mesh, "left"), np.zeros(10)
    points = np.array([[0, 0.3], [0, 0.7], [0, 0.4]])
    nodal[edges] = interpolate_along(mesh, edges, points, np.array([1.0, 5.0, 2.0]))
    np.testing.assert_allclose(nodal[::2], [1, 1, 3, 5, 5])


@pytest.mark.parametrize("shape", SHAPES)
def test_refinement_keeps_zones_loads_and_pressures(shape):
    flow = busy_flow(shape, zoned=True)
    fine = refine(flow)
    areas = [cell_geometry(each.mesh)[0] for each in (flow, fine)]
    assert areas[1].min() > 0
    assert len(boundary_edges(fine.mesh)) == 2 * len(boundary_edges(flow.mesh))
    np.testing.assert_allclose(
        np.bincount(fine.zone_of_cell, areas[1]), np.bincount(flow.zone_of_cell, areas[0])
    )
    prolong = interpolation_matrix(flow.mesh, fine.mesh.points)
    np.testing.assert_allclose(prolong.T @ load_vector(fine), load_vector(flow), atol=1e-5)
    expected = prolong @ np.nan_to_num(fixed_pressures(flow))
    np.testing.assert_allclose(fine.pressure_values, expected[fine.pressure_edges], atol=1e-12)
