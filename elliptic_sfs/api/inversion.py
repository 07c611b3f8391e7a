"""A run on an aquifer problem, from its file to its result folder."""

import time
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

import numpy as np

from elliptic_sfs.base import jit
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.solvers import choose_solver
from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.model.centring import create_target
from elliptic_sfs.model.forecasts.findings import find
from elliptic_sfs.model.forecasts.fit_checks import fit_checks, input_mesh_bias
from elliptic_sfs.model.hierarchy import HierarchicalPosterior
from elliptic_sfs.model.plausibility import check_plausibility
from elliptic_sfs.model.posterior import Posterior, create_posterior
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.model.quantities import problem_quantities
from elliptic_sfs.model.refinements import ProblemRefinements
from elliptic_sfs.results.claim import claim
from elliptic_sfs.results.edge_check import check_edge
from elliptic_sfs.results.folder import write_result
from elliptic_sfs.results.painter import Painter, paint_later
from elliptic_sfs.results.result import Result
from elliptic_sfs.run.checkpoint import Checkpoint
from elliptic_sfs.run.checks import permeability_tail
from elliptic_sfs.run.driver import COMPILING, estimate
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.estimate import Estimate
from elliptic_sfs.run.parallel.executors import Executor, LocalExecutor
from elliptic_sfs.run.parallel.memory import available_memory, require_memory
from elliptic_sfs.run.progress import Silent
from elliptic_sfs.run.settings import Settings


def is_paper_problem(problem: Problem) -> bool:
    """Wherever its files are."""
    paper = load_problem()
    same_data = np.array_equal(problem.pressures.values, paper.pressures.values)
    return same_data and problem.fingerprint == paper.fingerprint


def create_estimand(problem: Problem, solver: str) -> Estimand:
    posterior, quantities = create_posterior(problem, solver), problem_quantities(problem, solver)
    target, spent = create_target(problem, posterior)
    plain = target.plain if isinstance(target, HierarchicalPosterior) else target
    refinements = ProblemRefinements(problem, cast(Posterior, plain), quantities)
    return Estimand(target, quantities, is_paper_problem(problem), refinements, spent)


def load_estimand(path: Path | None, solver: str, fingerprint: str) -> Estimand:
    """For the ranks that did not plan the run."""
    problem = load_problem(path)
    if problem.fingerprint != fingerprint:
        raise InputError(f"{path}: the problem is not the same on every rank; did it just change?")
    return create_estimand(problem, solver)


def invert(
    problem: Problem,
    settings: Settings,
    solver: str,
    out: Path | None,
    resume: bool,
    executor: Executor,
    progress: Silent,
    painter: Painter = paint_later,
) -> Result:
    began = time.monotonic()
    if resume and out is None:
        raise InputError("resume needs the folder of the run: give out")
    choice = choose_solver(problem.flow, solver)
    workers = executor.workers if isinstance(executor, LocalExecutor) else 1
    require_memory(problem.flow.unknowns, workers, available_memory())
    with jit.announcing(partial(progress.say, COMPILING)):
        estimand = create_estimand(problem, choice.kind)
    with claim(out, resume) if out else nullcontext():
        progress.say(f"{estimand.dimension:,} unknowns, {choice.kind} solver ({choice.reason})")
        identity = {"problem": problem.fingerprint, "solver": choice.kind}
        checkpoint = Checkpoint(out, identity) if out else None
        if not (checkpoint and checkpoint.path.exists()):  # a resumed run keeps its own
            settings = settings.over(problem.run_options)
        examine = partial(check_plausibility, problem)
        building = time.monotonic() - began
        found = estimate(
            estimand, settings, executor, progress, checkpoint, examine, with_draws=True
        )
        result = _result(problem, found, choice.kind, estimand.cost, building)
        if out:
            write_result(result, out, painter)
    return result


def _result(problem: Problem, whole: Estimate, solver: str, cost: float, seconds: float) -> Result:
    """From the estimate of u and the inputs' scores, and the `seconds` that it has not counted."""
    began = time.monotonic() - seconds
    with np.errstate(over="ignore", invalid="ignore"):  # a wild prior has its own warning
        found, findings = find(problem, whole, solver, cost)
        checks = [permeability_tail(found.quantities["permeability"])]
        checks += [*fit_checks(problem, findings), *input_mesh_bias(problem, whole)]
        if not problem.has_edge:
            checks.append(check_edge(problem, found.mean, whole.mean[len(found.mean) :]))
    found = replace(
        found,
        checks=[*found.checks, *checks],
        settings=found.settings | {"solver": solver},
        seconds=found.seconds + time.monotonic() - began,
    )
    fit = findings.fits.get("observations")
    return Result.build(problem, found, fit.fitted if fit else np.empty(0), findings)
