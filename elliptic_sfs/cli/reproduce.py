"""`elliptic-sfs reproduce`: the paper's three figures, and the rates behind a finite cost."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.cli.compare import compare


def reproduce(
    out: Annotated[Path, typer.Option(help="The folder to write.", metavar="DIR")] = Path(
        "results/paper"
    ),
    quick: Annotated[bool, typer.Option("--quick", help="Fewer and smaller runs.")] = False,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    workers: Annotated[int | None, typer.Option(help="For Figure 3. Default: all cores.")] = None,
) -> None:
    """Redraw the paper's three figures, and print its slopes beside ours."""
    from threadpoolctl import threadpool_limits

    from elliptic_sfs.base.atomic import write_atomically
    from elliptic_sfs.cli import experiments
    from elliptic_sfs.results.report import rates

    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out}: already exists and is not an empty folder; choose another")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{out}: cannot be made ({error.strerror})") from None
    effort = experiments.QUICK if quick else experiments.FULL
    curves = []
    for name, experiment in experiments.FIGURES.items():
        print(f"measuring {name}", file=sys.stderr)
        with threadpool_limits(1):
            found = list(experiment(effort, seed))
        write_atomically(out / f"{name}.png", rates.draw(found).png())
        curves += found
    write_atomically(out / "curves.csv", rates.encode_points(curves))
    write_atomically(out / "slopes.md", rates.slope_table(curves))
    print(rates.slope_table(curves))
    compare(out=out / "figure-3", tol=0.1 if quick else None, seed=seed, workers=workers)
