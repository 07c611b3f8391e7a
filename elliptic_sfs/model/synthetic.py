"""Synthetic readings, computed on a finer mesh than the one that will invert them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import field_matrix, refine
from elliptic_sfs.mesh.locate import interpolation_matrix
from elliptic_sfs.model.hierarchy import Errors
from elliptic_sfs.model.posterior import predict
from elliptic_sfs.model.predictors import reading_solver, steady_solver
from elliptic_sfs.model.priors.joint import JointPrior
from elliptic_sfs.model.priors.lengths import CorrelatedPrior
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.model.quantities import forecast_solvers
from elliptic_sfs.model.unknown_inputs import PRIOR_LENGTH, PRIOR_VARIANCE

Truth = Floats | Callable[[Floats], Floats] | None

FINE_CELLS = 20_000  # by default, refine up to three times while the mesh stays within this
_FIELD_OF_KEY = {"observations": "pressures", "inflow": "inflows", "tests": "drawdowns"}


@dataclass(frozen=True, eq=False)
class Simulation:
    problem: Problem  # with the new readings and their true field
    fine_nodes: int
    mesh_error: float  # root mean square of coarse minus fine predictions, in noise sds
    scores: Floats  # the true ones; `problem.inputs.values` turns them into the inputs
    forecasts: dict[str, Floats]  # the true ones, by the names of `forecast_solvers`


class Simulator:
    """Builds the solvers once, for any number of truths.

    Args:
        problem: Its places, times, priors and errors are used, and not its readings.
        refinements: Halvings of the mesh's spacing. By default 1 to 3, by the mesh's size.
        solver: "auto", "native" or "dolfinx".
    """

    def __init__(
        self, problem: Problem, refinements: int | None = None, solver: str = "auto"
    ) -> None:
        self._problem, self._kind = problem, solver
        self._fine = fine = _refined(problem, refinements)
        self._solvers = reading_solver(problem, solver), reading_solver(fine, solver)
        self._forecasters = forecast_solvers(fine, solver)
        self._prolongation = None
        if problem.flow.zone_of_cell is None:
            self._prolongation = interpolation_matrix(problem.flow.mesh, fine.flow.mesh.points)

    def draw(
        self, rng: np.random.Generator, truth: Truth = None, signal_to_noise: float | None = None
    ) -> Simulation:
        """New readings at the problem's own places. Unknown inputs are drawn from their prior.

        Args:
            rng: For the field, the inputs and the errors.
            truth: u at each unknown, a function of nodes, or None for a draw from the prior.
            signal_to_noise: If given, the pressures' noise sd is the largest |p| over this.
        """
        problem, fine = self._problem, self._fine
        field, fine_field, scores = self._truth(rng, truth)
        row, fine_row = np.append(field, scores), np.append(fine_field, scores)
        coarse, exact = map(predict, self._solvers, (row, fine_row))
        if signal_to_noise is not None:
            problem = self._with_noise(fine_row, signal_to_noise)
        errors = Errors(problem)
        misses = (coarse - exact) / errors.total_sd(scores[None])[0, : len(exact)]
        if problem.direct is not None:
            exact = np.append(exact, field_matrix(fine.flow, problem.direct.points) @ fine_field)
        values = exact + errors.draw(rng, scores[None])[0]
        for (key, table), (rows, _, _) in zip(problem.readings.items(), errors.tables, strict=True):
            new = {_FIELD_OF_KEY.get(key, key): replace(table, values=values[rows])}
            problem = replace(problem, **new)  # type: ignore[arg-type]
        return Simulation(
            replace(problem, truth=field, fingerprint="", path=None),
            len(fine.flow.mesh.points),
            float(np.sqrt(np.mean(misses**2))),
            scores,
            {name: predict(solver, fine_row) for name, solver in self._forecasters.items()},
        )

    def _truth(self, rng: np.random.Generator, truth: Truth) -> tuple[Floats, Floats, Floats]:
        """u on each mesh, and the scores."""
        problem, inputs = self._problem, self._problem.inputs
        white = rng.standard_normal(len(inputs))
        scores = inputs.factor @ white
        if callable(truth):
            return truth(problem.coordinates), truth(self._fine.flow.mesh.points), scores
        if truth is None:
            variance, length = np.exp(scores @ inputs.changes([PRIOR_VARIANCE, PRIOR_LENGTH]))
            own = problem.prior
            own = own if length == 1 else cast(CorrelatedPrior, own).stretched(length)
            prior = JointPrior(own, inputs, variance**0.5)
            white = np.append(rng.standard_normal(problem.flow.unknowns), white)
            truth = (prior.mean + prior.colour(white[None])[0])[: problem.flow.unknowns]
        return truth, truth if self._prolongation is None else self._prolongation @ truth, scores

    def _with_noise(self, fine_row: Floats, signal_to_noise: float) -> Problem:
        everywhere = steady_solver(self._fine, self._fine.flow.mesh.points, self._kind)
        largest, wells = abs(predict(everywhere, fine_row)).max(), self._problem.pressures
        if largest == 0:
            raise InputError("the pressure is zero everywhere, so there is no signal")
        noise_sd = np.full(len(wells.values), float(f"{largest / signal_to_noise:.3g}"))
        return replace(self._problem, pressures=replace(wells, noise_sd=noise_sd))


def simulate(
    problem: Problem,
    truth: Truth,
    rng: np.random.Generator,
    refinements: int | None = None,
    signal_to_noise: float | None = None,
    solver: str = "auto",
) -> Simulation:
    """One draw of a `Simulator`, which describes the arguments."""
    return Simulator(problem, refinements, solver).draw(rng, truth, signal_to_noise)


def _refined(problem: Problem, times: int | None) -> Problem:
    """Fit for making solvers only: its prior and coordinates are still the given mesh's."""
    flow = replace(problem.flow, gauges=(*problem.gauges, *problem.predicted_inflows.values()))
    if times is None:
        times = max(1, sum(flow.mesh.cell_count * 4**k <= FINE_CELLS for k in (1, 2, 3)))
    for _ in range(times):
        flow = refine(flow)
    read = len(problem.gauges)
    return replace(
        problem,
        flow=replace(flow, gauges=()),
        gauges=flow.gauges[:read],
        predicted_inflows=dict(zip(problem.predicted_inflows, flow.gauges[read:], strict=True)),
    )
