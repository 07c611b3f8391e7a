"""Every reading, forecast and map of a problem, solved for posterior draws at a bounded cost."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.protocol import Solver
from elliptic_sfs.model.predictors import reading_solver, scenario_solver, steady_solver
from elliptic_sfs.model.problem import Problem

HEAD, DRAWDOWN_MAP = "head", "drawdown_map"  # at the mesh's nodes; the second for each scenario
FEWEST_DRAWS, FEWEST_ON_A_BUDGET = 128, 32
CORRECTING_DRAWS = 7  # on the finest mesh; with the mean field, one pass of the native solver
# A mesh is fine enough if its error varies by this share of each output's sd.
MOST_VARYING_ERROR = 0.15
MOST_NUMBERS = 20_000_000


class Outputs:
    """One solver for the steady flow, one for the tests, and one for each scenario.

    Readings are named as in `problem.readings`, and forecasts as in `forecast_solvers`.
    """

    def __init__(self, problem: Problem, kind: str, times: int) -> None:
        self.solvers: list[Solver] = []
        names: list[str] = []  # of each column
        nodes = problem.flow.mesh.points

        def add(solver: Solver, **columns: int) -> None:
            self.solvers.append(solver)
            names.extend(name for name, count in columns.items() for _ in range(count))

        if problem.has_heads:
            read, wanted = problem.pressures.points, problem.prediction_points
            gauges = tuple(problem.predicted_inflows.values())
            flow = replace(problem.flow, gauges=(*problem.gauges, *gauges))
            add(
                steady_solver(problem, np.vstack([read, wanted, nodes]), kind, times, flow),
                observations=len(read),
                prediction=len(wanted),
                head=len(nodes),
                gauged=len(problem.gauges),
                inflow=len(gauges),
            )
        if problem.drawdowns:
            alone = replace(problem, pressures=problem.pressures.only(np.arange(0)), gauges=())
            add(reading_solver(alone, kind, times), tests=len(problem.drawdowns.values))
        for scenario in problem.scenarios:
            points = np.vstack([scenario.points, nodes])
            solver = scenario_solver(problem, scenario, points, kind, times)
            add(solver, drawdown=len(scenario.points), drawdown_map=len(nodes))
        self.names = np.array(names)
        self.cost = sum(solver.cost for solver in self.solvers)

    def predict(self, rows: Floats) -> Floats:
        return np.hstack([solver.predict(rows) for solver in self.solvers])

    def by_name(self, values: Floats) -> dict[str, Floats]:
        return {str(name): values[..., self.names == name] for name in np.unique(self.names)}


class Solved(NamedTuple):
    at_mean: dict[str, Floats]
    at_draws: dict[str, Floats]  # (draws, outputs)
    draws: Floats  # those that were solved
    evaluations: int


def solve_draws(
    problem: Problem,
    kind: str,
    meshes: range,
    mean: Floats,
    draws: Floats,
    microseconds: float,
    most_evaluations: float,
) -> Solved:
    """The outputs on the last of `meshes`, which count halvings, for the first of the draws.

    Most are solved on the first mesh that is fine enough, and moved by its mean error at a few.
    """
    finest = Outputs(problem, kind, meshes[-1])
    few = draws[: CORRECTING_DRAWS if len(meshes) > 1 else 0]
    exact = finest.predict(np.vstack([mean, few]))
    rows, outputs, shift = len(exact), finest, np.zeros(exact.shape[1])
    judged = ~np.isin(finest.names, [HEAD, DRAWDOWN_MAP])
    for times in meshes[:-1]:
        coarse = Outputs(problem, kind, times)
        errors, rows = exact[1:] - coarse.predict(few), rows + len(few)
        allowed = MOST_VARYING_ERROR * exact[1:].std(axis=0) + 1e-9 * np.abs(exact[0])
        if np.all((errors.std(axis=0) <= allowed)[judged]):
            outputs, shift = coarse, errors.mean(axis=0)
            break
    solvers = len(outputs.solvers)
    quick = max(FEWEST_DRAWS, min(microseconds / outputs.cost, MOST_NUMBERS / len(shift)))
    draws = draws[: int(min(quick, max(FEWEST_ON_A_BUDGET, most_evaluations / solvers - rows)))]
    values = outputs.predict(draws) + shift
    sound = np.isfinite(values).all(axis=1)
    sound |= sound.sum() < 2  # then every figure is NaN, and the run's own checks say why
    at_draws = finest.by_name(values[sound])
    return Solved(finest.by_name(exact[0]), at_draws, draws[sound], solvers * (rows + len(draws)))
