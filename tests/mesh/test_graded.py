"""The graded disc is a sound mesh, and gives Theis' drawdowns."""

import numpy as np
import pytest
import shapely
import skfem
from hypothesis import given
from hypothesis import strategies as st
from properties import quick
from scipy.sparse.linalg import splu
from scipy.special import k0
from skfem.models import laplace, mass

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.mesh.graded import graded_mesh
from elliptic_sfs.mesh.mesh import boundary_edges, cell_geometry

FIVE = np.array([[0.0, 0], [4, 3], [9, -6], [-14, 2], [-12, -13]])
NINE = 20.0 * np.mgrid[:3, :3].reshape(2, -1).T
UTM = np.array([512_345.678, 5_432_109.876])


def smallest_angle(mesh):
    corners = mesh.points[mesh.triangles]
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    sines = 2 * cell_geometry(mesh)[0] * sides.min(axis=1) / sides.prod(axis=1)
    return np.degrees(np.arcsin(sines.min()))


def check_sound(mesh, wells, reach):
    assert {*map(tuple, wells)} <= {*map(tuple, mesh.points)}
    assert len(np.unique(mesh.triangles)) == len(mesh.points)
    hull = shapely.MultiPoint(mesh.points).convex_hull
    assert cell_geometry(mesh)[0].sum() == pytest.approx(hull.area)
    assert len(boundary_edges(mesh)) == len(hull.exterior.coords) - 1
    assert shapely.distance(hull.exterior, shapely.points(wells)).min() >= reach * (1 - 1e-6)
    assert smallest_angle(mesh) > 7


def error(mesh, wells, lengths):
    """In the Laplace transform of Theis' solution, K0(r / length), as a share of the largest."""
    basis = skfem.Basis(skfem.MeshTri(mesh.points.T, mesh.triangles.T), skfem.ElementTriP1())
    stiffness, storage = laplace.assemble(basis), mass.assemble(basis)
    distances = np.linalg.norm(wells[:, None] - wells, axis=2)
    apart, errors = distances > 0, []
    for length in lengths:
        factors = splu((stiffness + storage / length**2).tocsc())
        found = 2 * np.pi * factors.solve(np.eye(len(mesh.points), len(wells)))[: len(wells)]
        errors.append(abs(found[apart] - k0(distances[apart] / length)).max())
    return max(errors) / k0(distances[apart].min() / max(lengths))


@pytest.mark.parametrize(("wells", "nearest", "most"), [(FIVE, 0.6, 650), (NINE, 2.5, 900)])
def test_drawdowns_at_other_wells_follow_theis(wells, nearest, most):
    lengths = (3, 10, 30, 70)
    mesh = graded_mesh(wells, nearest, 700)
    assert len(mesh.points) < most
    assert error(mesh, wells, lengths) < 0.01
    assert error(graded_mesh(wells, nearest, 700, 2.0), wells, lengths) < 0.004


@pytest.mark.parametrize(
    ("wells", "nearest", "reach"),
    [
        ([[3, 4]], 0.1, 100),
        ([[3, 4]], 10, 1),
        ([[0, 0], [30, 0], [60, 0], [30, 0]], 3, 5000),
        ([[0, 0], [0.5, 0], [1000, 0], [300, 900]], 0.06, 6e4),
        ([[0, 0], [500, 0]], 1, 5),
    ],
)
@pytest.mark.parametrize("origin", [0, UTM], ids=["local", "UTM"])
def test_awkward_layouts(wells, nearest, reach, origin):
    wells = np.array(wells, float) + origin
    mesh = graded_mesh(wells, nearest, reach)
    check_sound(mesh, wells, reach)
    again = graded_mesh(wells, nearest, reach)
    assert np.array_equal(mesh.points, again.points)
    assert np.array_equal(mesh.triangles, again.triangles)


@quick(25)
@given(
    st.lists(st.tuples(*[st.integers(-2000, 2000)] * 2), min_size=1, max_size=10),
    st.floats(-1.5, 1.5),
    st.floats(1, 6),
    st.sampled_from([0.7, 1.0, 1.5]),
)
def test_any_wells_give_a_sound_mesh(places, nearest, ratio, fineness):
    wells, reach = np.array(places) / 4 + UTM, 10 ** (nearest + ratio)
    mesh = graded_mesh(wells, 10**nearest, reach, fineness)
    check_sound(mesh, wells, reach)
    distinct = list(dict.fromkeys(map(tuple, wells)))
    assert np.array_equal(mesh.points[: len(distinct)], distinct)


def test_wells_that_differ_by_rounding_are_refused():
    with pytest.raises(InputError, match="nearly coincide"):
        graded_mesh(np.array([[0, 0], [1e-9, 0], [50, 0]]), 1, 1000)
