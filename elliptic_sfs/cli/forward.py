"""`elliptic-sfs forward`: the pressures for one field."""

from pathlib import Path
from typing import Annotated

import typer

from elliptic_sfs.cli.inputs import ProblemArgument, SolverOption, warn


def forward(
    field: Annotated[Path, typer.Option(help="A table x,y,u with one row for each unknown.")],
    problem: ProblemArgument = None,
    solver: SolverOption = "auto",
) -> None:
    """Print the pressure at each observation point for one field, as CSV."""
    from elliptic_sfs.inputs.problem_file import load_problem
    from elliptic_sfs.inputs.problem_folder import points_csv
    from elliptic_sfs.inputs.readings import read_field
    from elliptic_sfs.inputs.sections import TableOptions
    from elliptic_sfs.inputs.site import Site
    from elliptic_sfs.inputs.text import located
    from elliptic_sfs.model.posterior import create_posterior, predict

    loaded = load_problem(problem)
    warnings = list(loaded.warnings)
    site = Site(field.parent, loaded.crs, loaded.units, warnings)
    u = read_field(site, TableOptions.of(field), loaded.coordinates)
    posterior = create_posterior(loaded, solver)
    with located(field):
        pressures = predict(posterior.solver, u)
    warn(warnings)
    print(points_csv(loaded.pressures.points, {"value": pressures}), end="")
