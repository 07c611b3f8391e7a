"""`elliptic-sfs next-well`: where one more reading would teach most."""

from pathlib import Path
from typing import Annotated

import typer

from elliptic_sfs.cli.inputs import SolverOption, warn


def next_well(
    folder: Annotated[Path, typer.Argument(help="A result's folder, or its result.nc.")],
    forecast: Annotated[
        str | None,
        typer.Option(
            help='"field", "head N", "inflow NAME" or "drawdown SCENARIO N". '
            "Default: the first forecast, or else the field."
        ),
    ] = None,
    noise_sd: Annotated[
        float | None, typer.Option(help="Of the new reading. Default: the problem's own.")
    ] = None,
    problem: Annotated[
        Path | None, typer.Option(help="The problem file, if it has moved since the run.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder to write. Default: the result's.", metavar="DIR")
    ] = None,
    solver: SolverOption = "auto",
) -> None:
    """Rank and map places for one more reading, by how much it should narrow a forecast."""
    from elliptic_sfs.api import new_well

    ranking = new_well.next_well(
        folder, forecast, noise_sd=noise_sd, problem=problem, solver=solver
    )
    print(ranking, flush=True)
    warn(ranking.warnings)
    table, picture = ranking.save(out or (folder if folder.is_dir() else folder.parent))
    print(f"Wrote {table} and {picture}")
