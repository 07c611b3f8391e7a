"""The forward models of a problem, as solvers whose rows are u and then the inputs' scores."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.flow import Flow, Slot, Source
from elliptic_sfs.forward.protocol import Solver
from elliptic_sfs.forward.refined import create_refined_solver
from elliptic_sfs.forward.solvers import choose_solver, create_solver
from elliptic_sfs.model.problem import Problem, Scenario
from elliptic_sfs.model.unknown_inputs import SlotFiller
from elliptic_sfs.sampling.rounding import with_rounded
from elliptic_sfs.sampling.target import Linearisation


class WithInputs:
    """A `Solver` that fills another's slots from the scores."""

    def __init__(self, solver: Solver, slots: Sequence[Slot], problem: Problem) -> None:
        self.name, self.cost = solver.name, solver.cost + 2e-3 * problem.flow.unknowns
        self._solver, self._first = solver, problem.flow.unknowns
        self._filler = SlotFiller(problem.inputs, slots)

    @cached_property
    def rounded(self) -> "WithInputs":
        return with_rounded(self, "_solver")

    def predict(self, fields: Floats) -> Floats:
        columns = self._filler(fields[:, self._first :])[0]
        return self._solver.predict(np.concatenate([fields[:, : self._first], columns], 1))

    @contextmanager
    def linearise(self, fields: Floats) -> Iterator[Linearisation]:
        first = self._first
        columns, to_scores = self._filler(fields[:, first:])
        with self._solver.linearise(np.concatenate([fields[:, :first], columns], 1)) as found:

            def adjoint(slopes: Floats) -> Floats:
                gradients = found.adjoint(slopes)
                return np.concatenate([gradients[:, :first], to_scores(gradients[:, first:])], 1)

            yield Linearisation(found.values, adjoint)


@dataclass(frozen=True, eq=False)
class SideBySide:
    """A `Solver` whose predictions are those of several, in order."""

    solvers: Sequence[Solver]

    @property
    def name(self) -> str:
        return self.solvers[0].name

    @property
    def cost(self) -> float:
        return sum(solver.cost for solver in self.solvers)

    def predict(self, fields: Floats) -> Floats:
        return np.hstack([solver.predict(fields) for solver in self.solvers])

    @contextmanager
    def linearise(self, fields: Floats) -> Iterator[Linearisation]:
        with ExitStack() as stack:
            parts = [stack.enter_context(solver.linearise(fields)) for solver in self.solvers]
            ends = np.cumsum([part.values.shape[1] for part in parts])

            def adjoint(slopes: Floats) -> Floats:
                pairs = zip(parts, np.hsplit(slopes, ends[:-1]), strict=True)
                return np.sum([part.adjoint(own) for part, own in pairs], axis=0)

            yield Linearisation(np.hstack([part.values for part in parts]), adjoint)


def side_by_side(solvers: Sequence[Solver]) -> Solver:
    return solvers[0] if len(solvers) == 1 else SideBySide(solvers)


def steady_solver(
    problem: Problem, points: Floats, kind: str = "auto", times: int = 0, flow: Flow | None = None
) -> Solver:
    """The pressures at `points`, with the spacing halved `times` times.

    Another `flow` may stand in for the problem's; the inflows through its gauges come last.
    """
    flow, options = flow or problem.flow, problem.petsc_options
    kind = choose_solver(flow, kind).kind
    solver: Solver = (
        create_refined_solver(flow, points, times, kind, options)
        if times
        else create_solver(flow, points, kind, options)
    )
    return WithInputs(solver, flow.slots, problem) if problem.inputs else solver


def scenario_solver(
    problem: Problem, scenario: Scenario, points: Floats, kind: str = "auto", times: int = 0
) -> Solver:
    """The drawdowns at `points`, by superposition."""
    flow = replace(problem.flow.still, source=Source(wells=scenario.wells * [1, 1, -1]))
    return steady_solver(problem, points, kind, times, flow)


def reading_solver(problem: Problem, kind: str = "auto", times: int = 0) -> Solver:
    """What `problem.readings` measure, in their order, apart from the direct ones."""
    solvers = []
    if len(problem.pressures.values) or problem.gauges:
        flow = replace(problem.flow, gauges=problem.gauges)
        solvers.append(steady_solver(problem, problem.pressures.points, kind, times, flow))
    if campaign := problem.campaign:
        from elliptic_sfs.forward.transient.solvers import create_drawdown_solver

        flow, kind = problem.flow, choose_solver(problem.flow, kind).kind
        solver = create_drawdown_solver(flow, campaign, kind, times, problem.petsc_options)
        solvers.append(WithInputs(solver, campaign.slots(flow), problem))
    return side_by_side(solvers)
