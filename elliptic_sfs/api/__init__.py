"""The calls of the Python API."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from elliptic_sfs.api.inversion import invert
from elliptic_sfs.api.own_density import sample_density
from elliptic_sfs.inputs.problem_file import load_problem
from elliptic_sfs.model.densities.density import create_density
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
    method: str | None = None,
    tol: float | None = None,
    replicates: int | None = None,
    max_evaluations: float | None = None,
    seed: int | None = None,
    mesh: str | None = None,
    preset: str | None = None,
    frame: str | None = None,
    kernel: str | None = None,
    step: float | None = None,
    drift: str | None = None,
    control_variate: bool | None = None,
    antithetic: bool | None = None,
    warm_start: bool | None = None,
    allocation: str | None = None,
    level: int | None = None,
    samples: int | None = None,
    **misspelt: Any,
) -> Result:
    """The posterior of u.

    A setting left as None comes from a resumed run, the problem file's [run], or else a pilot.

    Args:
        problem: A `Problem`, or a problem file or its folder. By default, the paper's problem.
        out: A folder for the checkpoint and the result. Without it, nothing is written.
        solver: "auto", "native" or "dolfinx".
        workers: The number of processes; by default, one for each core.
        resume: Go on from what `out` holds.
        progress: Show the stages, a bar and any warnings on standard error.
        method: "auto", "unbiased" (Algorithms 3-4), "coupled", "pcn", "single" or "importance".
        tol: The Euclidean norm of the mean's standard errors at which to stop.
        replicates: A fixed number of replicates, in place of `tol`.
        max_evaluations: The most solves for the replicates, and again for the set-up.
        seed: Of all the random numbers; by default 0.
        mesh: "given", or "limit" to take the pressure to the limit of ever finer meshes.
        preset: "paper" for the published settings.
        frame: "auto", "ridge", "fitted", "laplace", "prior" or "identity".
        kernel: Of the chains: "auto", "hamiltonian", "langevin" or "pcn".
        step: The pCN step beta, up to 1.
        drift: "auto", "gradient" or "z".
        control_variate: Subtract phi(W_1) in the base cell.
        antithetic: Compare N draws a drift with both halves of them.
        warm_start: Start chains from the pilot's draws.
        allocation: "stratified" or "random" cells.
        level: The base cell has 2^level time steps.
        samples: Draws for each drift in the base cell; for "pcn", moves in a chain.
        misspelt: Any other keyword is refused, with the nearest name.

    Raises:
        InputError: The problem or a setting is wrong.
        RunError: The run could not go on, as when the disk is full.
    """
    given = {name: value for name, value in locals().items() if name in Settings.model_fields}
    parsed = Settings.parse(**given, **misspelt)
    if not isinstance(problem, Problem):
        problem = load_problem(problem)
    solver = problem.run_options.get("solver", solver) if solver == "auto" else solver
    workers = problem.run_options.get("workers") if workers is None else workers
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
