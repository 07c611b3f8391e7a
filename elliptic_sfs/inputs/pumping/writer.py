"""A campaign as its three tables."""

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.csv_text import as_text, csv_text
from elliptic_sfs.forward.campaign import Campaign

# The keys of [tests] that read the files back as they were written.
CAMPAIGN_KEYS = {
    "wells": "wells.csv",
    "pumping": "tests.csv",
    "readings": "readings.csv",
    "thin": False,
    "check_drawdowns": False,
}


def campaign_files(
    campaign: Campaign, drawdowns: Floats, sd: Floats | None = None
) -> dict[str, str]:
    """CSV text by file name, in the problem's units."""
    steps, schedule = campaign.steps, campaign.schedule
    order = np.lexsort((steps.time, steps.well, steps.test))
    test, well, start = steps.test[order], steps.well[order], steps.time[order]
    is_new = (np.diff(test) != 0) | (np.diff(well) != 0)
    changes = np.split(steps.rate[order], np.flatnonzero(is_new) + 1)
    return {
        "wells.csv": csv_text(
            name=[as_text(name) for name in campaign.well_names],
            x=campaign.wells[:, 0],
            y=campaign.wells[:, 1],
            radius=_or_blank(campaign.radii),
        ),
        "tests.csv": csv_text(
            test=_names(campaign.test_names, test),
            pumped_well=_names(campaign.well_names, well),
            rate=np.concatenate([_rates(each) for each in changes]),
            start=start,
        ),
        "readings.csv": csv_text(
            test=_names(campaign.test_names, schedule.test),
            well=_names(campaign.well_names, schedule.well),
            time=_or_blank(schedule.time),
            drawdown=drawdowns,
            **({} if sd is None else {"sd": sd}),
        ),
    }


def _rates(changes: Floats) -> Floats:
    """A pump that has stopped is left with exactly 0, whatever the rounding of its steps."""
    rates = np.cumsum(changes)
    return np.where(abs(rates) < 1e-12 * abs(changes).max(), 0.0, rates)


def _names(names: tuple[str, ...], chosen: Ints) -> list[str]:
    return [as_text(names[at]) for at in chosen]


def _or_blank(values: Floats) -> list[float | str]:
    return [value if np.isfinite(value) else "" for value in values.tolist()]
