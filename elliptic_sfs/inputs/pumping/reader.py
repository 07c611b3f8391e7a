"""From the three tables to a campaign and its drawdowns."""

from dataclasses import dataclass, replace

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.campaign import Campaign, Schedule
from elliptic_sfs.inputs.pumping.columns import names_in
from elliptic_sfs.inputs.pumping.conversion import settle_units
from elliptic_sfs.inputs.pumping.drawdowns import read_drawdowns
from elliptic_sfs.inputs.pumping.measures import setting_measure
from elliptic_sfs.inputs.pumping.rates import rate_steps, read_periods
from elliptic_sfs.inputs.pumping.section import CampaignFiles
from elliptic_sfs.inputs.pumping.selection import (
    check_every_test_is_read,
    check_times,
    select_readings,
)
from elliptic_sfs.inputs.pumping.signs import check_drawdowns
from elliptic_sfs.inputs.pumping.stages import find_stages, only
from elliptic_sfs.inputs.pumping.thinning import BINS_PER_DECADE, SMALL_TABLE, time_bins
from elliptic_sfs.inputs.pumping.wells import check_distances, read_wells
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.table import Table
from elliptic_sfs.inputs.text import counted, listed

MAX_DRAWDOWNS = 10_000


@dataclass(frozen=True, eq=False)
class CampaignTables:
    """In the problem's units. The arrays follow `campaign.schedule`."""

    campaign: Campaign
    drawdowns: Floats
    sd: Floats | None  # from a column; averaging does not shrink it
    rows: Ints  # of the readings' table: the first of those that were averaged
    counts: Ints  # of rows that were averaged
    whole_schedule: Schedule  # of every row, but those in pumped wells that have no radius
    wells: Table  # the rows of `campaign.wells`, for messages about their places

    @property
    def skin_wells(self) -> tuple[str, ...]:
        """Those that are read in a test that pumps them."""
        campaign = self.campaign
        in_pump = find_stages(campaign.steps, campaign.schedule).in_pump
        return tuple(campaign.well_names[at] for at in np.unique(campaign.schedule.well[in_pump]))


def read_campaign(
    site: Site, section: CampaignFiles, storativity: float, sd_title: str | None = None
) -> CampaignTables:
    """`sd_title` names a column of sds. If the site has no units, the tables may give it some."""
    wells, radius = read_wells(site, section)
    periods = read_periods(site, section, wells)
    rows = read_drawdowns(site, section, wells, periods, sd_title)
    table = rows.table
    for each in (periods.table, table):
        roles = ", ".join(f"{role} = {title!r}" for role, title in each.columns.items())
        site.notes.append(f"{each.path.name}: {roles}")

    start, stop = (periods.elapsed(times, periods.test) for times in (periods.start, periods.stop))
    after = setting_measure("after", section.after, section.time_unit)
    measures = [periods.rate, rows.time, start, stop, after, rows.drawdown, rows.sd, radius]
    convert = settle_units(site, measures, wells.columns["x"])
    steps = rate_steps(periods, convert(periods.rate), convert(start), convert(stop))
    time = convert(rows.time)
    schedule = Schedule(rows.test, rows.well, np.where(np.isnan(time), np.inf, time))
    names, radii = tuple(names_in(wells, "name")), convert(radius)
    whole = Campaign(periods.test_names, names, wells.points, radii, steps, schedule, storativity)

    drawdowns, stages = convert(rows.drawdown), find_stages(steps, schedule)
    check_times(site, section, whole, stages, table)
    check_distances(wells, radii, steps, schedule)
    possible, used = select_readings(site, section, whole, stages, table, convert(after)[0])
    check_every_test_is_read(whole, stages, used, table, periods)
    if section.check_drawdowns:
        site.warnings += check_drawdowns(whole, drawdowns, stages, table, periods)

    tables = CampaignTables(
        replace(whole, schedule=only(schedule, used)),
        drawdowns[used],
        convert(rows.sd)[used] if "sd" in table.raw else None,
        table.rows[used],
        np.ones(used.sum(), np.int64),
        only(schedule, possible),
        wells,
    )
    _warn_of_repeats(site, tables, table)
    return _without_idle_wells(site, _thinned(site, tables, section, table))


def _warn_of_repeats(site: Site, tables: CampaignTables, table: Table) -> None:
    order = np.lexsort(tables.campaign.schedule)
    keys = np.column_stack(tables.campaign.schedule)[order]
    if len(again := np.sort(tables.rows[order[1:][(keys[1:] == keys[:-1]).all(axis=1)]])):
        site.warnings.append(
            f"{table.path.name}: {counted(len(again), 'row')} with the same test, well and time as "
            f"an earlier one (row {listed(again.tolist())}); each counts as a reading."
        )


def _thinned(
    site: Site, tables: CampaignTables, section: CampaignFiles, table: Table
) -> CampaignTables:
    campaign, count, per_decade = tables.campaign, len(tables.drawdowns), section.thin
    if per_decade is None and count > SMALL_TABLE:
        per_decade = BINS_PER_DECADE
    if per_decade:
        stages = find_stages(campaign.steps, campaign.schedule)
        bins = time_bins(campaign.schedule, stages, per_decade)
        tables = replace(
            tables,
            campaign=replace(campaign, schedule=bins.schedule),
            drawdowns=bins.mean(tables.drawdowns),
            sd=None if tables.sd is None else np.sqrt(bins.mean(tables.sd**2)),
            rows=tables.rows[bins.first],
            counts=bins.counts,
        )
        site.notes.append(
            f"{table.path.name}: thinned {count:,} readings to {len(bins.first):,}, by averaging "
            f"each curve within {counted(per_decade, 'bin')} for each tenfold of the time since "
            "the last change of rate; the key thin changes that"
        )
    if (left := len(tables.drawdowns)) > MAX_DRAWDOWNS:
        cure = (
            f"they are thinned with thin = {per_decade}, so lower that, raise after, or merge "
            "small changes of rate"
            if per_decade
            else "take thin = false away"
        )
        raise InputError(
            f"{table.path}: {left:,} readings are past the limit of {MAX_DRAWDOWNS:,}; {cure}"
        )
    return tables


def _without_idle_wells(site: Site, tables: CampaignTables) -> CampaignTables:
    """A well that is neither pumped nor read would only add nodes to the mesh."""
    campaign, whole = tables.campaign, tables.whole_schedule
    kept = np.union1d(campaign.steps.well, whole.well)
    if idle := [campaign.well_names[at] for at in np.setdiff1d(range(len(campaign.wells)), kept)]:
        site.notes.append(f"{tables.wells.path.name}: neither pumped nor read: {listed(idle)}")
    campaign = replace(
        campaign,
        well_names=tuple(campaign.well_names[at] for at in kept),
        wells=campaign.wells[kept],
        radii=campaign.radii[kept],
        steps=campaign.steps._replace(well=np.searchsorted(kept, campaign.steps.well)),
        schedule=campaign.schedule._replace(well=np.searchsorted(kept, campaign.schedule.well)),
    )
    whole = whole._replace(well=np.searchsorted(kept, whole.well))
    return replace(tables, campaign=campaign, whole_schedule=whole, wells=tables.wells.only(kept))
