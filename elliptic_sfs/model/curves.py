"""The readings of pumping tests as curves of drawdown against time."""

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.campaign import Campaign


def elapsed_times(campaign: Campaign) -> Floats:
    """Of each reading, since its test's first pump started; infinity for a steady one."""
    starts = np.full(len(campaign.test_names), np.inf)
    np.minimum.at(starts, campaign.steps.test, campaign.steps.time)
    return campaign.schedule.time - starts[campaign.schedule.test]


def series_of(labels: Floats | Ints, times: Floats) -> list[Ints]:
    """The readings that share each row of `labels`, in order of time."""
    numbers = np.unique(labels, axis=0, return_inverse=True)[1].ravel()
    order = np.lexsort((times, numbers))
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)


def drawdown_curves(campaign: Campaign) -> list[Ints]:
    """The readings of each well in each test."""
    test, well, time = campaign.schedule
    return series_of(np.column_stack([test, well]), time)
