"""`elliptic-sfs run`: the main job."""

import os
import sys
import traceback
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from elliptic_sfs.base.errors import InputError, RunError
from elliptic_sfs.cli.inputs import ProblemArgument, SolverOption, warn


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


def run(
    problem: ProblemArgument = None,
    out: Annotated[Path, typer.Option(help="The folder to write.", metavar="DIR")] = Path(
        "results"
    ),
    method: Annotated[
        str | None, _option("auto (default), unbiased, coupled, pcn, single or importance.")
    ] = None,
    tol: Annotated[
        float | None,
        _option("Euclidean standard error of the mean. Default: 0.02, more past 144 unknowns."),
    ] = None,
    replicates: Annotated[int | None, _option("A fixed number, in place of --tol.")] = None,
    seed: Annotated[int | None, _option("Default: 0.")] = None,
    workers: Annotated[int | None, _option("Processes. Default: all cores.")] = None,
    solver: SolverOption = "auto",
    preset: Annotated[str | None, _option("paper: the published configuration.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from what --out holds.")] = False,
    max_evaluations: Annotated[
        float | None, _option("For the replicates, and again for the set-up.")
    ] = None,
    frame: Annotated[
        str | None, _option("auto (default), ridge, fitted, laplace, prior or identity.")
    ] = None,
    kernel: Annotated[str | None, _option("auto (default: hamiltonian), pcn or langevin.")] = None,
    step: Annotated[float | None, _option("The pCN step beta. Default: tuned.")] = None,
    drift: Annotated[str | None, _option("auto (default), gradient or z.")] = None,
    control_variate: Annotated[bool | None, _option("Subtract phi(W_1). Default: on.")] = None,
    antithetic: Annotated[bool | None, _option("Use antithetic halves. Default: on.")] = None,
    warm_start: Annotated[
        bool | None, _option("Start from the pilot's draws. Default: on.")
    ] = None,
    allocation: Annotated[str | None, _option("stratified (default) or random cells.")] = None,
    level: Annotated[int | None, _option("The base cell has 2^LEVEL time steps.")] = None,
    samples: Annotated[int | None, _option("Draws a drift in the base cell, or a chain.")] = None,
    mesh: Annotated[
        str | None, _option("given (default), or limit: remove the mesh's bias.")
    ] = None,
) -> None:
    """Estimate the posterior mean and sd of the log-permeability, with standard errors."""
    given = dict(locals())
    for name in ("problem", "out", "workers", "solver", "resume"):
        del given[name]
    # Before NumPy loads, so that no rank or worker starts a pool of BLAS threads.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    from elliptic_sfs.run.parallel.signals import Stopped, stop_on_signals

    try:
        with stop_on_signals():
            status = _run_on_any_rank(problem, out, workers, solver, resume, given)
    except Stopped as signal:
        raise _stopped(signal, out) from None
    raise typer.Exit(status)


def _stopped(signal: BaseException, out: Path) -> RunError:
    return RunError(f"stopped by {signal}. Finished work is saved in {out}: add --resume to go on.")


def _run_on_any_rank(
    path: Path | None, out: Path, workers: int | None, solver: str, resume: bool, given: Any
) -> int:
    from elliptic_sfs.run.parallel.mpi import MpiExecutor, launched_world, serve
    from elliptic_sfs.run.parallel.signals import Stopped

    world = launched_world()
    if world is not None and world.rank > 0:
        return serve(world)

    from elliptic_sfs.api.inversion import invert, load_estimand
    from elliptic_sfs.inputs.problem_file import load_problem
    from elliptic_sfs.run.parallel.executors import LocalExecutor
    from elliptic_sfs.run.progress import ProgressBar
    from elliptic_sfs.run.settings import Settings

    def lead(ranks: MpiExecutor | None) -> None:
        settings = Settings.parse(**given)
        executor = ranks or LocalExecutor(workers)
        problem = load_problem(path)
        if ranks:
            ranks.build_estimand = partial(load_estimand, path, solver, problem.fingerprint)
        result = invert(problem, settings, solver, out, resume, executor, ProgressBar())
        print(result.estimate.describe(with_warnings=False), flush=True)
        warn(result.warnings)
        count = len(result.warnings)
        heed = f", with {count} warning{'s' * (count > 1)}" if count else ""
        print(f"Wrote {out}{heed}: open report.html", flush=True)

    if world is None:
        lead(None)
        return 0
    # The message must be out before the other ranks end, or the launcher may cut it off.
    ranks, status = MpiExecutor(world), 1
    try:
        lead(ranks)
        status = 0
    except (InputError, RunError, Stopped) as error:
        known = _stopped(error, out) if isinstance(error, Stopped) else error
        print(f"error: {known}", file=sys.stderr, flush=True)
        status = known.status
    except Exception:
        traceback.print_exc()
    ranks.close(status)
    return status
