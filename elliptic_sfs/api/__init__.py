"""The calls of the Python API."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from elliptic_sfs.api.inversion import invert
from elliptic_sfs.api.own_density import sample_density
from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.model.density import create_density
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.results.result import Result
from elliptic_sfs.run.estimate import Estimate
from elliptic_sfs.run.parallel.executors import LocalExecutor
from elliptic_sfs.run.progress import ProgressBar, Silent
from elliptic_sfs.run.settings import Settings


def solve(
    problem: Problem | Path | str | None = None,
    out: Path | str | None = None,
    *,
    solver: str = "auto",
    workers: int | None = None,
    resume: bool = False,
    progress: bool = True,
    **settings: Any,
) -> Result:
    """The posterior of u for a problem file; without one, for the paper's problem.

    With `out`, the run is checkpointed and its result saved in that folder. `settings` are the
    options of `elliptic-sfs run`, such as method, tol, replicates and seed.
    """
    parsed = Settings.parse(**settings)
    if not isinstance(problem, Problem):
        problem = load_problem(problem)
    folder = None if out is None else Path(out)
    voice = ProgressBar() if progress else Silent()
    result = invert(problem, parsed, solver, folder, resume, LocalExecutor(workers), voice)
    for warning in result.warnings:
        voice.say(f"warning: {warning}")
    return result


def sample(
    log_density: Callable[..., Any],
    start: ArrayLike,
    gradient: Callable[..., Any] | None = None,
    phi: Callable[..., Any] | None = None,
    *,
    workers: int | None = 1,
    progress: bool = False,
    **settings: Any,
) -> Estimate:
    """The mean and sd under any density on R^d, and E phi, with standard errors.

    Each function takes one point (d,) or a batch (n, d). `log_density` needs no normalising, and
    must be finite at `start`. E phi is `quantities["phi"]`. `settings` are those of `solve`; by
    default each mean gets a standard error of about 1% of its sd. A check that fails gives a
    RuntimeWarning.
    """
    parsed, executor = Settings.parse(**settings), LocalExecutor(workers)
    voice = ProgressBar() if progress else Silent()
    # The searches go far out on purpose; a NaN that matters is reported as an InputError.
    with np.errstate(all="ignore"):
        density = create_density(log_density, start, gradient)
        found = sample_density(density, phi, parsed, executor, voice)
    found.warn()
    return found
