"""Synthetic readings, computed on a finer mesh than the one that will invert them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import Flow, field_matrix, refine
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.mesh.locate import interpolation_matrix
from elliptic_sfs.model.posterior import predict
from elliptic_sfs.model.problem import Problem, Readings

Truth = Floats | Callable[[Floats], Floats] | None

FINE_CELLS = 20_000  # by default, refine up to three times while the mesh stays within this


@dataclass(frozen=True, eq=False)
class Simulation:
    problem: Problem  # with the new readings and their truth
    fine_nodes: int
    mesh_error: float  # root mean square of coarse minus fine pressures, in noise sds


def simulate(
    problem: Problem,
    truth: Truth,
    rng: np.random.Generator,
    refinements: int | None = None,
    signal_to_noise: float | None = None,
    solver: str = "auto",
) -> Simulation:
    """New readings at the problem's own points.

    The truth is a value for each unknown, a function of nodes, or None for a prior draw. The noise
    is the problem's own, or with `signal_to_noise` the largest |p| divided by that.
    """
    flow, wells = problem.flow, problem.pressures
    fine = _refined(flow, refinements)
    if callable(truth):
        field, fine_field = truth(problem.coordinates), truth(fine.mesh.points)
    else:
        if truth is None:
            white = rng.standard_normal((1, flow.unknowns))
            truth = problem.prior.mean + problem.prior.colour(white)[0]
        field = fine_field = truth
        if flow.zone_of_cell is None:
            fine_field = interpolation_matrix(flow.mesh, fine.mesh.points) @ field

    def pressures(on: Flow, u: Floats, points: Floats) -> Floats:
        return predict(create_solver(on, points, solver, problem.petsc_options), u)

    exact = pressures(fine, fine_field, wells.points)
    if signal_to_noise is not None:
        largest = abs(pressures(fine, fine_field, fine.mesh.points)).max()
        if largest == 0:
            raise InputError("the pressure is zero everywhere, so there is no signal")
        noise_sd = float(f"{largest / signal_to_noise:.3g}")
        wells = replace(wells, noise_sd=np.full(len(exact), noise_sd))
    misses = (pressures(flow, field, wells.points) - exact) / wells.noise_sd

    def noisy(readings: Readings, values: Floats) -> Readings:
        return replace(readings, values=rng.normal(values, readings.noise_sd))

    wells, direct = noisy(wells, exact), problem.direct
    if direct is not None:
        direct = noisy(direct, field_matrix(fine, direct.points) @ fine_field)
    return Simulation(
        replace(problem, pressures=wells, direct=direct, truth=field, fingerprint=""),
        len(fine.mesh.points),
        float(np.sqrt(np.mean(misses**2))),
    )


def _refined(flow: Flow, times: int | None) -> Flow:
    if times is None:
        times = max(1, sum(flow.mesh.cell_count * 4**k <= FINE_CELLS for k in (1, 2, 3)))
    for _ in range(times):
        flow = refine(flow)
    return flow
