"""What both solvers promise."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from flows import (
    POINTS,
    SHAPES,
    SOLVERS,
    busy_flow,
    enclosed,
    fields_for,
    manufactured,
    readings,
    rough_mesh,
)
from numpy.testing import assert_allclose, assert_array_equal

from elliptic_sfs.base.bundled import paper_folder
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import Flow, Source
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.mesh.mesh import boundary_edges, rectangle

pytestmark = pytest.mark.parametrize("kind", SOLVERS)


def test_reproduces_the_papers_predictions(kind):
    field, expected = (
        np.loadtxt(paper_folder() / name, delimiter=",", skiprows=1)
        for name in ("field.csv", "field_predictions.csv")
    )
    solver = create_solver(load_problem().flow, expected[:, :2], kind)
    assert solver.name == kind
    assert_allclose(solver.predict(field[None, :, 2])[0], expected[:, 2], rtol=0, atol=1e-12)


@pytest.mark.parametrize("shape", SHAPES)
def test_second_order_convergence(kind, shape):
    points = np.random.default_rng(0).random((400, 2))
    errors = []
    for side in (9, 17, 33):
        mesh = rough_mesh(shape, side)
        solver = create_solver(enclosed(mesh, Source(-3.0), manufactured), points, kind)
        errors.append(
            np.linalg.norm(solver.predict(mesh.points[None, :, 0]) - manufactured(*points.T))
        )
    assert_allclose(-np.diff(np.log2(errors)), 2, atol=0.25)


@pytest.mark.parametrize("shape", SHAPES)
def test_inflow_gives_a_linear_pressure_exactly(kind, shape):
    flow = busy_flow(shape)
    flow = replace(
        flow,
        source=Source(),
        pressure_values=np.full_like(flow.pressure_values, 5.0),
        flux_values=np.full_like(flow.flux_values, 3.0),
    )
    predictions = create_solver(flow, POINTS, kind).predict(np.full((1, flow.unknowns), np.log(2)))
    assert_allclose(predictions[0], 5 + 1.5 * POINTS[:, 0], rtol=1e-12)


def test_zones_in_series_add_their_resistances(kind):
    mesh = rectangle((5, 3), cell="quadrilateral")
    edges = boundary_edges(mesh)
    ends = edges[np.ptp(mesh.points[edges, 0], axis=1) == 0]
    flow = Flow(mesh, Source(), ends, mesh.points[ends, 0], zone_of_cell=np.tile([1, 1, 0, 0], 2))
    assert_allclose(create_solver(flow, [[0.5, 0.3]], kind).predict(np.log([[3.0, 1.0]])), 0.75)


@pytest.mark.parametrize("zoned", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_adjoint_matches_finite_differences(kind, shape, zoned):
    flow = busy_flow(shape, zoned)
    solver, field, (data, precision) = (
        create_solver(flow, POINTS, kind),
        fields_for(flow, 1),
        readings(),
    )
    value, gradient = solver.misfit(field, data, precision, True)
    assert_allclose(value, (solver.predict(field) - data) ** 2 @ precision / 2)
    steps = 1e-5 * np.eye(flow.unknowns)
    above, none = solver.misfit(field + steps, data, precision, False)
    below, _ = solver.misfit(field - steps, data, precision, False)
    assert none is None
    assert_allclose(gradient[0], (above - below) / 2e-5, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e4, -1e4, 1e300])
def test_a_failed_field_leaves_the_others_alone(kind, bad):
    flow = busy_flow("mixed")
    solver, fields = create_solver(flow, POINTS, kind), fields_for(flow, 19)
    expected = (solver.predict(fields), *solver.misfit(fields, *readings(), True))
    failed = [0, 11, 18]
    fields[failed, 7] = bad
    for array, mark in zip(expected, (np.nan, np.inf, 0.0), strict=True):
        array[failed] = mark
    found = (solver.predict(fields), *solver.misfit(fields, *readings(), True))
    for array, wanted in zip(found, expected, strict=True):
        assert_array_equal(array, wanted)


def test_a_singular_matrix_fails_and_the_next_field_does_not(kind):
    """The only way out is through a zone whose conductance is lost in rounding."""
    mesh = rectangle((3, 2), cell="quadrilateral")
    flow = Flow(mesh, Source(1.0), np.array([[0, 3]]), np.zeros((1, 2)), zone_of_cell=np.arange(2))
    fields = np.array([[-200.0, 0.0], [0.0, 0.0]])
    predictions = create_solver(flow, [[1.0, 0.5]], kind).predict(fields)
    assert_allclose(predictions[:, 0], [np.nan, 0.5])


def test_an_overflowing_misfit_is_a_failure(kind):
    flow = busy_flow("triangle")
    fields = np.full((1, flow.unknowns), -500.0)
    value, gradient = create_solver(flow, POINTS, kind).misfit(fields, *readings(), True)
    assert value[0] == np.inf
    assert not gradient.any()


def test_tiny_permeabilities_are_not_singular(kind):
    flow = enclosed(rough_mesh("triangle"), Source(1.0))
    solver, fields = create_solver(flow, POINTS[:9], kind), fields_for(flow, 1)
    assert_allclose(solver.predict(fields - 45), solver.predict(fields) * np.exp(45))


def test_a_row_does_not_depend_on_its_batch(kind):
    flow = busy_flow("mixed")
    solver, fields = create_solver(flow, POINTS, kind), fields_for(flow, 20)
    predictions, (values, gradients) = (
        solver.predict(fields),
        solver.misfit(fields, *readings(), True),
    )
    for size in (0, 1, 7, 8, 9, 17):
        rows = slice(3, 3 + size)
        value, gradient = solver.misfit(fields[rows], *readings(), True)
        assert_array_equal(value, values[rows], strict=True)
        assert_array_equal(gradient, gradients[rows], strict=True)
        assert_array_equal(solver.misfit(fields[rows], *readings(), False)[0], values[rows])
        assert_array_equal(solver.predict(fields[rows]), predictions[rows], strict=True)


def test_any_layout_and_type_of_array(kind):
    flow = busy_flow("triangle")
    solver, fields = create_solver(flow, POINTS, kind), np.round(fields_for(flow, 9))
    fields.flags.writeable = False
    for same in (
        np.asfortranarray(fields),
        fields.astype(int),
        fields.astype("f4"),
        fields.tolist(),
    ):
        assert_array_equal(solver.predict(same), solver.predict(fields))


def test_wrong_shapes_and_outside_points_are_refused(kind):
    flow = busy_flow("triangle")
    solver, (data, precision) = create_solver(flow, POINTS, kind), readings()
    for shape in [(36,), (2, 35)]:
        with pytest.raises(InputError, match=r"\(rows, 36\)"):
            solver.predict(np.zeros(shape))
    with pytest.raises(InputError, match="each of 11 points"):
        solver.misfit(np.zeros((1, 36)), data[1:], precision, True)
    with pytest.raises(InputError, match="outside the mesh"):
        create_solver(flow, [[2.0, 0.5]], kind)


@pytest.mark.parametrize("shape", SHAPES)
def test_utm_coordinates(kind, shape):
    flow, shift = busy_flow(shape), np.array([500_000.0, 6_000_000.0])
    source = replace(
        flow.source,
        gaussians=flow.source.gaussians + np.pad(shift, (0, 2)),
        wells=flow.source.wells + np.pad(shift, (0, 1)),
    )
    moved = replace(flow, mesh=replace(flow.mesh, points=flow.mesh.points + shift), source=source)
    fields = fields_for(flow, 2)
    expected = create_solver(flow, POINTS, kind).predict(fields)
    assert_allclose(create_solver(moved, POINTS + shift, kind).predict(fields), expected, 0, 1e-7)


def test_no_free_node(kind):
    flow = enclosed(rectangle((2, 2)), Source(1.0), lambda x, y: x + 2 * y)
    solver, fields = create_solver(flow, POINTS, kind), fields_for(flow, 2)
    assert_allclose(solver.predict(fields)[1], POINTS @ [1, 2])
    assert not solver.misfit(fields, *readings(), True)[1].any()


def test_no_points(kind):
    flow = busy_flow("mixed")
    solver, fields = create_solver(flow, np.empty((0, 2)), kind), fields_for(flow, 3)
    assert solver.predict(fields).shape == (3, 0)
    values, gradients = solver.misfit(fields, np.empty(0), np.empty(0), True)
    assert not values.any()
    assert not gradients.any()


def test_threads_and_copies_get_the_same_answers(kind):
    flow = busy_flow("triangle", side=12)
    solver = create_solver(flow, POINTS, kind)
    batches = [fields_for(flow, 2000 if kind == "native" else 10, seed) for seed in range(8)]
    expected = [solver.predict(batch) for batch in batches]
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(solver.predict, batches)), expected)
    assert_array_equal(pickle.loads(pickle.dumps(solver)).predict(batches[0]), expected[0])


@pytest.mark.parametrize("zoned", [False, True])
def test_the_adjoint_takes_its_own_vector_for_each_row_as_often_as_asked(kind, zoned):
    flow = busy_flow("mixed", zoned)
    solver, fields, steps = (
        create_solver(flow, POINTS, kind),
        *(fields_for(flow, 11, s) for s in (0, 1)),
    )
    changes = (solver.predict(fields + 1e-6 * steps) - solver.predict(fields - 1e-6 * steps)) / 2e-6
    with solver.linearise(fields) as found:
        assert_array_equal(found.values, solver.predict(fields))
        for slopes in np.random.default_rng(2).normal(size=(2, *changes.shape)):
            solver.predict(steps)  # another solve must not disturb it
            products = np.sum(found.adjoint(slopes) * steps, axis=1)
            assert_allclose(products, np.sum(slopes * changes, axis=1), rtol=1e-5)
