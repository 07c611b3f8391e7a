"""Refits a problem without each fold of its readings, and predicts them."""

import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple, cast

import numpy as np
from threadpoolctl import threadpool_limits

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError, RunError
from elliptic_sfs.forward.solvers import choose_solver
from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.inputs.problem_folder import require_unused
from elliptic_sfs.model.centring import create_target
from elliptic_sfs.model.hierarchy import Errors
from elliptic_sfs.model.posterior import Posterior, create_posterior
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.model.validation.baselines import baseline, baseline_name
from elliptic_sfs.model.validation.folds import (
    LeftOut,
    deal,
    default_grouping,
    group_readings,
    without,
)
from elliptic_sfs.model.validation.held_out import Predictive, predict_left_out
from elliptic_sfs.results.cross_validation import FILES, CrossValidation
from elliptic_sfs.results.cross_validation_scores import FoldRecord, TableScores
from elliptic_sfs.run.context import SMALL_BUDGET, Run
from elliptic_sfs.run.draws import posterior_draws
from elliptic_sfs.run.estimand import Estimand, stream
from elliptic_sfs.run.parallel.executors import LocalExecutor
from elliptic_sfs.run.parallel.signals import raise_if_stopped
from elliptic_sfs.run.pilot.pilot import run_pilot
from elliptic_sfs.run.progress import ProgressBar, Silent
from elliptic_sfs.run.settings import Settings

# Nominal, for the budgets of all the folds. A pilot that mixes takes only a part of its budget.
MICROSECONDS = 3e8
DRAWING = 4  # times its pilot's evaluations: the run that a fold's draws are spaced as for


class _Refit(NamedTuple):
    record: FoldRecord
    predictive: dict[str, Predictive]
    baselines: dict[str, Floats]


def cross_validate(
    problem: Problem | Path | str | None = None,
    out: Path | str | None = None,
    *,
    by: str | None = None,
    folds: int | None = None,
    seed: int = 0,
    max_evaluations: float | None = None,
    solver: str = "auto",
    workers: int | None = None,
    progress: bool = True,
) -> CrossValidation:
    """Leave out groups of readings in turn, and predict each from a fit to the others.

    Args:
        problem: A `Problem`, or a problem file or its folder. By default, the paper's problem.
        out: A folder for the table, the summary and the picture. Without it, nothing is written.
        by: What leaves together: "well", "test", "curve" (one well in one test), "shared" (a
            group of the shared error) or "reading". By default tests if there are several, or
            else wells.
        folds: How many fits the groups are dealt into. By default one for each group if there
            are up to 12, or else 8.
        seed: Of the folds and of all the random numbers.
        max_evaluations: The budget of each fold's pilot. Raise it if chains do not mix.
        solver: "auto", "native" or "dolfinx".
        workers: The number of processes; by default, one for each core. It changes no result.
        progress: Show each finished fold, and any warnings, on standard error.

    Raises:
        InputError: The problem or a setting is wrong, or `out` holds one of the files.
        RunError: A fit could not go on.
    """
    began = time.monotonic()
    settings = Settings.parse(seed=seed, max_evaluations=max_evaluations)
    if not isinstance(problem, Problem):
        problem = load_problem(problem)
    solver = problem.run_options.get("solver", solver) if solver == "auto" else solver
    executor = LocalExecutor(problem.run_options.get("workers") if workers is None else workers)
    kind, by = choose_solver(problem.flow, solver).kind, by or default_grouping(problem)
    groups = group_readings(problem, by)
    fold_of = deal(1 + max(int(own.max()) for own in groups.values()), folds, stream(seed, "folds"))
    left_outs = [
        {key: fold_of[own] == fold for key, own in groups.items()}
        for fold in range(fold_of.max() + 1)
    ]
    if out is not None:
        _require_writable(Path(out))

    voice, whole = ProgressBar() if progress else Silent(), _compiled(problem, kind)
    budget = max(3 * SMALL_BUDGET, int(MICROSECONDS / len(left_outs) / whole.cost))
    budget = settings.max_evaluations or budget
    voice.say(f"leaving out {len(fold_of):,} groups, by {by}, in {len(left_outs):,} folds")
    job, refits = partial(_refit, problem, kind, seed, budget), {}
    with closing(executor.run(whole, job, list(enumerate(left_outs)), np.inf)) as finished:
        for position, refit in finished:
            raise_if_stopped()
            refits[position] = refit
            voice.say(f"fitted {len(refits)} of {len(left_outs)}")
    ordered = [refits[position] for position in sorted(refits)]
    found = CrossValidation(
        problem,
        {key: _scores(problem, key, fold_of[own], ordered) for key, own in groups.items()},
        [refit.record for refit in ordered],
        {"by": by, "groups": len(fold_of), "seed": seed, "solver": kind, "max_evaluations": budget},
        time.monotonic() - began,
    )
    if out is not None:
        found.save(out)
    for warning in found.warnings:
        voice.say(f"warning: {warning}")
    return found


