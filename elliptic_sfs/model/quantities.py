"""The functions of u whose posterior means a run reports."""

from functools import partial

import numpy as np
from scipy.special import ndtr

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.solvers import create_solver
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.sampling.target import Quantity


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


def _lognormal_mean(means: Floats, variances: Floats) -> Floats:
    return np.exp(means + variances / 2)


def _exceeds(threshold: float, fields: Floats) -> Floats:
    return (fields > threshold).astype(np.float64)


def _exceedance_probability(threshold: float, means: Floats, variances: Floats) -> Floats:
    return ndtr((means - threshold) / np.sqrt(variances))
