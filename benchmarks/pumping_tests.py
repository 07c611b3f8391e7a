"""A four-test campaign on one core: the native solver against time stepping in DOLFINx.

Both use one mesh, so accuracy means the error in time, against very short steps. The peer is the
fastest of many step plans that is as accurate as the native solver.
Run `python benchmarks/pumping_tests.py`.
"""

import argparse
import itertools
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from threadpoolctl import threadpool_limits

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.campaign import Campaign, RateSteps, Schedule
from elliptic_sfs.forward.flow import Flow, Source
from elliptic_sfs.forward.transient.solvers import create_drawdown_solver
from elliptic_sfs.mesh.graded import graded_mesh
from elliptic_sfs.mesh.locate import interpolation_matrix

TARGET = 50  # times faster than the peer
BATCH = 32
ORDERINGS = ("nd", "qmd", "rcm")


class StepPlan(NamedTuple):
    """Crank-Nicolson. Two backward half steps come first, to damp it."""

    first: int  # the first step is the earliest reading's time over this
    repeats: int  # steps on each factorisation
    growth: float  # of the step, from one factorisation to the next


REFERENCE = StepPlan(256, 64, 2)
PLANS = [
    StepPlan(*plan) for plan in itertools.product((2, 4, 8), (3, 4, 6, 8, 12, 16, 24), (2, 4, 8))
]
# The usual way, with a longer step and so a new factorisation each time.
PLAIN_PLANS = [StepPlan(first, 1, 1 + n / 50) for first in (4, 8, 16) for n in range(2, 16)]


def four_tests() -> tuple[Flow, Campaign]:
    """Five wells, of which four pump in turn for two hours while the others are read."""
    wells = np.array([[0.0, 0.0], [-4.0, 3.0], [3.0, 10.0], [-19.0, 1.0], [8.0, -6.0]])
    pumped, times = np.arange(1, 5), np.geomspace(10, 7200, 25)
    readings = [(test, well) for test in range(4) for well in range(5) if well != pumped[test]]
    test, well = np.repeat(readings, len(times), axis=0).T
    campaign = Campaign(
        tuple("1234"),
        tuple("ABCDE"),
        wells,
        np.full(5, np.nan),
        RateSteps(np.arange(4), pumped, np.zeros(4), np.full(4, 6e-3)),
        Schedule(test, well, np.tile(times, len(readings))),
        0.04,
    )
    mesh = graded_mesh(wells, 1.0, 1000.0)
    return Flow(mesh, Source(), np.empty((0, 2), np.int64), np.empty((0, 2))), campaign


def rough_rows(flow: Flow, campaign: Campaign, count: int) -> Floats:
    """Fields with an sd of 1 and features some 10 m across. The other inputs are at zero."""
    rng = np.random.default_rng(0)
    waves = np.cos(flow.mesh.points @ rng.normal(0, 0.15, (2, 50)) + rng.uniform(0, 2 * np.pi, 50))
    fields = np.log(0.02) + rng.normal(0, 0.2, (count, 50)) @ waves.T
    return np.pad(fields, ((0, 0), (0, len(campaign.slots(flow)))))