def _require_writable(folder: Path) -> None:
    """Before the minutes of fitting, not after."""
    require_unused(folder, FILES)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there: {error.strerror}.") from None


def _compiled(problem: Problem, kind: str) -> Estimand:
    """With all the readings, only to predict them. Workers inherit its kernels and its prior."""
    posterior = create_posterior(problem, kind)
    prior = posterior.prior
    posterior.log_likelihood(prior.mean + prior.colour(np.zeros((1, len(prior.mean)))), True)
    return Estimand(posterior)


def _refit(
    problem: Problem, kind: str, seed: int, budget: int, whole: Estimand, task: tuple[int, LeftOut]
) -> _Refit:
    fold, left_out = task
    rng, predictive, shares = stream(seed, "left out", fold), {}, []
    settings = Settings.parse(seed=int(rng.integers(2**62)), max_evaluations=budget)
    with threadpool_limits(1), np.errstate(over="ignore", invalid="ignore"):
        points, chains, evaluations = _draws(without(problem, left_out), kind, settings)
        predictions = cast(Posterior, whole.target).solver.predict(points)
        if not np.isfinite(predictions).all():
            raise RunError(f"fold {fold + 1}: the flow cannot be solved for some of its draws")
        scores, tables = points[:, problem.flow.unknowns :], Errors(problem).tables
        for (key, table), (rows, _, moves) in zip(problem.readings.items(), tables, strict=True):
            if key in left_out and left_out[key].any():
                own, changes = predictions[:, rows], scores @ moves
                predictive[key] = predict_left_out(table, left_out[key], own, changes, rng)
                watched = np.hstack([own[:, left_out[key]], changes[:, moves.any(axis=0)]])
                shares.append(between_chains(watched, chains))
        baselines = {key: baseline(problem, key, left_out[key]) for key in predictive}
    count = sum(int(rows.sum()) for rows in left_out.values())
    record = FoldRecord(fold + 1, count, len(points), evaluations, max(shares))
    return _Refit(record, predictive, baselines)


def _draws(problem: Problem, kind: str, settings: Settings) -> tuple[Floats, int, int]:
    """From nothing but this problem; with the number of chains, and the evaluations taken."""
    target, spent = create_target(problem, create_posterior(problem, kind))
    run = Run(Estimand(target), settings, LocalExecutor(1), Silent(), spent)
    pilot = run_pilot(run, None)
    if run.is_small:
        draws = posterior_draws(run, pilot, run.setup_evaluations)
    else:  # the budget is the pilot's alone
        free = replace(run, settings=Settings.parse(seed=settings.seed))
        draws = posterior_draws(free, pilot, DRAWING * run.setup_evaluations)
    return draws.points, pilot.chains, run.setup_evaluations + draws.evaluations


def between_chains(values: Floats, chains: int) -> float:
    """The share of the variance that lies between the chains' means, in the worst column.

    Rows cycle through the chains. A column that cannot vary, as on a fixed head, does not count.
    """
    by_chain = values[: len(values) // chains * chains].reshape(-1, chains, values.shape[1])
    overall = by_chain.var(axis=(0, 1))
    varies = overall > (1e-12 * abs(values).max(axis=0)) ** 2
    return float((by_chain.mean(axis=0).var(axis=0)[varies] / overall[varies]).max(initial=0.0))


def _scores(problem: Problem, key: str, fold: np.ndarray, refits: list[_Refit]) -> TableScores:
    """The folds' predictions, back in the table's order."""
    refits = [refit for refit in refits if key in refit.predictive]
    back = np.argsort(np.argsort(fold, kind="stable"))
    predictive = Predictive(*np.hstack([refit.predictive[key] for refit in refits])[:, back])
    simple = np.concatenate([refit.baselines[key] for refit in refits])[back]
    return TableScores(
        problem.readings[key], fold + 1, predictive, simple, baseline_name(problem, key)
    )
