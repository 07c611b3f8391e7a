"""Where each reading falls among the changes of rate in its test."""

from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Bools, Floats, Ints
from elliptic_sfs.forward.campaign import RateSteps, Schedule
from elliptic_sfs.model.curves import series_of


class Stages(NamedTuple):
    """For each reading. One at the very moment of a change belongs to the stage before."""

    number: Ints  # of changes so far: 0 until the first pump has started
    since: Floats  # the last change, or the first if there has been none
    in_pump: Bools  # whether its well is pumped at any time in its test

    @property
    def is_early(self) -> Bools:
        return self.number == 0


def find_stages(steps: RateSteps, schedule: Schedule) -> Stages:
    count = len(schedule.time)
    stages = Stages(np.zeros(count, np.int64), np.zeros(count), np.zeros(count, bool))
    for test in np.unique(steps.test):
        own, rows = steps.test == test, schedule.test == test
        changes = np.unique(steps.time[own])
        stages.number[rows] = number = np.searchsorted(changes, schedule.time[rows])
        stages.since[rows] = changes[(number - 1).clip(0)]
        stages.in_pump[rows] = np.isin(schedule.well[rows], steps.well[own])
    return stages


def only(schedule: Schedule, chosen: Ints | Bools) -> Schedule:
    return Schedule(schedule.test[chosen], schedule.well[chosen], schedule.time[chosen])


def curves(schedule: Schedule) -> list[Ints]:
    """The readings of each well in each test, in order of time."""
    return series_of(np.column_stack([schedule.test, schedule.well]), schedule.time)
