"""The posterior of u given pressures, and the quantities to average under it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import field_matrix
from elliptic_sfs.forward.protocol import Solver
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.model.problem import Problem, Readings
from elliptic_sfs.sampling.target import Prior, Quantity


class DirectData:
    """Noisy readings of `operator @ u`."""

    def __init__(self, operator: sparse.csr_array, values: Floats, noise_sd: Floats) -> None:
        # Readings touch few unknowns, so the hot loop handles only those columns.
        self.touched: Ints = np.unique(operator.indices).astype(np.int64)
        self._operator = sparse.csr_array(sparse.diags_array(1 / noise_sd) @ operator)[
            :, self.touched
        ]
        if np.prod(self._operator.shape) <= 20_000:  # quicker than the overhead of a sparse call
            self._operator = self._operator.toarray()
        self._adjoint = self._operator.T
        self._values = values / noise_sd

    def residuals(self, fields: Floats) -> Floats:
        """(batch, readings): reading minus prediction, in noise sds."""
        return self._values - (self._operator @ fields.T[self.touched]).T

    def gradients(self, residuals: Floats) -> Floats:
        """Of the log-likelihood, in the touched unknowns."""
        return (self._adjoint @ residuals.T).T


@dataclass(frozen=True, eq=False)
class Posterior:
    """Prior times Gaussian likelihood. The solver predicts at the points of `data`."""

    prior: Prior
    solver: Solver
    data: Floats
    precision: Floats  # 1 / noise_sd^2 for each reading
    direct: DirectData | None = None

    @property
    def has_gradient(self) -> bool:
        return True

    @property
    def may_have_edges(self) -> bool:
        return False

    @property
    def cost(self) -> float:
        return self.solver.cost

    def log_likelihood(self, points: Floats, gradient: bool) -> tuple[Floats, Floats | None]:
        values, gradients = self.solver.misfit(points, self.data, self.precision, gradient)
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

    def quadratic_about(self, point: Floats) -> "Posterior":
        # Direct readings are linear in u, so their values do not enter the Hessian.
        return replace(self, data=self.solver.predict(point[None])[0])

    def residuals(self, field: Floats) -> Floats:
        """Reading minus prediction, in noise sds: the pressures, then any direct readings."""
        pressures = (self.data - self.solver.predict(field[None])[0]) * np.sqrt(self.precision)
        if self.direct is None:
            return pressures
        return np.concatenate([pressures, self.direct.residuals(field[None])[0]])


def create_posterior(problem: Problem, solver: str = "auto") -> Posterior:
    pressures = problem.pressures
    return Posterior(
        problem.prior,
        create_solver(problem.flow, pressures.points, solver, problem.petsc_options),
        pressures.values,
        pressures.noise_sd**-2,
        None if problem.direct is None else _direct_data(problem, problem.direct),
    )


def problem_quantities(problem: Problem, solver: str = "auto") -> dict[str, Quantity]:
    """exp(u); u > threshold, if there is a threshold; the pressure at any new points."""
    quantities = {"permeability": Quantity(np.exp, _lognormal_mean)}
    if problem.threshold is not None:
        quantities["exceedance"] = Quantity(
            partial(_exceeds, problem.threshold),
            partial(_exceedance_probability, problem.threshold),
            indicator=True,
        )
    if len(points := problem.prediction_points):
        predictor = create_solver(problem.flow, points, solver, problem.petsc_options)
        quantities["prediction"] = Quantity(predictor.predict, solves=True)
    return quantities


def predict(solver: Solver, field: Floats) -> Floats:
    """The pressures for one field that a user gave."""
    pressures = solver.predict(field[None])[0]
    if not np.isfinite(pressures).all():
        raise InputError(
            f"the pressure cannot be computed for a field that runs from {field.min():g} to "
            f"{field.max():g}; u is the natural logarithm of the permeability"
        )
    return pressures


def _direct_data(problem: Problem, readings: Readings) -> DirectData:
    operator = field_matrix(problem.flow, readings.points)
    return DirectData(operator, readings.values, readings.noise_sd)


def _lognormal_mean(means: Floats, variances: Floats) -> Floats:
    return np.exp(means + variances / 2)


def _exceeds(threshold: float, fields: Floats) -> Floats:
    return (fields > threshold).astype(np.float64)


def _exceedance_probability(threshold: float, means: Floats, variances: Floats) -> Floats:
    return ndtr((means - threshold) / np.sqrt(variances))
