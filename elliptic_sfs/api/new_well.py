"""Ranks places for one more well, from a result's draws."""

from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import Check, Concern
from elliptic_sfs.base.errors import InputError, RunError
from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.inputs.text import find_name, unknown
from elliptic_sfs.model.forecasts.new_wells import (
    FIELD,
    Box,
    NewWell,
    field_weights,
    forecast_columns,
    head_well,
    observation_well,
)
from elliptic_sfs.model.forecasts.worth import BATCHES, Appraiser, Worth
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.model.quantities import forecast_solvers
from elliptic_sfs.results.next_well import Ranking
from elliptic_sfs.results.next_well_places import Goal, Places
from elliptic_sfs.results.result import Result
from elliptic_sfs.results.window import window

FEWEST_DRAWS = 2 * BATCHES


def next_well(
    result: Result | Path | str,
    forecast: str | None = None,
    *,
    noise_sd: float | None = None,
    problem: Problem | Path | str | None = None,
    solver: str = "auto",
) -> Ranking:
    """Rank places for one more head reading by how much it should narrow a forecast.

    For pumping tests with no steady heads, it is one more observation well in the same tests.
    Nothing is written until the ranking's `save`.

    Args:
        result: A `Result`, or its folder.
        forecast: "field"; "head N" for the Nth point of `results.predict`; "inflow NAME"; or
            "drawdown SCENARIO N". By default the first forecast, or else the field.
        noise_sd: Of the new reading. By default, that of the problem's readings.
        problem: The `Problem`, or its file. By default, the file that the run read.
        solver: "auto", "native" or "dolfinx".

    Raises:
        InputError: The result has no draws, the problem is not its own, or a setting is wrong.
    """
    if noise_sd is not None and not 1e-100 < noise_sd < 1e100:
        raise InputError(f"noise_sd = {noise_sd:g}: must be a positive number")
    if not isinstance(result, Result):
        result = Result.load(result)
    draws, problem = _draws(result), _problem_of(result, problem)
    box = window(result.problem)
    well = _new_well(problem, box, draws[:, problem.flow.unknowns :], noise_sd)
    goal, targets = _goal(problem, box, forecast, draws, solver)
    appraise = Appraiser(targets, result.estimate.effective_draws or len(draws))
    parts = [appraise(_finite(each), well.noise) for each in well.readings(problem, draws, solver)]
    places = Places(well.places, Worth(*np.hstack(parts)), well.nodes)
    warnings = [check.finding for check in result.estimate.checks if _is_unmixed(check)]
    noise_sd = float(np.median(np.diag(well.noise)) ** 0.5)
    return Ranking(result.problem, goal, places, noise_sd, len(draws), warnings)


def _is_unmixed(check: Check) -> bool:
    return check.concern == Concern.MIXING and not check.passed


def _draws(result: Result) -> Floats:
    """Rows of u and the inputs' scores."""
    if result.draws is None or result.input_scores is None:
        raise InputError(
            "the result holds no posterior draws, since an earlier release wrote it. Add them "
            "with: elliptic-sfs run PROBLEM.toml --out DIR --resume"
        )
    if len(result.draws) < FEWEST_DRAWS:
        raise InputError(
            f"the result holds only {len(result.draws)} posterior draws, and {FEWEST_DRAWS} are "
            "needed; run again with a larger --max-evaluations"
        )
    return np.hstack([result.draws, result.input_scores])


def _problem_of(result: Result, given: Problem | Path | str | None) -> Problem:
    if given is None:
        given = result.problem.path
        if given is None or not given.is_file():
            lost = f"{given} is gone" if given else "the result names no problem file"
            raise InputError(f"{lost}; give the problem with --problem, or problem= in Python")
    problem = given if isinstance(given, Problem) else load_problem(given)
    if problem.fingerprint != result.problem.fingerprint:
        raise InputError(
            f"{problem.path or problem.name}: this is not the problem that the result solved, or "
            "it has changed since. Give that one with --problem, or run again"
        )
    return problem


def _new_well(problem: Problem, box: Box, scores: Floats, noise_sd: float | None) -> NewWell:
    if len(problem.pressures.values):
        return head_well(problem, box, scores, noise_sd)
    if not problem.has_heads:
        return observation_well(problem, box, scores, noise_sd)
    if noise_sd is None:
        raise InputError("the problem has no head readings to take the noise from; give --noise-sd")
    return head_well(problem, box, scores, noise_sd)


def _goal(
    problem: Problem, box: Box, wanted: str | None, draws: Floats, solver: str
) -> tuple[Goal, Floats]:
    """And its quantities for each draw, whose variances add up to its own."""
    columns = forecast_columns(problem)
    choices = [*columns, FIELD]
    name = choices[0] if wanted is None else find_name(wanted, choices)
    if name is None:
        raise InputError(unknown("forecast", str(wanted), choices))
    point = None
    if name == FIELD:
        weights = field_weights(problem, box)
        targets = draws[:, : len(weights)] * np.sqrt(weights / weights.sum())
    else:
        key, column = columns[name]
        targets = _finite(forecast_solvers(problem, solver)[key].predict(draws)[:, [column]])
        if key == "prediction":
            point = problem.prediction_points[column]
        elif key == "drawdown":
            point = np.vstack([scenario.points for scenario in problem.scenarios])[column]
    sd = float(targets.var(axis=0).sum() ** 0.5)
    if sd <= 1e-10 * abs(targets).max():
        raise InputError(f"the forecast {name!r} is certain already, so no reading can narrow it")
    return Goal(name, sd, point, [each for each in choices if each != name]), targets


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise RunError("the flow cannot be solved for some of the draws; see the run's warnings")
    return values
