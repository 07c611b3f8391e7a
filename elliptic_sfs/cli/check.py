"""`elliptic-sfs check`: validate and draw a problem before a run."""

from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elliptic_sfs.base.errors import InputError, RunError
from elliptic_sfs.cli.inputs import ProblemArgument, SolverOption, warn

if TYPE_CHECKING:
    from elliptic_sfs.model.problem import Problem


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

    from elliptic_sfs.inputs.problem_file import load_problem, problem_path
    from elliptic_sfs.model.plausibility import check_plausibility
    from elliptic_sfs.model.posterior import create_posterior
    from elliptic_sfs.results.report.problem import draw_problem
    from elliptic_sfs.sampling.mode import find_mode

    loaded = load_problem(problem)
    path = problem_path(problem)
    picture = _picture_path(out, Path() if problem is None else path.parent, path.stem)
    posterior = create_posterior(loaded, solver)
    with threadpool_limits(1):
        mode = find_mode(posterior, np.random.default_rng(0))
    fit = check_plausibility(loaded, posterior, mode.frame.center)

    warn(loaded.warnings)
    print(_describe(loaded, posterior.solver.name))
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
    if out is not None and out.suffix.lower() == ".png":
        if out.exists():
            raise InputError(f"{out} already exists; choose another name")
        return out
    if out is not None and out.is_file():
        raise InputError(f"{out} is neither a .png name nor a folder")
    names = (f"{stem}{f'-{number}' * (number > 1)}.png" for number in count(1))
    return next(path for name in names if not (path := (out or folder) / name).exists())


def _describe(problem: "Problem", solver: str) -> str:
    from elliptic_sfs.inputs.gis.crs import parse_crs

    flow, mesh, heads = problem.flow, problem.flow.mesh, problem.pressures.values
    units = problem.units
    length = f" {units.length}" if units else ""
    rows = {
        "Problem": problem.name,
        "Read": f"\n{'':<10}".join(problem.notes),
        "CRS": problem.crs and parse_crs(problem.crs).name,
        "Units": units and f"lengths in{length}, exp(u) in {units.transmissivity}",
        "Mesh": f"{len(mesh.points):,} nodes, {mesh.cell_count:,} cells",
        "Lines": ", ".join(mesh.edge_groups),
        "Regions": ", ".join(mesh.cell_groups),
        "Boundary": f"pressure on {len(flow.pressure_edges)} edges, flux on {len(flow.flux_edges)}",
        "Unknowns": f"{flow.unknowns:,}, on {'nodes' if flow.zone_of_cell is None else 'zones'}",
        "Pressures": f"{len(heads):,} readings from {heads.min():.6g} to {heads.max():.6g}{length}",
        "Direct": problem.direct and f"{len(problem.direct.values):,} readings of u",
        "Solver": solver,
    }
    return "\n".join(f"{title:<10}{text}" for title, text in rows.items() if text)
