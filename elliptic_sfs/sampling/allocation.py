"""How replicates are shared among the cells of a hierarchy."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from elliptic_sfs.sampling.cells import BASE, Cell, Hierarchy
from elliptic_sfs.sampling.tally import Tally, Totals, combine

FEWEST = 4  # replicates in any stratum
# Of a run's evaluations, at most, goes on giving every cell its fewest. It is generous because
# the cells that refine both axes are many, and a triangle is slow to take them in.
FLOOR_SHARE = 0.5
LEAST_DEPTH, GREATEST_DEPTH = 3, 20
# One replicate cannot be shared between ranks, so in a long run the deepest must be a small part.
# Each step past this depth waits for this much more work, which is too little to let bias catch up.
LONG_DEPTH, LONG_WAIT = 8, 1.75
DRAW_BYTES = 2**28  # for the stored draws of one batch


class Allocation(Protocol):
    def probabilities(self, size: int) -> dict[Cell, float]: ...

    def counts(self, size: int, have: dict[Cell, int], rng: np.random.Generator) -> dict[Cell, int]:
        """The further replicates that bring a run to `size`."""
        ...

    def combine(self, tallies: dict[Cell, Tally]) -> Totals: ...


@dataclass(frozen=True)
class RandomCells:
    """The paper's single-term estimator: each replicate draws its own cell."""

    masses: dict[Cell, float]

    def probabilities(self, size: int) -> dict[Cell, float]:
        return self.masses

    def counts(self, size: int, have: dict[Cell, int], rng: np.random.Generator) -> dict[Cell, int]:
        drawn = rng.multinomial(size - sum(have.values()), list(self.masses.values()))
        return {cell: int(count) for cell, count in zip(self.masses, drawn, strict=True) if count}

    def combine(self, tallies: dict[Cell, Tally]) -> Totals:
        return combine([[(tallies[cell], 1 / self.masses[cell]) for cell in sorted(tallies)]])


@dataclass(frozen=True)
class Stratified:
    """The same estimator with each cell given its expected count, so that none goes unsampled.

    Probabilities go as sqrt(variance / cost), over a triangle that deepens as the run grows.
    """

    variances: dict[Cell, float]
    costs: dict[Cell, float]
    deepest: int
    narrow_cost: float = 1.0  # of an evaluation in a batch of the fewest, over that in a full one

    def _shares(self, depth: int) -> dict[Cell, float]:
        roots = {
            cell: math.sqrt(self.variances[cell] / self.costs[cell]) for cell in triangle(depth)
        }
        return {cell: root / sum(roots.values()) for cell, root in roots.items()}

    def _affordable(self, depth: int, size: int) -> bool:
        shares = self._shares(depth)
        if 2 * FEWEST * len(shares) > size:
            return False
        total = size * sum(share * self.costs[cell] for cell, share in shares.items())
        floor = self.narrow_cost * FEWEST * sum(self.costs[cell] for cell in shares)
        wait = LONG_WAIT ** max(0, depth - LONG_DEPTH)
        return wait * floor <= FLOOR_SHARE * total or depth <= LEAST_DEPTH

    def probabilities(self, size: int) -> dict[Cell, float]:
        depths = [depth for depth in range(self.deepest + 1) if self._affordable(depth, size)]
        return self._shares(max(depths, default=0))

    def counts(self, size: int, have: dict[Cell, int], rng: np.random.Generator) -> dict[Cell, int]:
        # Multiples of four fill the solver's lanes.
        wanted = {
            cell: max(have.get(cell, 0), FEWEST * max(1, round(size * share / FEWEST)))
            for cell, share in self.probabilities(size).items()
        }
        rest = sum(count for cell, count in wanted.items() if cell != BASE)
        wanted[BASE] = max(size - rest, 2)
        extra = {cell: count - have.get(cell, 0) for cell, count in wanted.items()}
        return {cell: count for cell, count in extra.items() if count > 0}

    def combine(self, tallies: dict[Cell, Tally]) -> Totals:
        return combine([[(tallies[cell], 1.0)] for cell in sorted(tallies)])


def triangle(depth: int) -> list[Cell]:
    return [(finer, total - finer) for total in range(depth + 1) for finer in range(total + 1)]


def stored_bytes(hierarchy: Hierarchy, cell: Cell, dimension: int) -> int:
    """For the draws of one replicate, which the fine path needs twice."""
    _, samples, halves, with_fine = hierarchy.resolution(cell)
    return with_fine * 4 * (2 + halves) * samples * dimension


def decay_rate(tallies: dict[Cell, Tally], axis: int) -> float | None:
    """r, if variances fall by 2^-r a step along an axis (0: time step, 1: draws)."""
    line = {
        cell[axis]: tally
        for cell, tally in tallies.items()
        if cell[axis] and not cell[1 - axis] and tally.count >= FEWEST and tally.variance > 0
    }
    if len(line) < 2:
        return None
    weights = [math.sqrt(min(tally.count, 64)) for tally in line.values()]
    logs = [math.log2(tally.variance) for tally in line.values()]
    return -float(np.polyfit(list(line), logs, 1, w=weights)[0])


def stratify(
    hierarchy: Hierarchy, pilot: dict[Cell, Tally], deepest: int = GREATEST_DEPTH
) -> Stratified:
    """Extend a pilot's variances to the whole triangle.

    Heavy tails make a pilot read low, so no cell may fall more than fourfold below a neighbour,
    and unmeasured cells are taken to fall more slowly than theory says.
    """
    falls = [2 ** float(np.clip(decay_rate(pilot, axis) or 1, 1, 1.6)) for axis in (0, 1)]
    dimension = pilot[BASE].dimension
    variances: dict[Cell, float] = {}
    for cell in triangle(deepest):
        finer, doublings = cell
        # The base cell is no difference, so it says nothing about its neighbours.
        below = [
            (variances[neighbour], fall)
            for neighbour, fall, steps in (
                ((finer - 1, doublings), falls[0], finer),
                ((finer, doublings - 1), falls[1], doublings),
            )
            if steps > 1
        ]
        if cell in pilot:
            floor = [variance / 4 for variance, _ in below]
            variances[cell] = max(pilot[cell].variance, *floor, 1e-300)
        else:
            guesses = [variance / fall for variance, fall in below]
            variances[cell] = max(guesses, default=variances[BASE])
    while deepest and stored_bytes(hierarchy, (1, deepest - 1), dimension) > DRAW_BYTES:
        deepest -= 1
    return Stratified(variances, {cell: hierarchy.evaluations(cell) for cell in variances}, deepest)


def paper_masses(levels: tuple[int, int], doublings: tuple[int, int]) -> dict[Cell, float]:
    """The mass functions of the paper's section 4.1, for (L*, Lmax) and (P*, Pmax), normalised.

    As printed, P skips from Lmax - L to 5, which breaks the telescoping sum. Here it stops at
    such a gap, though never short of P*.
    """
    (first_level, last_level), (first, last) = levels, doublings
    masses: dict[Cell, float] = {}
    level_masses = 2.0 ** (-1.5 * np.arange(last_level - first_level + 1))
    for finer, level_mass in enumerate(level_masses / level_masses.sum()):
        room = last_level - first_level - finer
        support = range(first, (last if room >= 4 else min(last, max(first, room))) + 1)
        row = [2.0 ** (4 - p) if p <= 4 else 2.0**-p * p * math.log2(p) ** 2 for p in support]
        masses |= {(finer, more): float(level_mass) * g / sum(row) for more, g in enumerate(row)}
    return masses
