"""The pressure on finer meshes, for unknowns that stay on the given one."""

from itertools import accumulate

import numpy as np
import pytest
from flows import POINTS, SHAPES, SOLVERS, busy_flow, enclosed, fields_for, rough_mesh
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from elliptic_sfs.forward.flow import Source, refine
from elliptic_sfs.forward.refined import create_refined_solver
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.mesh.locate import interpolation_matrix
from elliptic_sfs.mesh.refine import Refinement, refined_node_count


@settings(max_examples=15, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(SHAPES), st.integers(2, 5), st.integers(0, 99))
def test_a_refinement_keeps_the_field_and_interpolates_quadratics_exactly(shape, side, seed):
    mesh = rough_mesh(shape, side, seed)
    refinement, rng = Refinement(mesh), np.random.default_rng(seed)
    field, nodes = rng.normal(size=len(mesh.points)), refinement.mesh.points
    assert refined_node_count(mesh, 2) == len(Refinement(refinement.mesh).mesh.points)
    fine = interpolation_matrix(refinement.mesh, POINTS) @ refinement.prolongation() @ field
    assert_allclose(fine, interpolation_matrix(mesh, POINTS) @ field, atol=1e-10)

    def quadratic(points, form=rng.normal(size=(2, 2))):  # noqa: B008
        return np.sum((points @ form + 1) * points, axis=1)

    found = refinement.quadratic_interpolation(POINTS) @ quadratic(nodes)
    assert_allclose(found, quadratic(POINTS), atol=1e-10)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_error_falls_fourfold_at_points_between_nodes(shape):
    flow = enclosed(rough_mesh(shape, 3), Source(-3.0), lambda x, y: 1 + x - y)
    field = flow.mesh.points[None, :, 0]
    solvers = (create_refined_solver(flow, POINTS[:9], times, "native") for times in (4, 5, 6))
    before, last = np.diff([solver.predict(field)[0] for solver in solvers], axis=0)
    assert np.linalg.norm(last - before / 4) < 0.35 * np.linalg.norm(last)
    # Read linearly, the same meshes give an error that no rate describes.
    flows = list(accumulate(range(6), lambda coarse, _: refine(coarse), initial=flow))[4:]
    plain = [create_solver(on, POINTS[:9]).predict(on.mesh.points[None, :, 0])[0] for on in flows]
    before, last = np.diff(plain, axis=0)
    assert np.linalg.norm(last - before / 4) > 0.5 * np.linalg.norm(last)


@pytest.mark.parametrize("kind", SOLVERS)
@pytest.mark.parametrize("zoned", [False, True])
def test_both_solvers_agree_and_the_adjoint_is_exact(kind, zoned):
    flow = busy_flow("mixed", zoned, side=4)
    solver, native = (create_refined_solver(flow, POINTS, 2, name) for name in (kind, "native"))
    fields, steps = fields_for(flow, 3), fields_for(flow, 3, 1)
    changes = (solver.predict(fields + 1e-6 * steps) - solver.predict(fields - 1e-6 * steps)) / 2e-6
    slopes = np.random.default_rng(2).normal(size=changes.shape)
    with solver.linearise(fields) as found:
        assert_allclose(found.values, native.predict(fields), atol=1e-9)
        products = np.sum(found.adjoint(slopes) * steps, axis=1)
    assert_allclose(products, np.sum(slopes * changes, axis=1), rtol=1e-5)
