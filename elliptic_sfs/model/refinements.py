"""A problem's posterior with the pressure solved on ever finer meshes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from elliptic_sfs.forward.discretisation import fixed_pressures
from elliptic_sfs.forward.solvers import NATIVE_NODE_LIMIT
from elliptic_sfs.mesh.locate import ROUNDING, interpolation_matrix
from elliptic_sfs.mesh.refine import refined_node_count
from elliptic_sfs.model.posterior import Posterior
from elliptic_sfs.model.predictors import reading_solver
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.model.quantities import problem_quantities
from elliptic_sfs.sampling.target import Quantity

BUILD_MICROSECONDS = 60.0  # nominal, for each node of a solver
MOST_TIMES = 6

Refined = tuple[Posterior, Mapping[str, Quantity]]


class ProblemRefinements:
    """`Refinements` of a problem. Each solver is built when it is first asked for."""

    def __init__(
        self, problem: Problem, posterior: Posterior, quantities: Mapping[str, Quantity]
    ) -> None:
        self._problem = problem
        self._built: dict[int, Refined] = {0: (posterior, quantities)}

    @cached_property
    def most(self) -> int:
        flow = self._problem.flow
        sizes = (refined_node_count(flow.mesh, times) for times in range(1, MOST_TIMES + 1))
        return sum(nodes * flow.degree**2 <= NATIVE_NODE_LIMIT for nodes in sizes)

    @cached_property
    def obstacle(self) -> str:
        problem, flow = self._problem, self._problem.flow
        rated = [each.source.wells for each in (flow, *flow.forcings.values())]
        for kind, points, wells in (
            ("reading", problem.pressures.points, np.vstack(rated)),
            ("forecast", problem.prediction_points, np.vstack(rated)),
            *(("drawdown", scenario.points, scenario.wells) for scenario in problem.scenarios),
        ):
            wells = wells[wells[:, 2] != 0, :2]
            # A fixed pressure takes up a well that stands on it.
            is_free = np.isnan(fixed_pressures(flow))
            free = interpolation_matrix(flow.mesh, wells) @ is_free > ROUNDING
            distances = KDTree(wells[free]).query(points)[0]
            for x, y in points[distances <= ROUNDING * flow.mesh.size][:1]:
                return (
                    f"the {kind} at ({x:.10g}, {y:.10g}) lies on a point source, where the "
                    "pressure has no limit: it changes by as much with every halving of the mesh"
                )
        return ""

    def build_cost(self, times: int) -> float:
        solvers = 1 + sum(quantity.solves for quantity in self._built[0][1].values())
        return solvers * BUILD_MICROSECONDS * refined_node_count(self._problem.flow.mesh, times)

    def at(self, times: int) -> Refined:
        if times not in self._built:
            posterior, kind = self._built[0][0], self._built[0][0].solver.name
            self._built[times] = (
                replace(posterior, solver=reading_solver(self._problem, kind, times)),
                problem_quantities(self._problem, kind, times),
            )
        return self._built[times]
