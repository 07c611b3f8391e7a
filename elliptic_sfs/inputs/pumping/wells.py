"""The table of wells: their names, places and radii."""

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.campaign import RateSteps, Schedule
from elliptic_sfs.inputs.points import in_place
from elliptic_sfs.inputs.pumping.columns import WELL_COLUMNS, cell_place, names_in, read_roles
from elliptic_sfs.inputs.pumping.measures import Measure, number_style, read_measure
from elliptic_sfs.inputs.pumping.section import CampaignFiles
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.table import Table
from elliptic_sfs.inputs.text import position


def read_wells(site: Site, section: CampaignFiles) -> tuple[Table, Measure]:
    """One row for each well, in the problem's coordinates, and the radii."""
    table = in_place(site, read_roles(site, section.wells, WELL_COLUMNS), section.wells)
    first: dict[str, int] = {}
    points, radii = table.points, table.raw.get("radius")
    for index, name in enumerate(names_in(table, "name")):
        earlier = first.setdefault(name, index)
        if (points[earlier] != points[index]).any():
            raise InputError(
                f"{table.place(index)}: this well is at {position(points[index])}, but row "
                f"{table.rows[earlier]} puts it at {position(points[earlier])}"
            )
        if radii and radii[earlier] != radii[index]:
            raise InputError(
                f"{table.place(index)}: row {table.rows[earlier]} gives this well another radius"
            )
    table = table.only(np.array(list(first.values())))
    style = number_style(table, section.wells.decimal)
    radius = read_measure(table, "radius", "length", style, "radius_unit", section.radius_unit)
    for index in np.flatnonzero(radius.values <= 0)[:1]:
        raise InputError(
            f"{cell_place(table, index, 'radius')}: a radius must be positive; "
            "leave the cell empty if it is not known"
        )
    return table, radius


def check_distances(table: Table, radii: Floats, steps: RateSteps, schedule: Schedule) -> None:
    """The drawdown at the very place of a pump is infinite."""
    points, names = table.points, table.names
    for test, pump in sorted(set(zip(steps.test.tolist(), steps.well.tolist(), strict=True))):
        read: Ints = np.setdiff1d(schedule.well[schedule.test == test], pump)
        distances = np.linalg.norm(points[read] - points[pump], axis=1)
        for at in np.flatnonzero(distances <= np.nan_to_num(radii[pump]))[:1]:
            where, cure = "at the very place", "Give it its own coordinates"
            if distances[at]:
                where = f"{distances[at]:.3g} from the centre, inside the radius {radii[pump]:g},"
                cure = "Check the units of the radius and the coordinates"
            raise InputError(
                f"{table.place(read[at])}: this well is {where} of the pumped well "
                f"{names[pump]!r}. {cure}; or, if it is that well, call it {names[pump]!r} in the "
                "readings"
            )
