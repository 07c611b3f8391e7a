"""An aquifer of one zone takes a shortcut, which must agree with the general solver."""

from dataclasses import replace

import numpy as np
import pytest

from elliptic_sfs.forward.campaign import Campaign, RateSteps, Schedule
from elliptic_sfs.forward.flow import Flow, Leak, Slot, Source
from elliptic_sfs.forward.transient.solvers import create_drawdown_solver
from elliptic_sfs.mesh.graded import graded_mesh

WELLS = np.array([[0.0, 0.0], [30.0, 0.0], [10.0, 70.0]])
CAMPAIGN = Campaign(
    ("a",),
    ("P", "A", "B"),
    WELLS,
    np.array([0.1, np.nan, np.nan]),
    RateSteps(*np.zeros((2, 2), int), np.array([0.0, 0.1]), np.array([500.0, -500.0])),
    Schedule(np.zeros(18, int), np.repeat([0, 1, 2], 6), np.tile(np.geomspace(1e-3, 0.3, 6), 3)),
    1e-3,
)
AQUITARD = Leak(None, np.array(0.0), 1 / 300, Slot("aquifer.resistance", -1))


@pytest.mark.parametrize(("leaks", "tolerance"), [((), 1e-6), ((AQUITARD,), 5e-3)])
def test_one_zone_gives_the_drawdowns_and_gradient_of_a_uniform_field(leaks, tolerance):
    mesh = graded_mesh(WELLS, 2.0, 3000.0)
    flow = Flow(mesh, Source(), np.empty((0, 2), np.int64), np.empty((0, 2)), leaks=leaks)
    zoned = replace(flow, zone_of_cell=np.zeros(mesh.cell_count, np.int64))
    nodes, rng = len(mesh.points), np.random.default_rng(0)
    rows = rng.normal(0, 1, (3, 1 + len(CAMPAIGN.slots(flow))))
    rows[:, 0] += 5
    slopes = rng.normal(size=(3, 18))
    spread = np.hstack([rows[:, :1].repeat(nodes, axis=1), rows[:, 1:]])
    with (
        create_drawdown_solver(zoned, CAMPAIGN, "native").linearise(rows) as found,
        create_drawdown_solver(flow, CAMPAIGN, "native").linearise(spread) as general,
    ):
        scale = tolerance * abs(general.values).max()
        assert found.values == pytest.approx(general.values, abs=scale)
        by_node, by_slot = np.hsplit(general.adjoint(slopes), [nodes])
        expected = np.column_stack([by_node.sum(axis=1), by_slot])
        assert found.adjoint(slopes) == pytest.approx(expected, abs=scale)
