"""The numbers of a problem that have a prior in place of a value.

Each is sampled as a *score* h, which is standard normal under its prior. A run's unknowns are u and
then these scores.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from elliptic_sfs.base.arrays import Bools, Floats
from elliptic_sfs.forward.flow import Slot

PRIOR_MEAN, PRIOR_VARIANCE, PRIOR_LENGTH = "prior.mean", "prior.variance", "prior.length"


class UnknownInput(NamedTuple):
    """median + spread h; or, if it is log-normal, median exp(spread h)."""

    name: str  # its key in the problem file
    median: float
    spread: float
    is_log: bool


@dataclass(frozen=True, eq=False)
class UnknownInputs:
    each: tuple[UnknownInput, ...] = ()
    # The scores are this times white noise. Only the knots of a profile are correlated.
    factor: Floats = field(default_factory=lambda: np.empty((0, 0)))

    def __len__(self) -> int:
        return len(self.each)

    @property
    def names(self) -> list[str]:
        return [one.name for one in self.each]

    def joined(self, more: Sequence[UnknownInput], factor: Floats | None = None) -> "UnknownInputs":
        factor = np.eye(len(more)) if factor is None else factor
        return UnknownInputs((*self.each, *more), block_diag(self.factor, factor))

    def values(self, scores: Floats) -> Floats:
        """In the user's units. The last axis runs over the inputs."""
        medians, spreads, is_log = self._arrays
        change = spreads * scores
        return np.where(is_log, medians * np.exp(is_log * change), medians + change)

    def means(self, means: Floats, variances: Floats) -> Floats:
        """Of `values`, for Gaussian scores."""
        _, spreads, is_log = self._arrays
        return self.values(means + is_log * spreads * variances / 2)

    def changes(self, names: Sequence[str]) -> Floats:
        """(inputs, names): scores times this are spread h for each name, or 0 if it is known."""
        rows = [[one.spread * (one.name == name) for name in names] for one in self.each]
        return np.reshape(rows, (len(self), len(names)))

    @cached_property
    def _arrays(self) -> tuple[Floats, Floats, Bools]:
        medians, spreads, is_log = np.reshape([one[1:] for one in self.each], (-1, 3)).T
        return medians, spreads, is_log > 0


class SlotFiller:
    """From the scores to what a solver takes in its slots. A known input's slot gets 0."""

    def __init__(self, inputs: UnknownInputs, slots: Sequence[Slot]) -> None:
        powers = np.array([slot.power for slot in slots])
        self._changes = inputs.changes([slot.name for slot in slots]) * np.where(powers, powers, 1)
        medians = {one.name: one.median for one in inputs.each if one.is_log}
        # A log-normal input in a slot that takes a difference.
        self._medians = np.array([medians.get(name, 0.0) * (not power) for name, power in slots])

    def __call__(self, scores: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The columns, and the map from a gradient in them to one in the scores."""
        change, curved = scores @ self._changes, self._medians != 0
        columns = np.where(curved, self._medians * np.expm1(curved * change), change)
        slopes = np.where(curved, self._medians + columns, 1.0)
        return columns, lambda gradients: (gradients * slopes) @ self._changes.T
