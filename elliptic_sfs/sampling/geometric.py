"""Mass functions with no last cell, under which Algorithm 2 has no truncation bias.

With antithetic halves, a cell's variance falls fourfold along either axis while its cost doubles.
Masses that fall by a factor between 2 and 4 give a finite variance and a finite expected cost.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from elliptic_sfs.sampling.allocation import RandomCells, triangle
from elliptic_sfs.sampling.cells import Cell
from elliptic_sfs.sampling.tally import Tally, Totals

# Slower than the ideal 2^1.5, since variances reach their final rate only by degrees.
FALL = 2.5
LISTED_DEPTH = 12  # of the cells that `probabilities` lists; there are always more


@dataclass(frozen=True)
class GeometricCells:
    """L and P are independent. Each leaves its base with some chance, and is then geometric."""

    chances: tuple[float, float] = (1 / FALL, 1 / FALL)

    def restricted(self, cells: Iterable[Cell]) -> RandomCells:
        """The masses of these cells alone, not normalised."""
        return RandomCells({cell: math.prod(map(_mass, cell, self.chances)) for cell in cells})

    def probabilities(self, size: int) -> dict[Cell, float]:
        return self.restricted(triangle(LISTED_DEPTH)).masses

    def counts(self, size: int, have: dict[Cell, int], rng: np.random.Generator) -> dict[Cell, int]:
        drawn: Counter[Cell] = Counter()
        for finer, row in _share_out(size - sum(have.values()), self.chances[0], rng):
            for doublings, count in _share_out(row, self.chances[1], rng):
                drawn[finer, doublings] = count
        return dict(+drawn)

    def combine(self, tallies: dict[Cell, Tally]) -> Totals:
        return self.restricted(tallies).combine(tallies)


def _mass(steps: int, chance: float) -> float:
    return chance * (FALL - 1) / FALL**steps if steps else 1 - chance


def _share_out(count: int, chance: float, rng: np.random.Generator) -> Iterator[tuple[int, int]]:
    """How many of `count` draws stop at each step along one axis."""
    steps = 0
    while count:
        further = int(rng.binomial(count, 1 / FALL if steps else chance))
        yield steps, count - further
        steps, count = steps + 1, further
