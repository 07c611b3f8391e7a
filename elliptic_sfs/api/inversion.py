"""A run on an aquifer problem, from its file to its result folder."""

import time
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.solvers import choose_solver
from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.model.plausibility import check_plausibility
from elliptic_sfs.model.posterior import create_posterior
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.model.quantities import problem_quantities
from elliptic_sfs.model.refinements import ProblemRefinements
from elliptic_sfs.results.claim import claim
from elliptic_sfs.results.result import Result
from elliptic_sfs.run.checkpoint import Checkpoint
from elliptic_sfs.run.checks import permeability_tail
from elliptic_sfs.run.driver import estimate
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.parallel.executors import Executor
from elliptic_sfs.run.progress import Silent
from elliptic_sfs.run.settings import Settings


def is_paper_problem(problem: Problem) -> bool:
    """Wherever its files are."""
    paper = load_problem()
    same_data = np.array_equal(problem.pressures.values, paper.pressures.values)
    return same_data and problem.fingerprint == paper.fingerprint


def create_estimand(problem: Problem, solver: str) -> Estimand:
    posterior, quantities = create_posterior(problem, solver), problem_quantities(problem, solver)
    refinements = ProblemRefinements(problem, posterior, quantities)
    return Estimand(posterior, quantities, is_paper_problem(problem), refinements)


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
) -> Result:
    began = time.monotonic()
    if resume and out is None:
        raise InputError("resume needs the folder of the run: give out")
    choice = choose_solver(problem.flow, solver)
    estimand = create_estimand(problem, choice.kind)
    with claim(out, resume) if out else nullcontext():
        progress.say(f"{estimand.dimension:,} unknowns, {choice.kind} solver ({choice.reason})")
        identity = {"problem": problem.fingerprint, "solver": choice.kind}
        checkpoint = Checkpoint(out, identity) if out else None
        if not (checkpoint and checkpoint.path.exists()):  # a resumed run keeps its own
            settings = settings.over(problem.run_options)
        examine = partial(check_plausibility, problem)
        building = time.monotonic() - began
        found = estimate(estimand, settings, executor, progress, checkpoint, examine)
        found = replace(
            found,
            checks=[*found.checks, permeability_tail(found.quantities["permeability"])],
            settings=found.settings | {"solver": choice.kind},
            seconds=found.seconds + building,
        )
        assert isinstance(estimand.refinements, ProblemRefinements)
        finest = estimand.refinements.at(found.settings["chosen"].get("finest_mesh", 0))[0]
        result = Result.build(problem, found, finest.solver.predict(found.mean[None])[0])
        if out:
            result.save(out, overwrite=True)
    return result
