"""Pumping tests: who pumps how much and when, and where and when the drawdown is wanted."""

from dataclasses import dataclass
from typing import NamedTuple

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.forward.flow import Flow, Slot

STORATIVITY = "aquifer.storativity"


class RateSteps(NamedTuple):
    """Each adds to one well's rate, from a time on. Stopping a pump is a negative step."""

    test: Ints
    well: Ints
    time: Floats
    rate: Floats  # positive pumps water out


class Schedule(NamedTuple):
    """Of the readings, in the order of their table."""

    test: Ints
    well: Ints
    time: Floats  # on the clock of the test's steps; infinity for a steady drawdown


@dataclass(frozen=True, eq=False)
class Campaign:
    """Every test starts from rest."""

    test_names: tuple[str, ...]
    well_names: tuple[str, ...]
    wells: Floats  # (wells, 2)
    radii: Floats  # NaN where none is given
    steps: RateSteps
    schedule: Schedule
    storativity: float  # its median, if it is unknown

    def slots(self, flow: Flow) -> tuple[Slot, ...]:
        """The columns after u in a batch for this campaign's solver.

        A test's rate factor multiplies all its steps. A skin adds skin rate / (2 pi exp(u)) to the
        drawdown in its own well while that pumps.
        """
        return (
            *flow.still.slots,
            Slot(STORATIVITY, 1),
            *(Slot(rate_key(name), 1) for name in self.test_names),
            *(Slot(skin_key(name)) for name in self.well_names),
        )


def rate_key(test: str) -> str:
    return f"tests.rate_factor.{test}"


def skin_key(well: str) -> str:
    return f"tests.skin.{well}"
