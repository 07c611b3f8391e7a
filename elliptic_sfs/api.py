"""The two calls of the Python API."""

from pathlib import Path
from typing import Any

from elliptic_sfs.io.problem_file import load_problem
from elliptic_sfs.model.problem import Problem
from elliptic_sfs.run.executors import LocalExecutor
from elliptic_sfs.run.inversion import invert
from elliptic_sfs.run.progress import ProgressBar, Silent
from elliptic_sfs.run.result import Result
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
    return invert(problem, parsed, solver, folder, resume, LocalExecutor(workers), voice)
