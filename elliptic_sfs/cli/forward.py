"""`elliptic-sfs forward`: the pressures or drawdowns for one field."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from elliptic_sfs.cli.inputs import ProblemArgument, SolverOption, warn

if TYPE_CHECKING:
    from elliptic_sfs.base.arrays import Floats
    from elliptic_sfs.model.problem import Problem


def forward(
    field: Annotated[Path, typer.Option(help="A table x,y,u with one row for each unknown.")],
    problem: ProblemArgument = None,
    solver: SolverOption = "auto",
) -> None:
    """Print the pressure at each observation point for one field, as CSV.

    With [tests], print the drawdown at each of their readings. Unknown inputs are at their medians.
    """
    import numpy as np

    from elliptic_sfs.inputs.problem_file import load_problem
    from elliptic_sfs.inputs.problem_folder import points_csv
    from elliptic_sfs.inputs.readings import read_field
    from elliptic_sfs.inputs.sections import TableOptions
    from elliptic_sfs.inputs.site import Site
    from elliptic_sfs.inputs.text import located
    from elliptic_sfs.model.posterior import predict
    from elliptic_sfs.model.predictors import reading_solver

    loaded = load_problem(problem)
    warnings = list(loaded.warnings)
    site = Site(field.parent, loaded.crs, loaded.units, warnings)
    u = read_field(site, TableOptions.of(field), loaded.coordinates)
    loaded = replace(loaded, gauges=())
    if loaded.campaign and loaded.whole_schedule:
        whole = replace(loaded.campaign, schedule=loaded.whole_schedule)
        loaded = replace(loaded, campaign=whole, pressures=loaded.pressures.only(np.arange(0)))
    predictor = reading_solver(loaded, solver)
    with located(field):
        values = predict(predictor, np.append(u, np.zeros(len(loaded.inputs))))
    warn(warnings)
    if loaded.campaign:
        print(_drawdowns_csv(loaded, values), end="")
    else:
        print(points_csv(loaded.pressures.points, {"value": values}), end="")


def _drawdowns_csv(problem: "Problem", values: "Floats") -> str:
    from elliptic_sfs.base.csv_text import as_text, csv_text

    assert problem.campaign is not None
    campaign, scale = problem.campaign, _time_scale(problem)
    test, well, time = campaign.schedule
    return csv_text(
        test=[as_text(campaign.test_names[at]) for at in test],
        well=[as_text(campaign.well_names[at]) for at in well],
        time=["" if each == float("inf") else _time_text(each, scale) for each in time.tolist()],
        value=values + 0.0,  # no negative zeros
    )


def _time_text(time: float, scale: float) -> str:
    """Two conversions leave rounding errors, which the user's own numbers did not have."""
    return repr(time if scale == 1 else float(f"{time * scale:.12g}")).removesuffix(".0")


def _time_scale(problem: "Problem") -> float:
    """From the problem's unit of time to that of the table of readings, if that has just one."""
    from elliptic_sfs.inputs.pumping.drawdowns import read_drawdowns
    from elliptic_sfs.inputs.pumping.rates import read_periods
    from elliptic_sfs.inputs.pumping.units import parse_unit
    from elliptic_sfs.inputs.pumping.wells import read_wells
    from elliptic_sfs.inputs.settings import read_settings
    from elliptic_sfs.inputs.site import Site

    units, path = problem.units, problem.path
    if not (units and path and (own := parse_unit(units.time, "time"))):
        return 1.0
    site, section = Site(path.parent, problem.crs, units), read_settings(path).tests
    assert section is not None
    wells = read_wells(site, section)[0]
    title = section.noise_sd if isinstance(section.noise_sd, str) else None
    rows = read_drawdowns(site, section, wells, read_periods(site, section, wells), title)
    unit = rows.time.units[0] if len(rows.time.units) == 1 else own
    if unit.size != own.size or any(each.name != units.length for each in rows.drawdown.units):
        print(f"Times are in {unit.name}, and drawdowns in {units.length}.", file=sys.stderr)
    return own.size / unit.size
