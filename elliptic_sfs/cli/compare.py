"""`elliptic-sfs compare`: every method on one problem."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from elliptic_sfs.base.errors import InputError, RunError
from elliptic_sfs.cli.inputs import ProblemArgument, SolverOption, warn

# The first is the reference: plain pCN, as in the paper. With its defaults the single-level
# sampler's bias is smaller than its error bar, so it runs a second time, too coarsely, to show it.
_COARSE = {"level": 2, "samples": 8, "frame": "laplace", "kernel": "pcn", "warm_start": False}
RUNS: dict[str, dict[str, Any]] = {
    "pcn": {"method": "pcn", "kernel": "pcn"},
    "single": {"method": "single"},
    "single-coarse": {"method": "single", **_COARSE},
    "unbiased": {"method": "unbiased"},
    "coupled": {"method": "coupled"},
}
_PICTURE, _TABLE = "comparison.png", "comparison.csv"


def compare(
    problem: ProblemArgument = None,
    out: Annotated[Path, typer.Option(help="The folder to write.", metavar="DIR")] = Path(
        "results/compare"
    ),
    tol: Annotated[float | None, typer.Option(help="As for run, for each method.")] = None,
    seed: Annotated[int, typer.Option(help="The first run's seed; the others count up.")] = 0,
    workers: Annotated[int | None, typer.Option(help="Processes. Default: all cores.")] = None,
    solver: SolverOption = "auto",
    resume: Annotated[bool, typer.Option("--resume", help="Go on from what --out holds.")] = False,
) -> None:
    """Run every method on one problem, and draw the results side by side."""
    from elliptic_sfs.run.parallel.launch import launched_world
    from elliptic_sfs.run.parallel.signals import Stopped, stop_on_signals

    if launched_world() is not None:
        raise InputError("compare runs on one machine, on all its cores: start it without mpiexec")
    finished = (_PICTURE, _TABLE, *(f"{name}/summary.json" for name in RUNS))
    if not resume and any((out / name).exists() for name in finished):
        raise InputError(
            f"{out}: already holds a comparison. Add --resume to go on with it, "
            "or choose another folder."
        )
    try:
        with stop_on_signals():
            _compare(problem, out, seed, tol=tol, workers=workers, solver=solver, resume=resume)
    except Stopped as signal:
        raise RunError(f"stopped by {signal}. Add --resume to go on from {out}.") from None


def _compare(
    path: Path | None,
    out: Path,
    seed: int,
    tol: float | None,
    workers: int | None,
    solver: str,
    resume: bool,
) -> None:
    from elliptic_sfs.api.inversion import invert, is_paper_problem
    from elliptic_sfs.base.atomic import write_atomically
    from elliptic_sfs.inputs.problem_file import load_problem
    from elliptic_sfs.results.report.comparison import (
        Comparison,
        Reference,
        encode_table,
        format_table,
    )
    from elliptic_sfs.results.report.comparison_figure import comparison_figure
    from elliptic_sfs.run.checkpoint import NAME
    from elliptic_sfs.run.parallel.executors import LocalExecutor
    from elliptic_sfs.run.progress import ProgressBar
    from elliptic_sfs.run.settings import Settings

    problem = replace(load_problem(path), run_options={})  # [run] is for `run`
    warn(problem.warnings)
    results, warned = {}, set[str]()
    for index, (name, own) in enumerate(RUNS.items()):
        print(f"[{index + 1}/{len(RUNS)}] {name}", file=sys.stderr)
        # Different seeds keep the runs independent, as combining their standard errors assumes.
        if resume and (out / name / NAME).exists():
            own = {"method": own["method"]}  # it goes on as it began, under whichever release
        settings = Settings.parse(seed=seed + index, tol=tol, **own)
        results[name] = invert(
            problem, settings, solver, out / name, resume, LocalExecutor(workers), ProgressBar()
        )
        fresh = [text for text in results[name].estimate.warnings if text not in warned]
        warn(f"{name}: {text}" for text in fresh)
        warned.update(fresh)
    reference = Reference.of_paper() if is_paper_problem(problem) else Reference.of(results["pcn"])
    comparisons = [Comparison(name, result, reference) for name, result in results.items()]
    write_atomically(out / _TABLE, encode_table(comparisons))
    write_atomically(out / _PICTURE, comparison_figure(comparisons).png())
    print(format_table(comparisons))
    print("single-coarse is too coarse on purpose, to show a bias that an error bar leaves out.")
    print(f"Wrote {out / _PICTURE}")
