"""Averaging a logger's readings within bins of the logarithm of time."""

from dataclasses import dataclass

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.campaign import Schedule
from elliptic_sfs.inputs.pumping.stages import Stages

SMALL_TABLE = 2_000  # readings, which are not thinned unless the problem file asks for it
BINS_PER_DECADE = 10


@dataclass(frozen=True, eq=False)
class TimeBins:
    """In the order of their first readings."""

    of_reading: Ints
    first: Ints
    counts: Ints
    schedule: Schedule

    def mean(self, values: Floats) -> Floats:
        return np.bincount(self.of_reading, values) / self.counts


def time_bins(schedule: Schedule, stages: Stages, per_decade: int) -> TimeBins:
    """Bins of the time since the last change of rate. Each steady reading has its own.

    Drawdown is nearly straight in the logarithm of that time, so a bin's mean drawdown belongs at
    the mean of the logarithms. The mean time would be too late.
    """
    is_steady = np.isinf(schedule.time)
    logs = np.log10(np.where(is_steady, 1.0, schedule.time - stages.since))
    # Counted back from each stage's last reading, the bins are the same in any unit of time.
    stage = _labels(schedule.test, schedule.well, stages.number, is_steady)
    last = np.full(stage.max() + 1, -np.inf)
    np.maximum.at(last, stage, logs)
    back = np.floor((last[stage] - logs) * per_decade + 1e-7).astype(np.int64)
    labels = _labels(stage, np.where(is_steady, np.arange(len(logs)), back))
    first = np.unique(labels, return_index=True)[1]
    of_reading, first = np.argsort(np.argsort(first))[labels], np.sort(first)
    counts = np.bincount(of_reading)
    middle = stages.since[first] + 10 ** (np.bincount(of_reading, logs) / counts)
    time = np.where(counts == 1, schedule.time[first], middle)
    thinned = Schedule(schedule.test[first], schedule.well[first], time)
    return TimeBins(of_reading, first, counts, thinned)


def _labels(*keys: np.ndarray) -> Ints:
    """A number from 0 up for each distinct combination of keys, which are not negative."""
    labels = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        labels = np.unique(labels * (int(key.max()) + 1) + key, return_inverse=True)[1]
    return labels
