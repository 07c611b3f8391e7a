"""Which readings can be predicted, and which of those are used."""

import numpy as np

from elliptic_sfs.base.arrays import Bools
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.campaign import Campaign
from elliptic_sfs.inputs.pumping.rates import Periods
from elliptic_sfs.inputs.pumping.section import CampaignFiles
from elliptic_sfs.inputs.pumping.stages import Stages
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.sheet import cell_text
from elliptic_sfs.inputs.tables.table import Table
from elliptic_sfs.inputs.text import counted, listed


def check_times(
    site: Site, section: CampaignFiles, campaign: Campaign, stages: Stages, table: Table
) -> None:
    schedule, steps = campaign.schedule, campaign.steps
    before = np.flatnonzero(schedule.time < stages.since)
    if len(before) and section.before_start == "refuse":
        raise InputError(
            f"{table.place(before[0])}: the time {cell_text(table.raw['time'][before[0]])} is "
            f"before the start of the test {campaign.test_names[schedule.test[before[0]]]!r}. "
            f"Check the start; or leave out {counted(len(before), 'such reading')} with "
            'before_start = "skip"'
        )
    is_steady = np.isinf(schedule.time)
    for test in np.unique(schedule.test[is_steady]):
        own, rows = steps.test == test, schedule.test == test
        place, name = table.place(int(np.argmax(rows & is_steady))), campaign.test_names[test]
        final = np.bincount(steps.well[own], steps.rate[own])
        if abs(final).max() < 1e-9 * abs(steps.rate[own]).max():
            raise InputError(
                f"{place}: a reading with no time is a steady drawdown, but the pumping of the "
                f"test {name!r} stops; give it a time, or take the stop away"
            )
        if not is_steady[rows].all():
            site.warnings.append(
                f"{table.path.name}: the test {name!r} has times, but "
                f"{counted((rows & is_steady).sum(), 'reading')} with none "
                f"(row {listed(table.rows[rows & is_steady].tolist())}) will count as steady."
            )


def select_readings(
    site: Site,
    section: CampaignFiles,
    campaign: Campaign,
    stages: Stages,
    table: Table,
    after: float,
) -> tuple[Bools, Bools]:
    """Those that can be predicted, and those that are used. The site is told of the others."""
    schedule, file = campaign.schedule, table.path.name
    no_radius = stages.in_pump & np.isnan(campaign.radii[schedule.well])
    used = np.ones(len(no_radius), bool)

    def leave_out(rows: Bools, why: str, messages: list[str], end: str = "") -> None:
        if count := (rows & used).sum():
            messages.append(f"{file}: left out {counted(count, 'reading')} {why}{end}")
        used[rows] = False

    if section.pumped_wells == "skip":
        leave_out(stages.in_pump, "in the pumped wells", site.notes)
    names = [repr(campaign.well_names[well]) for well in np.unique(schedule.well[no_radius])]
    why = f"in pumped wells that have no radius ({listed(names)})"
    leave_out(no_radius, why, site.warnings, "; to use them, give it in the table of wells.")
    leave_out(schedule.time < stages.since, "from before the start", site.notes)
    leave_out(stages.is_early, "at the very start, when nothing has happened yet", site.notes)
    given = section.after if isinstance(section.after, str) else f"{section.after:g}"
    is_soon = schedule.time - stages.since < after * (1 - 1e-9)
    leave_out(is_soon, f"less than {given} after a change of rate", site.notes)
    return ~no_radius, used


def check_every_test_is_read(
    campaign: Campaign, stages: Stages, used: Bools, table: Table, periods: Periods
) -> None:
    schedule = campaign.schedule
    for test in np.setdiff1d(np.arange(len(campaign.test_names)), schedule.test[used]).tolist():
        rows = schedule.test == test
        if not rows.any():
            cause = "; add them, or take the test out of this table"
        elif stages.in_pump[rows].all():
            cause = (
                " but those in its pumped well, which are used only with a radius and without "
                'pumped_wells = "skip"'
            )
        elif stages.is_early[rows].all():
            cause = " from after its start"
        else:
            cause = " that come late enough; check the key after, and its unit"
        raise InputError(
            f"{periods.place_of(test)}: the test {campaign.test_names[test]!r} has no readings in "
            f"{table.path.name}{cause}"
        )
