"""Drawdown in pumping tests, against closed forms and time stepping."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from flows import ROOT, SOLVERS
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import exp1, k0

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.campaign import Campaign, RateSteps, Schedule
from elliptic_sfs.forward.flow import Flow, Leak, Source
from elliptic_sfs.forward.transient.shifts import choose_shifts, step_weights
from elliptic_sfs.forward.transient.solvers import create_drawdown_solver
from elliptic_sfs.mesh.mesh import Mesh, boundary_edges, cell_geometry, rectangle

T, S, RADIUS = 5e-3, 2e-4, 0.1
TIMES = np.geomspace(10, 1e4, 13)
NO_EDGES = np.empty((0, 2), np.int64), np.empty((0, 2))


def closed(mesh, **more):
    return Flow(mesh, Source(), *NO_EDGES, **more)


def disc(sides=36, rings=range(-9, 40), growth=1.15):
    """Rings of radius 30 growth^k round the origin. Each has a node on the x axis."""
    angles = 2 * np.pi * np.arange(sides) / sides
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    points = np.vstack([[0, 0], *(30 * growth**k * ring for k in rings)])
    a = 1 + np.arange(sides * len(rings)).reshape(-1, sides)
    b = np.roll(a, -1, axis=1)
    corners = [(0 * a[0], a[0], b[0]), (a[:-1], a[1:], b[1:]), (a[:-1], b[1:], b[:-1])]
    triangles = np.vstack([np.stack(three, axis=-1).reshape(-1, 3) for three in corners])
    return Mesh(points, triangles, np.empty((0, 4), np.int64))


def one_test(wells, read, times=TIMES, steps=((0, 0.0, 1.0),)):
    """`steps` are well, time and rate. Each of the wells `read` is read at all the times."""
    well, time, rate = map(np.array, zip(*steps, strict=True))
    return Campaign(
        ("test",),
        tuple(f"W{number}" for number in range(len(wells))),
        np.array(wells, float),
        np.full(len(wells), RADIUS),
        RateSteps(0 * well, well, time, rate),
        Schedule(
            np.zeros(len(read) * len(times), int),
            np.repeat(read, len(times)),
            np.tile(np.array(times, float), len(read)),
        ),
        S,
    )


def drawdown(flow, campaign, kind="native", times=0, u=None, **inputs):
    """`inputs` are slots, by the part of their names after the first dot."""
    slots = [inputs.get(slot.name.split(".")[1], 0.0) for slot in campaign.slots(flow)]
    row = np.concatenate([np.full(flow.unknowns, np.log(T)) if u is None else u, slots])
    return create_drawdown_solver(flow, campaign, kind, times).predict(row[None])[0]


def theis(distance, times=TIMES, storativity=S):
    lags = np.maximum(times, 1e-300)
    return exp1(distance**2 * storativity / (4 * T) / lags) / (4 * np.pi * T)


def hantush(distance, leakance):
    def integrand(y):
        return np.exp(-np.exp(y) - distance**2 * leakance / (4 * T) * np.exp(-y))

    starts = np.log(distance**2 * S / (4 * T * TIMES))
    return np.array([quad(integrand, start, 6)[0] for start in starts]) / (4 * np.pi * T)


def error(found, *expected):
    """As a share of the largest drawdown."""
    expected = np.concatenate(expected)
    return abs(found - expected).max() / abs(expected).max()


FAR = 30 * 1.15**8
IN_LINE = [[0, 0], [30, 0], [FAR, 0]]


@pytest.mark.parametrize("decades", [0, 1, 3, 5, 7])
def test_the_shifts_reproduce_theis_and_single_modes(decades):
    lags = 7 * np.geomspace(1, 10**decades, 101)
    shifts = choose_shifts(lags)
    scales = np.geomspace(1e-4, 1e3 * lags[-1], 90)  # r^2 S / T

    def theis_error(z):
        found = step_weights(z, lags) @ (2 * k0(np.sqrt(np.outer(z, scales))))
        return abs(found - exp1(scales / 4 / lags[:, None])).max()

    assert theis_error(shifts) < 0.008 < theis_error(shifts[::2])
    modes = step_weights(shifts, lags) @ (1 / (shifts[:, None] + 1 / scales))
    assert_allclose(modes, -np.expm1(-lags[:, None] / scales) * scales, rtol=0.03)


@pytest.mark.parametrize("kind", SOLVERS)
def test_theis(kind):
    found = drawdown(closed(disc()), one_test(IN_LINE, [1, 2]), kind)
    assert error(found, theis(30), theis(FAR)) < 0.005
    assert error(found, *(theis(r, storativity=1.1 * S) for r in (30, FAR))) > 0.01


def test_storativity_and_the_rate_factor_are_logarithms():
    found = drawdown(closed(disc()), one_test(IN_LINE, [1]), storativity=1.0, rate_factor=-0.5)
    assert error(found, np.exp(-0.5) * theis(30, storativity=np.e * S)) < 0.005


def test_hantush_and_its_steady_limit():
    leakance = T / 150**2
    flow = closed(disc(), leaks=(Leak(None, np.array(50.0), leakance),))
    found = drawdown(flow, one_test(IN_LINE, [1, 2]))
    assert error(found, hantush(30, leakance), hantush(FAR, leakance)) < 0.005
    assert error(found, hantush(30, 1.1 * leakance), hantush(FAR, 1.1 * leakance)) > 0.01
    steady = drawdown(flow, one_test(IN_LINE, [0, 1], [np.inf], [(0, 0.0, 3.0), (0, 9.0, -2.0)]))
    assert_allclose(steady, k0(np.array([RADIUS, 30]) / 150) / (2 * np.pi * T), rtol=0.005)


def test_steps_and_recovery():
    times = np.concatenate([[-5, 0], TIMES, 1e4 + TIMES])
    campaign = one_test(IN_LINE, [1], times, [(0, 0.0, 1.0), (0, 700.0, 1.0), (0, 1e4, -2.0)])
    found = drawdown(closed(disc()), campaign)
    pumping = theis(30, times) + theis(30, times - 700)
    assert error(found, pumping - 2 * theis(30, times - 1e4)) < 0.005 < error(found, pumping)
    assert found[0] == found[1] == 0


def test_a_well_beside_a_fixed_head_has_an_image():
    whole = disc(64, range(-14, 56), 1.15 ** (2 / 3))
    used, triangles = np.unique(
        whole.triangles[cell_geometry(whole)[1][:, 1] > 0], return_inverse=True
    )
    mesh = Mesh(whole.points[used], triangles.reshape(-1, 3), whole.quadrilaterals)
    edges = boundary_edges(mesh)
    river = edges[(abs(mesh.points[edges, 1]) < 1e-6).all(axis=1)]
    campaign = one_test([[0, 30], [0, FAR]], [1])
    well, image = theis(FAR - 30), theis(FAR + 30)
    found = drawdown(Flow(mesh, Source(), river, np.ones(river.shape)), campaign)
    assert error(found, well - image) < 0.005
    assert error(drawdown(closed(mesh), campaign), well + image) < 0.005
    # A well on a closed boundary is its own image.
    assert error(drawdown(closed(mesh), one_test([[0, 0]], [0])), 2 * theis(RADIUS)) < 0.005


@pytest.mark.parametrize("place", [[0, 0], [2.0, 1.3]])
def test_the_pumped_well_at_its_radius_with_skin(place):
    times = np.concatenate([TIMES[4:], 1e4 + TIMES[4:]])
    campaign = one_test([place], [0], times, [(0, 0.0, 2.0), (0, 1e4, -2.0)])
    found = drawdown(closed(disc()), campaign, skin=1.5)
    bare = 2 * (theis(RADIUS, times) - theis(RADIUS, times - 1e4))
    skin = (times <= 1e4) * 1.5 * 2 / (2 * np.pi * T)
    assert error(found, bare + skin) < 0.005 < 0.1 < error(found, bare)


def test_a_well_where_zones_meet_sees_their_mean_by_angle():
    mesh = disc()
    zones = (cell_geometry(mesh)[1] > 0).all(axis=1).astype(np.int64)
    flow = closed(mesh, zone_of_cell=zones)
    rim = boundary_edges(mesh)
    flow = replace(flow, pressure_edges=rim, pressure_values=np.zeros(rim.shape))
    found = drawdown(flow, one_test([[0, 0]], [0], [np.inf]), u=np.log([1.0, 9.0]))
    assert_allclose(found, np.log(mesh.size / 2 / RADIUS) / (2 * np.pi * 3.0), rtol=0.005)


def test_a_closed_aquifer_drains_like_a_tank():
    flow = closed(rectangle((9, 9), (0, 100, 0, 100), "quadrilateral"))
    times = np.array([1e4, 1e5, 1e6])
    found = drawdown(flow, one_test([[50, 50], [20, 30]], [1], times))
    assert error(found, times / (S * 100**2)) < 0.002


def test_the_error_falls_fourfold_with_each_halving():
    flow = closed(disc(10, range(-3, 10), 1.8))
    campaign = one_test([[0, 0], [30, 0], [41, 23]], [0, 1, 2], TIMES[6:])
    exact = np.array([theis(r, TIMES[6:]) for r in (RADIUS, 30, np.hypot(41, 23))])
    found = np.array([drawdown(flow, campaign, times=times) for times in range(4)])
    errors = abs(found.reshape(4, 3, -1) - exact).max(axis=2)
    assert (errors[1:] < errors[:-1] / 2.5).all()
    assert error(found[3] + (found[3] - found[2]) / 3, *exact) < 3e-4


@pytest.mark.dolfinx
def test_quadratic_elements_need_far_fewer_cells():
    mesh, campaign = disc(10, range(-3, 10), 1.8), one_test(IN_LINE, [0, 1], TIMES[3:])
    exact = theis(RADIUS, TIMES[3:]), theis(30, TIMES[3:])
    linear, quadratic = (drawdown(closed(mesh, degree=n), campaign, "dolfinx") for n in (1, 2))
    assert error(quadratic, *exact) < 0.002 < 0.01 < error(linear, *exact)


@pytest.mark.dolfinx
def test_a_heterogeneous_aquifer_against_time_stepping():
    benchmark = runpy.run_path(str(ROOT / "benchmarks" / "pumping_tests.py"))
    flow, campaign = benchmark["four_tests"]()
    rows = benchmark["rough_rows"](flow, campaign, 2)
    stepped = benchmark["create_peer"](flow, campaign)(rows[0], benchmark["REFERENCE"])
    own, other = create_drawdown_solver(flow, campaign, "native").predict(rows)
    assert error(own, stepped) < 0.001 < 0.05 < error(other, stepped)


@pytest.mark.parametrize(
    ("campaign", "message"),
    [
        (replace(one_test([[0, 0]], [0]), radii=np.array([np.nan])), "W0 .* needs a radius"),
        (one_test(IN_LINE, [1], [np.inf]), "a steady drawdown needs"),
        (one_test(IN_LINE, [1], [0.0]), "no reading comes after"),
        (one_test([[0, 0], [1e9, 0]], [1]), "outside the mesh"),
    ],
)
def test_what_cannot_be_predicted_is_refused(campaign, message):
    with pytest.raises(InputError, match=message):
        create_drawdown_solver(closed(disc(6, range(9), 2)), campaign, "native")
