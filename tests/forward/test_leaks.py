"""Rivers, aquitards, unknown forcings and gauges, in both solvers."""

from dataclasses import replace

import numpy as np
import pytest

from elliptic_sfs.forward.flow import Flow, Gauge, Leak, Slot, Source
from elliptic_sfs.forward.refined import create_refined_solver
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.mesh.boundary import side_edges
from elliptic_sfs.mesh.mesh import rectangle

NO_EDGES = np.empty((0, 2), np.int64)
KINDS = [("native", 1), ("dolfinx", 1), ("dolfinx", 2)]


def solver_of(flow, points, kind, degree=1, times=0):
    if kind == "dolfinx":
        pytest.importorskip("dolfinx")
    flow, points = replace(flow, degree=degree), np.array(points)
    if times:
        return create_refined_solver(flow, points, times, kind)
    return create_solver(flow, points, kind)


@pytest.mark.parametrize(("kind", "degree"), KINDS)
def test_a_strip_beside_a_river_has_its_closed_form(kind, degree):
    length, width, recharge, transmissivity, conductance, stage = 800, 100, 1e-3, 150, 1.5, 50
    mesh = rectangle((9, 3), (0, length, 0, width), "quadrilateral")
    bank = side_edges(mesh, "left")
    river = Leak(bank, np.full(bank.shape, float(stage)), conductance)
    flow = Flow(mesh, Source(recharge), NO_EDGES, np.empty((0, 2)), leaks=(river,))
    x = np.array([0.0, 300.0, 800.0])
    solver = solver_of(replace(flow, gauges=(Gauge(bank, 0),)), np.c_[x, x / 8], kind, degree)
    found = solver.predict(np.full((1, 27), np.log(transmissivity)))[0]
    mound = recharge * x * (length - x / 2) / transmissivity
    assert found[:3] == pytest.approx(stage + recharge * length / conductance + mound)
    assert found[3] == pytest.approx(-recharge * length * width)


@pytest.mark.parametrize(("kind", "degree"), KINDS)
def test_leakage_draws_the_head_to_the_aquitards(kind, degree):
    mesh = rectangle((41, 2), (0, 1000, 0, 25), "triangle")
    edge = side_edges(mesh, "left")
    aquitard = Leak(None, np.array(10.0), 1 / 400)
    flow = Flow(
        mesh, Source(), edge, np.full((1, 2), 8.0), leaks=(aquitard,), gauges=(Gauge(edge),)
    )
    x, scale = np.array([100.0, 400.0]), np.sqrt(100 * 400)
    found = solver_of(flow, np.c_[x, [12.5] * 2], kind, degree).predict(
        np.full((1, 82), np.log(100))
    )
    assert 10 - found[0, :2] == pytest.approx(2 * np.cosh(5 - x / scale) / np.cosh(5), rel=5e-3)
    assert found[0, 2] == pytest.approx(-100 * 25 * 2 / scale * np.tanh(5), rel=5e-3)


def busy_flow():
    """Every kind of slot and gauge, with a river that meets a fixed head."""
    mesh = rectangle((5, 4), (0, 2, 0, 1), "triangle")
    left, right, top, bottom = (side_edges(mesh, s) for s in ("left", "right", "top", "bottom"))
    fixed = np.vstack([left, bottom])
    leaks = (
        Leak(top, 1 + mesh.points[top][:, :, 0], 2.0, Slot("river", 1)),
        Leak(None, np.array(0.5), 0.7),
        Leak(None, np.array(1.5), 0.3, Slot("aquitard", -1)),
    )
    source = Source(0.4, wells=np.array([[1.2, 0.4, -0.3]]))
    flow = Flow(mesh, source, fixed, np.ones(fixed.shape), right, np.full(3, 0.2), leaks=leaks)
    still = flow.still
    river = replace(still.leaks[0], stage=np.ones(top.shape))
    forcings = {
        "area": replace(still, source=Source(by_cell=1.0 * (np.arange(mesh.cell_count) < 9))),
        "well": replace(still, source=Source(wells=np.array([[0.3, 0.2, 1.0]]))),
        "head": replace(still, pressure_values=mesh.points[fixed][:, :, 1]),
        "flux": replace(still, flux_values=np.ones(3)),
        "stage": replace(still, leaks=(river, *still.leaks[1:])),
    }
    gauges = Gauge(left), Gauge(bottom), *(Gauge(NO_EDGES, leak) for leak in range(3))
    return replace(flow, forcings=forcings, gauges=gauges)


POINTS = [[0.1, 0.9], [1.0, 0.5], [1.9, 0.1]]
ROWS = np.random.default_rng(0).normal(0, 0.5, (3, 27))


@pytest.mark.parametrize(("kind", "degree"), KINDS)
@pytest.mark.parametrize("times", [0, 1])
def test_the_adjoint_agrees_with_differences_in_every_column(kind, degree, times):
    solver = solver_of(busy_flow(), POINTS, kind, degree, times)
    slopes = np.random.default_rng(1).normal(size=(3, 8))
    with solver.linearise(ROWS) as found:
        gradient = found.adjoint(slopes)[2]
    steps = 1e-5 * np.eye(27)
    changes = solver.predict(ROWS[2] + steps) - solver.predict(ROWS[2] - steps)
    assert gradient == pytest.approx(changes @ slopes[2] / 2e-5, abs=1e-7)
    assert abs(gradient).min() > 1e-5


@pytest.mark.parametrize(("kind", "degree"), KINDS)
def test_the_gauges_balance_the_sources(kind, degree):
    row = ROWS[0]
    inflows = solver_of(busy_flow(), POINTS, kind, degree).predict(row[None])[0, 3:]
    sources = 0.4 * 2 - 0.3 + 0.2 + row[22] * 9 / 12 + row[23] + row[25]
    assert inflows.sum() == pytest.approx(-sources)


def test_slots_equal_a_flow_with_those_values_in_both_solvers():
    flow = busy_flow()
    found = solver_of(flow, POINTS, "native").predict(ROWS)
    fixed = solver_of(flow.at(ROWS[1, 20:]), POINTS, "native").predict(ROWS[1:2, :20])
    assert found[1] == pytest.approx(fixed[0])
    assert found == pytest.approx(solver_of(flow, POINTS, "dolfinx").predict(ROWS))