def create_peer(
    flow: Flow, campaign: Campaign, ordering: str = "nd"
) -> Callable[[Floats, StepPlan], Floats]:
    """One field to its drawdowns, as a careful DOLFINx user would write it.

    The forms, mass matrix, loads and symbolic factorisation are made once, and the tests share
    each factorisation. For triangles, nodal unknowns, a closed boundary and one rate a test.
    """
    from elliptic_sfs.forward.dolfinx.compiler import compile_form

    # isort: split
    import basix.ufl
    import ufl
    from dolfinx import fem
    from dolfinx.fem.petsc import assemble_matrix, create_matrix
    from dolfinx.mesh import create_mesh
    from mpi4py import MPI
    from petsc4py import PETSc

    geometry = basix.ufl.element("Lagrange", "triangle", 1, shape=(2,))
    mesh = create_mesh(MPI.COMM_SELF, cells=flow.mesh.triangles, x=flow.mesh.points, e=geometry)
    space = fem.functionspace(mesh, ("Lagrange", 1))
    nodes = np.empty(len(flow.mesh.points), np.int64)
    nodes[space.dofmap.list] = flow.mesh.triangles[mesh.topology.original_cell_index]
    u, s, v = fem.Function(space), ufl.TrialFunction(space), ufl.TestFunction(space)
    form = compile_form(ufl.exp(u) * ufl.inner(ufl.grad(s), ufl.grad(v)) * ufl.dx(degree=1))
    stiffness, storage = create_matrix(form), assemble_matrix(compile_form(s * v * ufl.dx))
    storage.assemble()
    storage.scale(campaign.storativity)
    matrix = storage.copy()
    ksp = PETSc.KSP().create(MPI.COMM_SELF)
    ksp.setOperators(matrix)
    ksp.setType("preonly")
    factor = ksp.getPC()
    factor.setType("cholesky")
    factor.setFactorOrdering(ordering)
    steps, schedule = campaign.steps, campaign.schedule
    at_wells = interpolation_matrix(flow.mesh, campaign.wells)[:, nodes].toarray()
    sources = [PETSc.Vec().createWithArray(q) for q in steps.rate[:, None] * at_wells[steps.well]]
    drawdowns = np.zeros((len(sources), len(nodes)))
    states = [PETSc.Vec().createWithArray(row) for row in drawdowns]
    load, midway = matrix.createVecs()
    times, which = np.unique(schedule.time, return_inverse=True)
    same = PETSc.Mat.Structure.SAME_NONZERO_PATTERN

    def predict(field: Floats, plan: StepPlan) -> Floats:
        u.x.array[:] = field[nodes]
        stiffness.zeroEntries()
        assemble_matrix(stiffness, form)
        stiffness.assemble()
        drawdowns[:] = 0.0
        step, clock, history = times[0] / plan.first, [0.0], []
        while clock[-1] < times[-1]:
            stiffness.copy(matrix, same)
            matrix.axpy(2 / step, storage, same)
            ksp.setUp()
            for _ in range(plan.repeats):
                damped = len(history) < 2
                for state, source in zip(states, sources, strict=True):
                    storage.mult(state, load)
                    load.aypx(2 / step, source)
                    factor.apply(load, midway)
                    state.axpby(*((1.0, 0.0) if damped else (2.0, -1.0)), midway)
                clock.append(clock[-1] + (step / 2 if damped else step))
                history.append(drawdowns @ at_wells.T)
                if clock[-1] >= times[-1]:
                    break
            step *= plan.growth
        curves = CubicSpline(np.log(clock[1:]), history)(np.log(times))
        return curves[which, schedule.test, schedule.well]

    return predict


def cpu_microseconds(calls: list[Callable[[], object]], turns: int) -> list[float]:
    """Each call's least time. They take turns, so that all meet the same machine."""
    best = [np.inf] * len(calls)
    for _, (index, call), _ in itertools.product(range(turns), enumerate(calls), range(2)):
        start = time.process_time()
        call()
        best[index] = min(best[index], 1e6 * (time.process_time() - start))
    return best


def measure(turns: int) -> None:
    flow, campaign = four_tests()
    rows, solver = (
        rough_rows(flow, campaign, BATCH),
        create_drawdown_solver(flow, campaign, "native"),
    )
    peers = {ordering: create_peer(flow, campaign, ordering) for ordering in ORDERINGS}
    exact = peers["nd"](rows[0], REFERENCE)

    def error(found: Floats) -> float:
        return abs(found - exact).max() / exact.max()

    def with_gradient() -> None:
        with solver.linearise(rows) as found:
            found.adjoint(found.values)

    ours = error(solver.predict(rows[:1])[0])

    def fastest(plans: list[StepPlan]) -> partial[Floats]:
        accurate = [plan for plan in plans if error(peers["nd"](rows[0], plan)) <= ours]
        rivals = [partial(peer, rows[0], plan) for peer in peers.values() for plan in accurate]
        best = [rivals[index] for index in np.argsort(cpu_microseconds(rivals, 1))[:8]]
        return best[np.argmin(cpu_microseconds(best, 5))]

    tuned, plain = fastest(PLANS), fastest(PLAIN_PLANS)
    cases = {
        "DOLFINx, the best plan": (tuned, error(tuned()), 1),
        "DOLFINx, a new factorisation each step": (plain, error(plain()), 1),
        f"Native, batch of {BATCH}": (partial(solver.predict, rows), ours, BATCH),
        "Native, a single field": (partial(solver.predict, rows[:1]), ours, 1),
        f"Native, batch of {BATCH}, with gradient": (with_gradient, ours, BATCH),
    }
    calls, errors, counts = zip(*cases.values(), strict=True)
    times = np.array(cpu_microseconds(list(calls), turns)) / counts
    print(f"{flow.unknowns} nodes, {len(exact)} readings; the best plan is {tuned.args[1]}\n")
    print("| Solver | Error, of the largest drawdown | CPU us a field |\n|---|---|---|")
    for name, share, microseconds in zip(cases, errors, times, strict=True):
        print(f"| {name} | {share:.3%} | {microseconds:.0f} |")
    print()
    for name, theirs in zip(cases, times[:2], strict=False):
        verdict = "met" if theirs / times[2] >= TARGET else "missed"
        print(
            f"{name}: {theirs / times[2]:.0f} times faster in a batch ({TARGET} is {verdict}), "
            f"and {theirs / times[3]:.1f} for a single field"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=20, help="of timing each solver")
    with threadpool_limits(1):
        measure(parser.parse_args().turns)


if __name__ == "__main__":
    main()
