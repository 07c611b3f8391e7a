"""Algorithm 4 (`unbiased`), and its base cell alone (`single`)."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from elliptic_sfs.base.errors import EdgeError
from elliptic_sfs.run import checks
from elliptic_sfs.run.blocks import merged, planned_evaluations, try_out
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.method import Batch, Review, Truncation
from elliptic_sfs.run.methods.multilevel_checks import (
    has_differences,
    review_hierarchy,
    truncation_bias,
    weight_checks,
)
from elliptic_sfs.run.pilot.pilot import Pilot
from elliptic_sfs.sampling.allocation import (
    DRAW_BYTES,
    Allocation,
    RandomCells,
    paper_masses,
    stored_bytes,
    stratify,
    triangle,
)
from elliptic_sfs.sampling.cells import BASE, Cell, Hierarchy
from elliptic_sfs.sampling.coupling import ChainDrift
from elliptic_sfs.sampling.observables import Observables
from elliptic_sfs.sampling.tally import Tally, Totals

FEWEST_REPLICATES = 256
# The base levels that the pilot tries. With fewer steps the weights are so uneven that their own
# bias falls only slowly with the draws, and shows in the mean over many runs.
FIRST_LEVEL, LAST_LEVEL = 3, 6
GOOD_WEIGHTS = 0.65  # effective share of the draws at which it stops refining
PILOT_SHARE = 0.12  # of the run's evaluations, spent on measuring the cells


@dataclass(frozen=True)
class Multilevel:
    hierarchy: Hierarchy
    allocation: Allocation
    variances: dict[Cell, float]  # as the pilot expects them

    def size_for(self, tol: float) -> int:
        size = FEWEST_REPLICATES
        for _ in range(4):  # a larger run may reach deeper cells
            shares = self.allocation.probabilities(size)
            variance = sum(self.variances.get(cell, 0) / share for cell, share in shares.items())
            size = max(size, math.ceil(min(variance / tol**2, 1e15)))
        return size

    def counts(self, size: int, have: dict[Cell, int], rng: np.random.Generator) -> dict[Cell, int]:
        return self.allocation.counts(size, have, rng)

    def evaluations(self, cell: Cell) -> float:
        return self.hierarchy.evaluations(cell)

    def widths(self, cell: Cell, dimension: int) -> tuple[int, int]:
        most = DRAW_BYTES // max(1, stored_bytes(self.hierarchy, cell, dimension))
        return 2 if cell[1] else 1, max(1, most)

    def simulate(self, batch: Batch) -> Tally:
        return self.hierarchy.simulate(
            batch.density, batch.observables, batch.rng, batch.starts(batch.count), batch.cell
        )

    def combine(self, tallies: dict[Cell, Tally], observables: Observables) -> Totals:
        totals = self.allocation.combine(tallies)
        if not self.hierarchy.control_variate:
            return totals
        return replace(totals, value=totals.value + observables.control_means())

    def review(self, tallies: dict[Cell, Tally], totals: Totals) -> Review:
        hierarchy = self.hierarchy
        assert isinstance(hierarchy.drift, ChainDrift)
        review = review_hierarchy(hierarchy, self.allocation, tallies, totals)
        accepted = sum(tally.sums["acceptance"] for tally in tallies.values())
        rate = accepted / sum(tally.count for tally in tallies.values())
        found = [checks.acceptance(rate, hierarchy.drift.kernel.name), *review.checks]
        if has_differences(tallies, totals):
            found += weight_checks(tallies)
        base = hierarchy.resolution(BASE)
        words = f"{base.steps:,} time steps and {base.samples:,} draws a drift"
        return replace(review, checks=found, truncation=Truncation(truncation_bias(tallies), words))

    def chosen(self) -> dict[str, Any]:
        return {"level": self.hierarchy.time_level, "samples": self.hierarchy.samples}


def _first_hierarchy(run: Run, pilot: Pilot) -> Hierarchy:
    settings = run.settings
    samples = settings.samples or int(np.clip(round(1.5 * pilot.autocorrelation), 8, 64))
    return Hierarchy(
        ChainDrift(pilot.kernel, pilot.form, debiased=not settings.preset),
        FIRST_LEVEL if settings.level is None else settings.level,
        samples,
        settings.antithetic,
        settings.control_variate,
    )


def _measure(
    run: Run, pilot: Pilot, hierarchy: Hierarchy, number: int, counts: dict[Cell, int]
) -> dict[Cell, Tally]:
    return try_out(run, pilot, Multilevel(hierarchy, RandomCells({}), {}), number, counts)


def tune_single(run: Run, pilot: Pilot) -> Multilevel:
    hierarchy = _first_hierarchy(run, pilot)
    if run.settings.level is None:
        hierarchy = replace(hierarchy, time_level=FIRST_LEVEL + 1)
    variances = {}
    if not run.settings.replicates:
        variances[BASE] = _measure(run, pilot, hierarchy, 1, {BASE: 128})[BASE].variance
    return Multilevel(hierarchy, RandomCells({BASE: 1.0}), variances)


def tune_unbiased(run: Run, pilot: Pilot) -> Multilevel:
    settings = run.settings
    if pilot.has_edges:
        raise EdgeError(
            "the density is minus infinity on part of the space, and Algorithm 3's weights cannot "
            "carry draws across such an edge; use method='coupled'"
        )
    hierarchy = _first_hierarchy(run, pilot)
    if settings.preset and settings.allocation == "random":
        return Multilevel(hierarchy, RandomCells(paper_masses((6, 12), (1, 9))), {})

    def first_look(cells: list[Cell]) -> dict[Cell, int]:
        return {cell: 32 >> sum(cell) for cell in cells}

    def affordable(hierarchy: Hierarchy) -> bool:
        """A base cell that is too dear leaves no room for the pilot, or for the cells above it."""
        return planned_evaluations(hierarchy, first_look(triangle(2))) <= run.budget / 12

    while not (settings.samples or affordable(hierarchy)) and hierarchy.samples >= 16:
        hierarchy = replace(hierarchy, samples=hierarchy.samples // 2)
    while True:
        tallies = _measure(run, pilot, hierarchy, 1, first_look([BASE, (1, 0)]))
        share = tallies[1, 0].sums["weight_share"] / tallies[1, 0].count
        finer = replace(hierarchy, time_level=hierarchy.time_level + 1)
        free = settings.level is None and finer.time_level <= LAST_LEVEL and affordable(finer)
        if share >= GOOD_WEIGHTS or not free:
            break
        hierarchy = finer
    rest = [cell for cell in triangle(2) if cell not in tallies]
    tallies |= _measure(run, pilot, hierarchy, 2, first_look(rest))

    # A second look, in proportion to the run itself, and spent evenly over the cells.
    method = _allocate(hierarchy, tallies)
    size = settings.replicates or method.size_for(run.tol)
    shares = method.allocation.probabilities(size)
    planned = size * sum(share * hierarchy.evaluations(cell) for cell, share in shares.items())
    spend = PILOT_SHARE * min(planned, run.budget / 4, 2e7) / len(triangle(3))
    counts = {cell: 8 * int(spend / hierarchy.evaluations(cell) / 8) for cell in triangle(3)}
    more = _measure(run, pilot, hierarchy, 3, {cell: n for cell, n in counts.items() if n})
    method = _allocate(hierarchy, merged(tallies, more))
    if settings.allocation == "random":
        size = settings.replicates or method.size_for(run.tol)
        return replace(method, allocation=RandomCells(method.allocation.probabilities(size)))
    return method


def _allocate(hierarchy: Hierarchy, tallies: dict[Cell, Tally]) -> Multilevel:
    allocation = stratify(hierarchy, tallies)
    return Multilevel(hierarchy, allocation, allocation.variances)
