"""`elliptic-sfs cross-validate`: how well a problem predicts readings that it has not seen."""

from pathlib import Path
from typing import Annotated

import typer

from elliptic_sfs.base.errors import InputError, RunError
from elliptic_sfs.cli.inputs import ProblemArgument, SolverOption


def cross_validate(
    problem: ProblemArgument = None,
    out: Annotated[Path, typer.Option(help="The folder to write.", metavar="DIR")] = Path(
        "cross-validation"
    ),
    by: Annotated[
        str | None,
        typer.Option(help="well, test, curve, shared or reading. Default: test, or else well."),
    ] = None,
    folds: Annotated[
        int | None, typer.Option(help="Fits to make. Default: one a group up to 12, or else 8.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Of the folds and the chains.")] = 0,
    max_evaluations: Annotated[
        float | None, typer.Option(help="The budget of each fold's pilot.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Processes. Default: all cores.")] = None,
    solver: SolverOption = "auto",
) -> None:
    """Leave out wells or tests in turn, and predict them from the rest."""
    from elliptic_sfs.api import cross_validation
    from elliptic_sfs.run.parallel.launch import launched_world
    from elliptic_sfs.run.parallel.signals import Stopped, stop_on_signals

    if launched_world() is not None:
        raise InputError("cross-validate runs on one machine: start it without mpiexec")
    try:
        with stop_on_signals():
            found = cross_validation.cross_validate(
                problem,
                out,
                by=by,
                folds=folds,
                seed=seed,
                max_evaluations=max_evaluations,
                solver=solver,
                workers=workers,
            )
    except Stopped as signal:
        raise RunError(f"stopped by {signal}.") from None
    print(found)
    print(f"Wrote {out}: open cross_validation.png")
