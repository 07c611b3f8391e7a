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
    FEWEST,
    LEAST_DEPTH,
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
# The base cells that the pilot tries. With fewer steps the weights are so uneven that their own
# bias falls only slowly with the draws, and shows in the mean over many runs.
FIRST_TIME_LEVEL, LAST_TIME_LEVEL = 3, 6
GOOD_WEIGHTS = 0.65  # effective share of the draws at which it stops refining
INNER_STEP = 0.8  # of the tuned step, for the chains inside a diffusion
CALL_MICROSECONDS = 40.0  # nominal: Python's time for a batch of any size; a ridge doubles it
PILOT_SHARE = 0.12  # of the run's evaluations, spent on measuring the cells


@dataclass(frozen=True)
class Multilevel:
    hierarchy: Hierarchy
    allocation: Allocation
    variances: dict[Cell, float]  # as the pilot expects them
    solves: int = 1  # for one value of log f

    def with_base(self, time_level: int, samples: int) -> "Multilevel":
        hierarchy = replace(self.hierarchy, time_level=time_level, samples=samples)
        return replace(self, hierarchy=hierarchy)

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
        _, _, halves, with_fine = self.hierarchy.resolution(cell)
        ends = (1 + halves) * (1 + with_fine)  # following a ridge, each takes a solve to find u
        return self.solves * self.hierarchy.evaluations(cell) + (self.solves - 1) * ends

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

    def review(self, tallies: dict[Cell, Tally], observables: Observables) -> Review:
        hierarchy, totals = self.hierarchy, self.combine(tallies, observables)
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


def _prepare(run: Run, pilot: Pilot, time_level: int) -> tuple[Pilot, Multilevel]:
    """The pilot with the kernel for inner chains, and the base cell as first guessed."""
    settings, pilot = run.settings, pilot.for_coupling()
    if pilot.kernel.leaps > 1 and not settings.step:
        # The diffusion moves each chain's target under it, into places steeper than the pilot's.
        pilot = replace(pilot, kernel=pilot.kernel.retuned(INNER_STEP * pilot.kernel.step))
    hierarchy = Hierarchy(
        ChainDrift(pilot.kernel, pilot.form, not settings.preset, tamed=settings.fits_frame),
        time_level if settings.level is None else settings.level,
        settings.samples or int(np.clip(round(1.5 * pilot.autocorrelation), 8, 64)),
        settings.antithetic,
        settings.control_variate,
    )
    return pilot, Multilevel(hierarchy, RandomCells({BASE: 1.0}), {}, pilot.frame.solves)


