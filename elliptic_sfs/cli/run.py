"""`elliptic-sfs run`: the main job."""

import os
import sys
import traceback
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from elliptic_sfs.base.errors import InputError, RunError
from elliptic_sfs.cli.inputs import ProblemArgument, warn

if TYPE_CHECKING:
    from elliptic_sfs.run.parallel.mpi import MpiExecutor


def _option(text: str, metavar: str | None = None) -> Any:
    return typer.Option(help=text, metavar=metavar, show_default=False)


def run(
    problem: ProblemArgument = None,
    out: Annotated[Path | None, _option("The folder to write. Default: results.", "DIR")] = None,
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
    solver: Annotated[str | None, _option("auto (default), native or dolfinx.")] = None,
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
    given = {name: value for name, value in locals().items() if value is not None}
    job = _Job(given.pop("problem", None), given)
    # Before NumPy loads, so that no rank or worker starts a pool of BLAS threads.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    from elliptic_sfs.run.parallel.signals import Stopped, stop_on_signals

    try:
        with stop_on_signals():
            status = _run_on_any_rank(job)
    except Stopped as signal:
        raise job.stopped(signal) from None
    raise typer.Exit(status)


class _Job:
    """The command line, over the problem file's [run]."""

    def __init__(self, path: Path | None, given: dict[str, Any]) -> None:
        self.path = path
        self.options: dict[str, Any] = {
            name: given.pop(name) for name in ("out", "workers", "solver") if name in given
        }
        self.options |= {"resume": True} if given.pop("resume") else {}
        self.settings = given

    @property
    def out(self) -> Path:
        return self.options.get("out", Path("results"))

    def stopped(self, signal: BaseException) -> RunError:
        saved = f"Finished work is saved in {self.out}: add --resume to go on."
        return RunError(f"stopped by {signal}. {saved}")

    def lead(self, ranks: "MpiExecutor | None") -> None:
        from elliptic_sfs.api.inversion import invert, load_estimand
        from elliptic_sfs.inputs.problem_file import load_problem, problem_path
        from elliptic_sfs.results.painter import forked_painter, paint_later
        from elliptic_sfs.run.parallel.executors import LocalExecutor
        from elliptic_sfs.run.progress import ProgressBar
        from elliptic_sfs.run.settings import Settings

        settings, problem = Settings.parse(**self.settings), load_problem(self.path)
        stated = dict(problem.run_options)
        if "out" in stated:
            stated["out"] = problem_path(self.path).parent / stated["out"]
        options = self.options = stated | self.options
        solver, resume = options.get("solver", "auto"), options.get("resume", False)
        executor = ranks or LocalExecutor(options.get("workers"))
        if ranks:
            ranks.build_estimand = partial(load_estimand, self.path, solver, problem.fingerprint)
        cores = executor.workers if isinstance(executor, LocalExecutor) and executor.forks else 1
        with forked_painter(cores) if cores > 1 else nullcontext(paint_later) as painter:
            bar = ProgressBar()
            result = invert(problem, settings, solver, self.out, resume, executor, bar, painter)
        print(result.describe(with_warnings=False), flush=True)
        warn(result.warnings)
        count = len(result.warnings)
        heed = f", with {count} warning{'s' * (count > 1)}" if count else ""
        print(f"Wrote {self.out}{heed}: open report.html", flush=True)


def _run_on_any_rank(job: _Job) -> int:
    from elliptic_sfs.run.parallel.launch import launched_world
    from elliptic_sfs.run.parallel.mpi import MpiExecutor, serve
    from elliptic_sfs.run.parallel.signals import Stopped

    world = launched_world()
    if world is not None and world.rank > 0:
        return serve(world)
    if world is None:
        job.lead(None)
        return 0
    # The message must be out before the other ranks end, or the launcher may cut it off.
    ranks, status = MpiExecutor(world), 1
    try:
        job.lead(ranks)
        status = 0
    except (InputError, RunError, Stopped) as error:
        known = job.stopped(error) if isinstance(error, Stopped) else error
        print(f"error: {known}", file=sys.stderr, flush=True)
        status = known.status
    except Exception:
        traceback.print_exc()
    ranks.close(status)
    return status
