"""What only the DOLFINx solver does, and its agreement with the native one."""

import multiprocessing
import runpy
from dataclasses import replace

import numpy as np
import pytest
from flows import POINTS, ROOT, SHAPES, busy_flow, enclosed, fields_for, readings, rough_mesh
from numpy.testing import assert_allclose, assert_array_equal

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import Source
from elliptic_sfs.forward.solvers import create_solver

pytestmark = pytest.mark.dolfinx


@pytest.mark.parametrize("zoned", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_agrees_with_the_native_solver(shape, zoned):
    flow = busy_flow(shape, zoned, side=11)
    native, general = (create_solver(flow, POINTS, kind) for kind in ("native", "dolfinx"))
    fields = fields_for(flow, 3)
    assert_allclose(general.predict(fields), native.predict(fields), 0, 1e-9)
    gradients = [solver.misfit(fields, *readings(), True)[1] for solver in (general, native)]
    assert_allclose(*gradients, 0, 1e-9)


@pytest.mark.parametrize("degree", [2, 3])
def test_higher_degrees_are_exact_for_a_parabola(degree):
    flow = busy_flow("mixed", degree=degree)
    flow = replace(
        flow,
        source=Source(2.0),
        pressure_values=np.ones_like(flow.pressure_values),
        flux_values=np.full_like(flow.flux_values, 3.0),
    )
    x, solver = POINTS[:, 0], create_solver(flow, POINTS)
    assert_allclose(solver.predict(np.zeros((1, flow.unknowns)))[0], 1 + 5 * x - x**2, 1e-11)


def test_a_sloping_boundary_is_exact_at_degree_3():
    flow = enclosed(rough_mesh("mixed"), Source(), lambda x, y: x - 2 * y + x * y, degree=3)
    x, y = POINTS.T
    predictions = create_solver(flow, POINTS).predict(np.zeros((1, flow.unknowns)))
    assert_allclose(predictions[0], x - 2 * y + x * y, atol=1e-11)


def test_adjoint_at_degree_3():
    flow = busy_flow("mixed", degree=3)
    solver, (field, direction) = create_solver(flow, POINTS), fields_for(flow, 2)
    values, gradients = solver.misfit(
        field + np.outer([0, -1e-5, 1e-5], direction), *readings(), True
    )
    assert_allclose(gradients[0] @ direction, (values[2] - values[1]) / 2e-5, rtol=1e-6)


@pytest.mark.parametrize(
    "options", [{"pc_type": "lu"}, {"-pc_type": "jacobi"}, {"ksp_type": "cg", "pc_type": "gamg"}]
)
def test_petsc_options_give_the_same_answer(options):
    flow = busy_flow("triangle", side=12)
    solver, fields = create_solver(flow, POINTS, "dolfinx", options), fields_for(flow, 3)
    predictions = solver.predict(fields)
    assert_allclose(predictions, create_solver(flow, POINTS).predict(fields), rtol=1e-8)
    assert_array_equal(solver.predict(fields[::-1]), predictions[::-1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pc_type": "choleski"}, "PETSc refused.*choleski"),
        ({"pc_factor_mat_solver_type": "none_such"}, "PETSc refused.*none_such"),
        ({"ksp_tpye": "cg"}, "did not use the option ksp_tpye"),
        ({"pc_type": "none", "ksp_max_it": "2"}, "do not solve"),
        ({"pc_type": "jacobi", "ksp_type": "preonly"}, "do not solve"),
    ],
)
def test_bad_petsc_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        create_solver(busy_flow("triangle"), POINTS, "dolfinx", options)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_works_in_a_forked_process():
    flow = busy_flow("mixed")
    solver, fields = create_solver(flow, POINTS, "dolfinx"), fields_for(flow, 2)
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(solver.predict(fields)))
    child.start()
    sender.close()
    assert_array_equal(receiver.recv(), solver.predict(fields))
    child.join()


def test_the_benchmarks_peer_solves_the_same_problem():
    script = runpy.run_path(str(ROOT / "benchmarks" / "forward.py"))
    flow, points = script["paper_flow"](7)
    peer, fields = script["create_peer"](flow, points), fields_for(flow, 2)
    assert_allclose(
        [peer(u) for u in fields], create_solver(flow, points).predict(fields), atol=1e-12
    )
