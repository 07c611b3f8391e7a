"""The posterior of u given pressures."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import field_matrix
from elliptic_sfs.forward.protocol import FusedSolver, Solver
from elliptic_sfs.model.hierarchy import Errors
from elliptic_sfs.model.likelihood import DirectData, GaussianNoise
from elliptic_sfs.model.predictors import reading_solver
from elliptic_sfs.model.priors.joint import JointPrior
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.sampling.residuals import least_squares, residuals_at
from elliptic_sfs.sampling.rounding import with_rounded
from elliptic_sfs.sampling.target import Linearisation, Prior


@dataclass(frozen=True, eq=False)
class Posterior:
    """Three parts, each replaceable alone: a prior, a forward model, and the readings' noise."""

    prior: Prior
    solver: Solver
    noise: GaussianNoise
    direct: DirectData | None = None

    has_gradient = True
    may_have_edges = False

    @property
    def data(self) -> Floats:
        return self.noise.data

    @property
    def precision(self) -> Floats:
        return self.noise.precision

    @property
    def cost(self) -> float:
        return self.solver.cost

    @property
    def reading_count(self) -> int:
        return len(self.data) + (0 if self.direct is None else self.direct.count)

    @cached_property
    def rounded(self) -> "Posterior":
        return with_rounded(self, "solver")

    @contextmanager
    def linearise(self, points: Floats) -> Iterator[Linearisation]:
        count, direct = len(self.data), self.direct
        with self.solver.linearise(points) as heads:
            values = self.noise.residuals(heads.values)
            if direct is not None:
                values = np.hstack([values, -direct.residuals(points)])

            def adjoint(slopes: Floats) -> Floats:
                gradients = heads.adjoint(self.noise.adjoint(slopes[:, :count]))
                if direct is not None:
                    gradients[:, direct.touched] += direct.gradients(slopes[:, count:])
                return gradients

            yield Linearisation(values, adjoint)

    def log_likelihood(self, points: Floats, gradient: bool) -> tuple[Floats, Floats | None]:
        if not self._is_fused:
            return least_squares(self, points, gradient)
        misfit = cast(FusedSolver, self.solver).misfit
        values, gradients = misfit(points, self.data, self.precision, gradient)
        np.negative(values, out=values)
        if gradients is not None:
            np.negative(gradients, out=gradients)
        if self.direct is not None:
            with np.errstate(invalid="ignore"):  # a field that failed may hold infinities
                residuals = self.direct.residuals(points)
            residuals[np.isinf(values)] = 0.0
            values -= 0.5 * np.einsum("ij,ij->i", residuals, residuals)
            if gradients is not None:
                gradients[:, self.direct.touched] += self.direct.gradients(residuals)
        return values, gradients

    @cached_property
    def _is_fused(self) -> bool:
        return isinstance(self.solver, FusedSolver)

    def quadratic_about(self, point: Floats) -> "Posterior":
        # Direct readings are linear in u, so their values do not enter the Hessian.
        return replace(self, noise=replace(self.noise, data=self.solver.predict(point[None])[0]))

    def residuals(self, field: Floats) -> Floats:
        """Reading minus prediction, in noise sds: the pressures, then any direct readings."""
        return -residuals_at(self, field[None])[0]


def create_posterior(problem: Problem, solver: str = "auto") -> Posterior:
    """With the sizes of the prior and the noise at their medians, and all errors independent."""
    prior = JointPrior(problem.prior, problem.inputs) if problem.inputs else problem.prior
    sd = Errors(problem).total_sd(np.zeros((1, len(problem.inputs))))[0]
    return plain_posterior(problem, reading_solver(problem, solver), prior, sd)


def plain_posterior(problem: Problem, solver: Solver, prior: Prior, sd: Floats) -> Posterior:
    """`sd` is the noise of all the problem's readings."""
    values, direct = np.concatenate([table.values for table in problem.readings.values()]), None
    count = len(values) - (len(problem.direct.values) if problem.direct else 0)
    if problem.direct and count < len(values):
        operator = field_matrix(problem.flow, problem.direct.points)
        direct = DirectData(operator, values[count:], sd[count:])
    return Posterior(prior, solver, GaussianNoise(values[:count], sd[:count] ** -2), direct)


def predict(solver: Solver, field: Floats) -> Floats:
    """The pressures for one field that a user gave."""
    pressures = solver.predict(field[None])[0]
    if not np.isfinite(pressures).all():
        raise InputError(
            f"the pressure cannot be computed for a field that runs from {field.min():g} to "
            f"{field.max():g}; u is the natural logarithm of the permeability"
        )
    return pressures
