"""What one more well is to narrow, and what each place for it is worth."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.model.forecasts.worth import Worth

APART = 0.1  # of the diagonal of all the places, between two that count as distinct


class Goal(NamedTuple):
    name: str
    sd: float  # now; for the field, the root mean square of that of u
    point: Floats | None  # where it is, if it has a place
    others: list[str]  # the names that could have been chosen


@dataclass(frozen=True, eq=False)
class Places:
    points: Floats
    worth: Worth
    nodes: Ints | None  # that they stand for, if a head is read; None for a grid of drawdowns

    @property
    def reduction(self) -> Floats:
        """The share of the goal's variance that a well at each should remove."""
        return self.worth.share.clip(0, 1)

    @property
    def order(self) -> Ints:
        return np.argsort(-self.worth.share, kind="stable")

    def best(self, count: int = 5) -> list[int]:
        """The best place, then the best that is well away from it, and so on."""
        apart, chosen = APART * np.linalg.norm(np.ptp(self.points, axis=0)), list[int]()
        left = self.order
        while len(left) and len(chosen) < count:
            chosen.append(int(left[0]))
            left = left[np.linalg.norm(self.points[left] - self.points[left[0]], axis=1) > apart]
        return chosen
