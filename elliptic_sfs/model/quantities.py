"""The functions of u whose posterior means a run reports."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtr

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.protocol import Solver
from elliptic_sfs.model.predictors import scenario_solver, side_by_side, steady_solver
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.sampling.target import Quantity


def problem_quantities(
    problem: Problem, solver: str = "auto", times: int = 0
) -> dict[str, Quantity]:
    """exp(u), and whichever others the problem has, with the spacing halved `times` times."""
    size, inputs = problem.flow.unknowns, problem.inputs
    field = slice(size)
    quantities = {"permeability": _of(field, np.exp, _lognormal_mean)}
    if problem.threshold is not None:
        functions = (partial(f, problem.threshold) for f in (_exceeds, _exceedance_probability))
        quantities["exceedance"] = replace(_of(field, *functions), indicator=True)
    if inputs:
        quantities["input"] = _of(slice(size, None), inputs.values, inputs.means)
    for name, predictor in forecast_solvers(problem, solver, times).items():
        quantities[name] = Quantity(predictor.predict, solves=True)
    return quantities


def forecast_solvers(problem: Problem, solver: str = "auto", times: int = 0) -> dict[str, Solver]:
    """Of the heads at new points, the inflows, and the drawdowns of every scenario in turn."""
    solvers = {}
    if len(points := problem.prediction_points):
        solvers["prediction"] = steady_solver(problem, points, solver, times)
    if gauges := tuple(problem.predicted_inflows.values()):
        flow = replace(problem.flow, gauges=gauges)
        solvers["inflow"] = steady_solver(problem, points[:0], solver, times, flow)
    if problem.scenarios:
        each = [scenario_solver(problem, s, s.points, solver, times) for s in problem.scenarios]
        solvers["drawdown"] = side_by_side(each)
    return solvers


def _of(columns: slice, *functions: Callable[..., Floats]) -> Quantity:
    """A function of some of the unknowns, and its Gaussian mean."""
    values, gaussian_mean = (partial(_on_columns, columns, function) for function in functions)
    return Quantity(values, gaussian_mean)


def _on_columns(columns: slice, function: Callable[..., Floats], *arrays: Floats) -> Floats:
    return function(*(array[..., columns] for array in arrays))


def _lognormal_mean(means: Floats, variances: Floats) -> Floats:
    return np.exp(means + variances / 2)


def _exceeds(threshold: float, fields: Floats) -> Floats:
    return (fields > threshold).astype(np.float64)


def _exceedance_probability(threshold: float, means: Floats, variances: Floats) -> Floats:
    return ndtr((means - threshold) / np.sqrt(variances))
