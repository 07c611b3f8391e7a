"""What the commands that read a problem share."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

ProblemArgument = Annotated[
    Path | None,
    typer.Argument(metavar="[PROBLEM.toml]", help="Default: the paper's problem."),
]
SolverOption = Annotated[str, typer.Option(help="auto, native or dolfinx.")]


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
