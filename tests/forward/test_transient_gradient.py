"""The drawdown solvers' adjoint, their agreement, and what they promise about batches."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from flows import SHAPES, SOLVERS, busy_flow
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from properties import quick

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.campaign import Campaign, RateSteps, Schedule
from elliptic_sfs.forward.flow import Leak, Slot, Source
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.forward.transient import native_responses
from elliptic_sfs.forward.transient.solvers import create_drawdown_solver


def busy_case(shape="mixed", zoned=False, seed=0, degree=1, bounded=True):
    """Three tests, with steps, two pumps at once, and an idle well. One well is at a node."""
    rng, flow = np.random.default_rng(seed), busy_flow(shape, zoned, 5, seed, degree)
    river = flow.flux_edges
    leaks = (
        Leak(river, np.ones(river.shape), 0.4),
        Leak(None, np.array(2.0), 0.7, Slot("aquifer.resistance", -1)),
        Leak(river[:2], np.ones((2, 2)), 1.5, Slot("river.conductance", 1)),
    )
    if bounded:
        flow = replace(flow, leaks=leaks)
    else:
        flow = replace(flow, pressure_edges=river[:0], pressure_values=np.empty((0, 2)))
    wells = rng.uniform(0.1, 0.9, (7, 2))
    wells[1] = flow.mesh.points[np.linalg.norm(flow.mesh.points - 0.5, axis=1).argmin()]
    steps = RateSteps(
        np.array([0, 0, 1, 1, 2]),
        np.array([1, 1, 2, 6, 3]),
        np.array([0.0, 0.3, 0.0, 0.1, 0.2]),
        np.array([1.0, -1.0, 0.6, -0.4, 2.0]),
    )
    times = [0.05, 0.25, 0.9, np.inf if bounded else 2.0]
    readings = [(test, well, time) for test in range(3) for well in range(1, 7) for time in times]
    test, well, time = rng.permutation(readings).T
    schedule = Schedule(test.astype(int), well.astype(int), time)
    return flow, Campaign(
        tuple("abc"), tuple("ABCDEFG"), wells, np.full(7, 0.01), steps, schedule, 2.0
    )


def rows_for(flow, campaign, count, seed=0):
    columns = flow.unknowns + len(campaign.slots(flow))
    return 0.7 * np.random.default_rng(seed).normal(size=(count, columns))


def values_and_gradients(solver, rows):
    with solver.linearise(rows) as found:
        return found.values, found.adjoint(np.cos(found.values))


@quick(12)
@given(st.sampled_from(SHAPES), st.booleans(), st.booleans(), st.integers(0, 1), st.integers(0, 99))
def test_the_adjoint_matches_differences_in_every_column(shape, zoned, bounded, times, seed):
    case = busy_case(shape, zoned, seed, bounded=bounded)
    solver, row = create_drawdown_solver(*case, "native", times), rows_for(*case, 1, seed)
    steps = 1e-4 * np.eye(row.size)
    jacobian = (solver.predict(row + steps) - solver.predict(row - steps)) / 2e-4
    with solver.linearise(row) as found:
        assert_array_equal(found.values, solver.predict(row))
        for slopes in np.random.default_rng(seed).normal(size=(2, *found.values.shape)):
            assert_allclose(found.adjoint(slopes), slopes @ jacobian.T, rtol=1e-5, atol=1e-6)
    # The inputs all matter, but for the skins of the three wells that never pump.
    assert (~jacobian[case[0].unknowns :].any(axis=1)).sum() == 3


def test_a_steady_drawdown_is_the_fall_in_the_steady_solvers_pressure():
    flow, campaign = busy_case()
    row, (test, well, time) = rows_for(flow, campaign, 1), campaign.schedule
    row[:, flow.unknowns + 3 :] = 0.0  # the rate factors and skins
    chosen = (test == 2) & (well != 3) & np.isinf(time)
    pump = Source(wells=np.array([[*campaign.wells[3], -2.0]]))
    before, after = (
        create_solver(one, campaign.wells[well[chosen]]).predict(row[:, : flow.unknowns + 2])
        for one in (flow, replace(flow, source=flow.source.plus(pump, 1.0)))
    )
    found = create_drawdown_solver(flow, campaign, "native").predict(row)
    assert_allclose(found[:, chosen], before - after, rtol=1e-9)


@pytest.mark.dolfinx
@pytest.mark.parametrize(
    ("zoned", "bounded", "times"), [(False, True, 0), (True, True, 1), (False, False, 0)]
)
def test_both_solvers_agree(zoned, bounded, times):
    case = busy_case(zoned=zoned, bounded=bounded)
    native, general = (
        values_and_gradients(create_drawdown_solver(*case, kind, times), rows_for(*case, 2))
        for kind in ("native", "dolfinx")
    )
    for ours, theirs in zip(native, general, strict=True):
        assert_allclose(ours, theirs, atol=1e-8)


@pytest.mark.dolfinx
def test_the_adjoint_of_quadratic_elements():
    case = busy_case(degree=2)
    solver = pickle.loads(pickle.dumps(create_drawdown_solver(*case, "dolfinx")))
    rows, steps = rows_for(*case, 2), 1e-4 * rows_for(*case, 2, 1)
    change = np.sin(solver.predict(rows + steps)) - np.sin(solver.predict(rows - steps))
    gradients = values_and_gradients(solver, rows)[1]
    assert_allclose(np.sum(gradients * steps, axis=1), change.sum(axis=1) / 2, rtol=1e-5)


@pytest.mark.parametrize("kind", SOLVERS)
def test_a_row_depends_on_no_other_and_fails_alone(kind):
    case = busy_case()
    solver, rows = create_drawdown_solver(*case, kind), rows_for(*case, 10)
    rows[1, 3], rows[2], rows[4, case[0].unknowns + 2], rows[5, -8] = np.nan, 1e4, 800, 800
    failed = [1, 2, 4, 5]
    together = values_and_gradients(solver, rows)
    for whole, alone in zip(together, values_and_gradients(solver, rows[9:]), strict=True):
        assert np.isnan(whole[failed]).all()
        assert np.isfinite(np.delete(whole, failed, 0)).all()
        assert_array_equal(whole[9:], alone)
    assert values_and_gradients(solver, rows[:0])[1].shape == (0, rows.shape[1])
    with pytest.raises(InputError, match="expected a batch"):
        solver.predict(rows[:, 1:])


def test_blocks_may_nest_and_run_in_threads():
    case = busy_case()
    solver = create_drawdown_solver(*case, "native")
    batches = [rows_for(*case, count, count) for count in (3, 20, 9, 17)]
    expected = [values_and_gradients(solver, rows)[1] for rows in batches]
    with solver.linearise(batches[0]) as outer, ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda rows: values_and_gradients(solver, rows)[1], 5 * batches))
        assert_array_equal(outer.adjoint(np.cos(outer.values)), expected[0])
    assert_array_equal(np.vstack(found), np.vstack(5 * expected))


def test_cones_too_large_to_keep_are_found_again(monkeypatch):
    case = busy_case()
    rows = rows_for(*case, 11)
    kept = values_and_gradients(create_drawdown_solver(*case, "native"), rows)
    monkeypatch.setattr(native_responses, "MOST_KEPT", 0)
    again = values_and_gradients(create_drawdown_solver(*case, "native"), rows)
    assert_array_equal(np.hstack(kept), np.hstack(again))