def _shrink(run: Run, method: Multilevel, counts: dict[Cell, int], allowance: float) -> Multilevel:
    """Coarsen whatever the user left open, until `counts` cost no more than `allowance`."""
    while planned_evaluations(method, counts) > allowance:
        level, samples = method.hierarchy.time_level, method.hierarchy.samples
        may_coarsen = run.settings.level is None and level > 0
        if not run.settings.samples and samples >= 2 and (samples >= 2**level or not may_coarsen):
            method = method.with_base(level, samples // 2)
        elif may_coarsen:
            method = method.with_base(level - 1, samples)
        else:
            break
    return method


def tune_single(run: Run, pilot: Pilot) -> tuple[Pilot, Multilevel]:
    pilot, method = _prepare(run, pilot, FIRST_TIME_LEVEL + 1)
    settings = run.settings
    if settings.max_evaluations:
        method = _shrink(run, method, {BASE: run.fewest_replicates}, run.budget)
    if settings.replicates:
        return pilot, method
    count = int(np.clip(run.room / method.evaluations(BASE), 2, 128))
    variance = try_out(run, pilot, method, 1, {BASE: count})[BASE].variance
    return pilot, replace(method, variances={BASE: variance})


def least_evaluations(run: Run, pilot: Pilot) -> float:
    """For the smallest run of Algorithm 4 that can be relied on."""
    method = _prepare(run, pilot, FIRST_TIME_LEVEL)[1]
    counts = dict.fromkeys(triangle(LEAST_DEPTH), FEWEST) | {BASE: FEWEST_REPLICATES // 2}
    return planned_evaluations(method, counts)


def sketch_unbiased(run: Run, pilot: Pilot) -> tuple[Pilot, Multilevel]:
    """From a first look at the cells, which is enough to tell how long a run would take."""
    return _tune_unbiased(run, pilot, second_look=False)


def tune_unbiased(run: Run, pilot: Pilot) -> tuple[Pilot, Multilevel]:
    return _tune_unbiased(run, pilot, second_look=True)


def _tune_unbiased(run: Run, pilot: Pilot, second_look: bool) -> tuple[Pilot, Multilevel]:
    settings = run.settings
    if pilot.has_edges:
        raise EdgeError(
            "the density is minus infinity on part of the space, and Algorithm 3's weights cannot "
            "carry draws across such an edge; use method='coupled'"
        )
    pilot, method = _prepare(run, pilot, FIRST_TIME_LEVEL)
    if settings.preset and settings.allocation == "random":
        return pilot, replace(method, allocation=RandomCells(paper_masses((6, 12), (1, 9))))
    level, samples, tallies = run.recall("first look") or run.keep(
        "first look", _first_look(run, pilot, method)
    )
    method = _allocate(run, method.with_base(level, samples), tallies)
    if second_look:
        # In proportion to the run itself, and spent evenly over the cells.
        size = settings.replicates or method.size_for(run.tol)
        shares = method.allocation.probabilities(size)
        planned = size * sum(share * method.evaluations(cell) for cell, share in shares.items())
        spend = min(PILOT_SHARE * min(planned, run.budget / 4, 2e7), run.room) / len(triangle(3))
        counts = {cell: 8 * int(spend / method.evaluations(cell) / 8) for cell in triangle(3)}
        more = try_out(run, pilot, method, 3, {cell: n for cell, n in counts.items() if n})
        method = _allocate(run, method, merged(tallies, more))
    if settings.allocation == "random":
        size = settings.replicates or method.size_for(run.tol)
        method = replace(method, allocation=RandomCells(method.allocation.probabilities(size)))
    return pilot, method


def _first_look(run: Run, pilot: Pilot, method: Multilevel) -> tuple[int, int, dict[Cell, Tally]]:
    """The base cell's time level and draws, and a few replicates of each of the first cells."""
    settings = run.settings
    look = {cell: (8 if run.is_small else 32) >> sum(cell) for cell in triangle(2)}
    first = {cell: look[cell] for cell in (BASE, (1, 0))}

    def affordable(method: Multilevel) -> bool:
        """A base cell that is too dear leaves no room for the pilot, or for the cells above it."""
        return planned_evaluations(method, look) <= min(run.budget / 12, run.room / 2)

    while not (settings.samples or affordable(method)) and method.hierarchy.samples >= 16:
        method = method.with_base(method.hierarchy.time_level, method.hierarchy.samples // 2)
    method = _shrink(run, method, look, run.room)
    while True:
        tallies = try_out(run, pilot, method, 1, first)
        share = tallies[1, 0].sums["weight_share"] / tallies[1, 0].count
        level, samples = method.hierarchy.time_level, method.hierarchy.samples
        finer = method.with_base(level + 1, samples)
        free = settings.level is None and level < LAST_TIME_LEVEL and affordable(finer)
        if share >= GOOD_WEIGHTS or not free:
            break
        method = finer
    rest = {cell: count for cell, count in look.items() if cell not in first}
    return level, samples, tallies | try_out(run, pilot, method, 2, rest)


def _allocate(run: Run, method: Multilevel, tallies: dict[Cell, Tally]) -> Multilevel:
    narrow_cost = 1 + method.solves * CALL_MICROSECONDS / (2 * FEWEST * run.estimand.cost)
    allocation = replace(stratify(method.hierarchy, tallies), narrow_cost=narrow_cost)
    return replace(method, allocation=allocation, variances=allocation.variances)
