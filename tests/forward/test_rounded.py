"""The native solver's twin in single precision, against the solver itself."""

from dataclasses import replace

import numpy as np
from flows import POINTS, SHAPES, busy_flow, enclosed, fields_for, readings
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from elliptic_sfs.forward.flow import Source
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.mesh.mesh import rectangle


@settings(derandomize=True, database=None, deadline=None, max_examples=20)
@given(st.sampled_from(SHAPES), st.booleans(), st.integers(3, 14), st.integers(1, 35))
def test_predictions_and_gradients_agree(shape, zoned, side, count):
    flow = busy_flow(shape, zoned, side)
    exact, fields = create_solver(flow, POINTS), fields_for(flow, count)
    expected = exact.predict(fields)
    assert 0 < np.abs(exact.rounded.predict(fields) - expected).max() < 1e-5 * expected.max()
    for found, wanted in zip(
        exact.rounded.misfit(fields, *readings(), True),
        exact.misfit(fields, *readings(), True),
        strict=True,
    ):
        assert_allclose(found, wanted, atol=3e-5 * np.abs(wanted).max())
    with exact.linearise(fields) as wanted, exact.rounded.linearise(fields) as found:
        gradients = wanted.adjoint(expected)
        assert_allclose(found.adjoint(expected), gradients, atol=3e-5 * np.abs(gradients).max())
    # The two take turns in one working space.
    assert_array_equal(exact.predict(fields), expected)


def test_high_ground_costs_no_digits():
    low = busy_flow("triangle")
    high, fields = replace(low, pressure_values=low.pressure_values + 3000), fields_for(low, 4)
    found = create_solver(high, POINTS).rounded.predict(fields)
    assert_allclose(found - 3000, create_solver(low, POINTS).predict(fields), atol=1e-5)


def test_errors_do_not_add_up_over_a_large_mesh_or_a_strong_contrast():
    flow = enclosed(rectangle((120, 120)), Source(1.0))
    island = np.abs(flow.mesh.points - 0.5).max(axis=1) < 0.2
    fields = np.array([0 * island + 0.1, 16.0 * island - 25])
    exact = create_solver(flow, POINTS[:9])
    assert_allclose(exact.rounded.predict(fields), exact.predict(fields), rtol=1e-5)


def test_a_field_out_of_range_fails_alone():
    flow = busy_flow("quadrilateral", zoned=True)
    quick, fields = create_solver(flow, POINTS).rounded, fields_for(flow, 20)
    expected = quick.predict(fields)
    fields[9, 2], expected[9] = 90.0, np.nan
    assert_array_equal(quick.predict(fields), expected)
