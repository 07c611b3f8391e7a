"""What a run's draws add to its means: intervals, maps of the water, and the fit to the data."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.flow import field_matrix
from elliptic_sfs.model.forecasts.input_notes import input_notes
from elliptic_sfs.model.forecasts.outputs import DRAWDOWN_MAP, HEAD, Solved, solve_draws
from elliptic_sfs.model.forecasts.spread import (
    Spread,
    centred,
    chance_above,
    spread_of,
    standardised,
)
from elliptic_sfs.model.hierarchy import Errors
from elliptic_sfs.model.noise import DEGREES_OF_FREEDOM
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.run.estimand import stream
from elliptic_sfs.run.estimate import Average, Estimate

KEPT_DRAWS = 400
# The solves take this share of the run's nominal time, or else this many microseconds.
SHARE, MICROSECONDS = 0.05, 1e6
LEAST_BUDGET_SHARE = 0.02  # of max_evaluations, if the run has left less
HEAVY_SD = math.sqrt(DEGREES_OF_FREEDOM / (DEGREES_OF_FREEDOM - 2))  # over the scale


class Fit(NamedTuple):
    """Of one table of readings."""

    fitted: Floats  # for the mean field, and the inputs at their mean scores
    predictive_mean: Floats
    predictive_sd: Floats  # of a new reading, so with its error
    error_sd: Floats  # of that error alone: all its parts, at their posterior sizes

    def residuals(self, values: Floats) -> Floats:
        return (values - self.predictive_mean) / self.error_sd

    @property
    def expected_squares(self) -> Floats:
        """Of the residuals, for a linear model: under 1, since the field is fitted to the data."""
        return 2 - (self.predictive_sd / self.error_sd) ** 2


@dataclass(frozen=True, eq=False)
class Findings:
    """Empty for a result of a release that kept no draws."""

    spreads: dict[str, Spread] = field(default_factory=dict)  # of quantities, and of the maps
    fits: dict[str, Fit] = field(default_factory=dict)  # by the keys of `problem.readings`
    passing: Average | None = None  # the chance that each drawdown passes its scenario's limit
    input_scores: Floats | None = None  # (draws, inputs), row by row with the estimate's draws
    input_notes: tuple[str, ...] = ()
    solved_draws: int = 0  # behind the forecasts, the maps and the fits


def find(problem: Problem, estimate: Estimate, kind: str, cost: float) -> tuple[Estimate, Findings]:
    """From an estimate of u and the scores, whose evaluations each had this nominal `cost`.

    The estimate returned is of u alone, with the draws that are kept and the solves counted.
    """
    assert estimate.draws is not None
    assert estimate.effective_draws is not None
    size, inputs, averages = problem.flow.unknowns, problem.inputs, estimate.quantities
    # Shuffled, so that any first few come from all the chains.
    draws = stream(estimate.seed, "findings").permutation(estimate.draws)
    marginals = standardised(draws, estimate.effective_draws, estimate)
    solved = _solve(problem, estimate, kind, cost, draws)
    effective = min(estimate.effective_draws, len(solved.draws))

    values = {"permeability": np.exp(marginals[:, :size])}
    if inputs:
        values["input"] = inputs.values(marginals[:, size:])
    for name in ("prediction", "inflow", "drawdown", HEAD, DRAWDOWN_MAP):
        if (own := solved.at_draws.get(name)) is not None:
            values[name] = centred(own, averages[name]) if name in averages else own
    spreads = {name: spread_of(own, effective, averages.get(name)) for name, own in values.items()}
    passing = None
    if problem.scenarios:
        limits = [each.limit for each in problem.scenarios for _ in each.points]
        passing = chance_above(values["drawdown"], np.array(limits, float), effective)
    kept = draws[:KEPT_DRAWS]
    findings = Findings(
        spreads,
        _fits(problem, estimate.mean[:size], solved),
        passing,
        kept[:, size:] if inputs else None,
        input_notes(inputs, marginals[:, size:], draws[:, :size].mean(axis=1)) if inputs else (),
        len(solved.draws),
    )
    estimate = replace(
        estimate,
        draws=kept,
        effective_draws=min(estimate.effective_draws, len(kept)),
        setup_evaluations=estimate.setup_evaluations + solved.evaluations,
    )
    return estimate.part(slice(size)), findings


def _solve(problem: Problem, estimate: Estimate, kind: str, cost: float, draws: Floats) -> Solved:
    chosen = estimate.settings["chosen"]
    meshes = range(chosen.get("coarsest_mesh", 0), chosen.get("finest_mesh", 0) + 1)
    microseconds = max(MICROSECONDS, SHARE * estimate.evaluations * cost)
    budget = estimate.settings["max_evaluations"] or math.inf  # once more for the set-up
    left = 2 * budget - estimate.evaluations - estimate.setup_evaluations
    most = max(left, LEAST_BUDGET_SHARE * budget)
    return solve_draws(problem, kind, meshes, estimate.mean, draws, microseconds, most)


def _fits(problem: Problem, mean: Floats, solved: Solved) -> dict[str, Fit]:
    fields, scores = np.hsplit(solved.draws, [len(mean)])
    errors, fits = Errors(problem), {}
    scales = np.sqrt(np.mean(errors.total_sd(scores) ** 2, axis=0))
    for (key, table), (rows, _, _) in zip(problem.readings.items(), errors.tables, strict=True):
        if key == "direct":
            matrix = field_matrix(problem.flow, table.points)
            fitted, values = matrix @ mean, (matrix @ fields.T).T
            expected = fitted
        else:
            name = "gauged" if key == "inflow" else key
            fitted, values = solved.at_mean[name], solved.at_draws[name]
            expected = values.mean(axis=0)
        error_sd = scales[rows] * (HEAVY_SD if table.errors.heavy_tails else 1)
        fits[key] = Fit(fitted, expected, np.hypot(values.std(axis=0, ddof=1), error_sd), error_sd)
    return fits
