"""`elliptic-sfs check`: validate and draw a problem before a run."""

from pathlib import Path
from typing import Annotated

import typer

from elliptic_sfs.base.errors import InputError, RunError
from elliptic_sfs.cli.inputs import ProblemArgument, SolverOption, warn


def check(
    problem: ProblemArgument = None,
    out: Annotated[
        Path | None,
        typer.Option(help="A new .png file, or a folder for it. Default: beside the problem."),
    ] = None,
    solver: SolverOption = "auto",
) -> None:
    """Validate a problem, draw it, and test whether the prior can explain the data."""
    import numpy as np
    from threadpoolctl import threadpool_limits

    from elliptic_sfs.cli.description import describe
    from elliptic_sfs.inputs.problem_file import load_problem, problem_path
    from elliptic_sfs.model.centring import create_target
    from elliptic_sfs.model.plausibility import check_plausibility
    from elliptic_sfs.model.posterior import create_posterior
    from elliptic_sfs.results.report.problem import draw_problem
    from elliptic_sfs.sampling.mode import find_mode

    loaded = load_problem(problem)
    path = problem_path(problem)
    picture = _picture_path(out, Path() if problem is None else path.parent, path.stem)
    posterior = create_posterior(loaded, solver)
    target = create_target(loaded, posterior)[0]
    with threadpool_limits(1), np.errstate(over="ignore", invalid="ignore"):
        mode = find_mode(target, np.random.default_rng(0))
    fit = check_plausibility(loaded, target, mode.frame.center)

    warn(loaded.warnings)
    print(describe(loaded, posterior.solver.name))
    if fit.passed:
        print(fit.finding)
    else:
        unfinished = " The search for the best fit did not converge." * (not mode.converged)
        warn([f"{fit.finding}{unfinished} {fit.advice}"])
    try:
        draw_problem(loaded, picture)
    except RunError as error:
        if out is not None:
            raise
        warn([f"{error} Use --out to draw the problem elsewhere."])
    else:
        print(f"Drew {picture}")


def _picture_path(out: Path | None, folder: Path, stem: str) -> Path:
    """A name that is not taken: problem.png, problem-2.png and so on."""
    from elliptic_sfs.inputs.problem_folder import unused_paths

    if out is not None and out.suffix.lower() == ".png":
        if out.exists():
            raise InputError(f"{out} already exists; choose another name")
        return out
    if out is not None and out.is_file():
        raise InputError(f"{out} is neither a .png name nor a folder")
    return unused_paths(out or folder, stem, ".png")[0]
