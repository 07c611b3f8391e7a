"""How well left-out readings were predicted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Bools, Floats, Ints
from elliptic_sfs.model.problem import Readings
from elliptic_sfs.model.validation.held_out import Predictive

KINDS = {"observations": "head", "tests": "drawdown"}
MOST_BETWEEN_CHAINS = 0.5


class FoldRecord(NamedTuple):
    fold: int  # from 1
    readings: int  # left out
    draws: int
    evaluations: int
    between_chains: float  # the largest share of a prediction's variance that lies between them

    @property
    def mixed(self) -> bool:
        return self.between_chains <= MOST_BETWEEN_CHAINS


@dataclass(frozen=True, eq=False)
class TableScores:
    """The heads or the drawdowns. Arrays have one value for each of `readings`."""

    readings: Readings
    fold: Ints
    predictive: Predictive
    baseline: Floats
    baseline_name: str

    @property
    def covered(self) -> Bools:
        values = self.readings.values
        return (self.predictive.low <= values) & (values <= self.predictive.high)

    @property
    def errors(self) -> Floats:
        """Reading minus prediction."""
        return self.readings.values - self.predictive.mean

    @property
    def baseline_errors(self) -> Floats:
        return self.readings.values - self.baseline


def root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
