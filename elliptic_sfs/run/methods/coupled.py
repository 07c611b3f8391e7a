"""Unbiased MCMC (`coupled`): each replicate is a pair of chains that runs until it meets."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from elliptic_sfs.base.check import Check
from elliptic_sfs.run import checks
from elliptic_sfs.run.blocks import planned_evaluations, try_out
from elliptic_sfs.run.context import FEWEST_REPLICATES, Run
from elliptic_sfs.run.method import Batch, Review, Unstratified, averages_gradients
from elliptic_sfs.run.pilot.pilot import Pilot
from elliptic_sfs.sampling.cells import BASE, Cell
from elliptic_sfs.sampling.meeting import Pairs
from elliptic_sfs.sampling.observables import Observables
from elliptic_sfs.sampling.tally import Tally

MARGIN = 1.5  # k, over the longest meeting time in the pilot
SHORTEST, LONGEST = 2, 12  # m - k, over k
LEAST_SPANS = 10  # autocorrelation times for a pair to meet, and then be averaged
PATIENCE = 50  # times k
TRIAL_MICROSECONDS = 3e6  # nominal; a dearer trial of the variance is not made
LATE_SHARE = 0.1  # of the pairs may take longer than k to meet


@dataclass(frozen=True)
class Coupled(Unstratified):
    pairs: Pairs
    gradient_form: bool
    variance: float
    solves: int = 1  # for one value of log f
    fewest: int = FEWEST_REPLICATES

    @property
    def follower_moves(self) -> float:
        """Typically. Where pairs are cut short early, most go on to the end."""
        pairs = self.pairs
        return pairs.last - pairs.lag if pairs.patience <= pairs.last else pairs.lag / 2

    @property
    def move_cost(self) -> int:
        """Solves for one move of one chain, and for finding u there."""
        return (self.pairs.cost + 1) * self.solves - 1

    def evaluations(self, cell: Cell) -> float:
        return self.move_cost * (self.pairs.last + self.follower_moves)

    def simulate(self, batch: Batch) -> Tally:
        observe = partial(
            batch.observables.of_chains, batch.density, gradient_form=self.gradient_form
        )
        starts = batch.starts(2 * batch.count)
        outputs = len(batch.observables.offset)
        met = self.pairs.simulate(
            batch.density, batch.rng, starts, observe, self.gradient_form, outputs
        )
        times = np.minimum(met.times, self.pairs.patience)
        sums = {
            "acceptance": batch.count * met.acceptance,
            "meeting_time": float(times.sum()),
            "late": int(np.count_nonzero(times > self.pairs.first)),
            "unmet": int(np.count_nonzero(np.isinf(met.times))),
        }
        tally = Tally.of(met.estimates, batch.density.dimension)
        return replace(tally, sums=sums, peaks={"meeting_time": float(times.max())})

    def review(self, tallies: dict[Cell, Tally], observables: Observables) -> Review:
        tally, pairs = tallies[BASE], self.pairs
        count, late, unmet = tally.count, int(tally.sums["late"]), int(tally.sums["unmet"])
        longest = tally.peaks["meeting_time"]
        finding = (
            f"Pairs met after {tally.sums['meeting_time'] / count:,.0f} moves on average and "
            f"{longest:,.0f} at most; {late:,} of {count:,} took longer than k = {pairs.first:,}."
        )
        advice = "So long a tail can hide from the error bar. {compare}"
        if unmet:
            finding = f"{unmet:,} of {count:,} pairs had not met after {pairs.patience:,} moves."
            advice = "They were cut short, so the mean is biased. {compare}"
        passed = not unmet and late <= LATE_SHARE * count and longest <= 8 * pairs.first
        found = [
            checks.acceptance(tally.sums["acceptance"] / count, pairs.kernel.name),
            Check("meeting times", longest, passed, finding, advice),
        ]
        return Review(found, pairs.lag / (count * (pairs.last - pairs.first + 1)))

    def chosen(self) -> dict[str, Any]:
        return {"lag": self.pairs.lag, "k": self.pairs.first, "m": self.pairs.last}


def tune_coupled(run: Run, pilot: Pilot) -> tuple[Pilot, Coupled]:
    pilot = pilot.for_coupling()
    settings, solves = run.settings, pilot.frame.solves
    pairs = Pairs(pilot.kernel, lag=1, first=1, last=1, patience=1)
    method = Coupled(pairs, averages_gradients(settings, pilot), 0, solves)
    if run.is_dear:
        method = replace(method, fewest=run.fewest_replicates)
    # Moves for one pair, its follower's included.
    affordable = run.budget / (settings.replicates or run.fewest_replicates) / method.move_cost
    times = _meeting_times(run, pilot, method, affordable)
    typical, longest = times.sums["meeting_time"] / times.count, times.peaks["meeting_time"]

    first = math.ceil(MARGIN * longest)
    patience = first if times.sums["unmet"] else PATIENCE * first
    least = (1 + SHORTEST) * first
    if (
        settings.max_evaluations
        and least + (least if times.sums["unmet"] else typical) > affordable
    ):
        # Any k is unbiased, though a small one leaves more to the corrections.
        last = max(2, int(affordable - min(1.2 * typical + 1, affordable / 2)))
        first = max(1, min(first, last * 2 // 3))
        lag = max(1, min(math.ceil(typical), first))
        # Pairs that seldom meet in time would overrun the budget, so they are cut short.
        patience = 2 * last
        if times.sums["unmet"] or lag + 2.5 * typical > affordable:
            last = max(first + 1, int((affordable + lag) / 2) - 1)
            patience = last - lag
        return pilot, replace(method, pairs=Pairs(pilot.kernel, lag, first, last, patience))
    lag = math.ceil(max(typical, first / 2))
    pairs = Pairs(pilot.kernel, lag, first, least, patience)
    method = replace(method, pairs=pairs)
    trial = {BASE: 32}
    slow = planned_evaluations(method, trial) * run.estimand.cost > TRIAL_MICROSECONDS
    most_met = times.sums["unmet"] <= LATE_SHARE / 2 * times.count
    if slow and pilot.moves and most_met and not settings.max_evaluations:
        return pilot, _frugal(run, pilot, method, typical, longest)
    dear = (LONGEST + 4) * first > affordable or planned_evaluations(method, trial) > run.room
    if times.sums["unmet"] or dear:
        moves = affordable / 2 if times.sums["unmet"] else 0.9 * affordable - lag
        last = max(pairs.last, min(first * (1 + LONGEST), int(moves)))
        return pilot, replace(method, pairs=replace(pairs, last=last))
    variance = try_out(run, pilot, method, 2, trial)[BASE].variance
    # The variance falls as the averaged stretch grows; it grows until the fewest pairs suffice.
    needed = SHORTEST * variance / (0.9 * run.tol) ** 2 / run.fewest_replicates
    stretch = LONGEST if settings.replicates else float(np.clip(needed, 4, LONGEST))
    pairs = replace(pairs, last=first + math.ceil(stretch * first))
    return pilot, replace(method, pairs=pairs, variance=variance * SHORTEST / stretch)


def _frugal(run: Run, pilot: Pilot, method: Coupled, typical: float, longest: float) -> Coupled:
    """With no trial, since the pilot's own chains show the variance; and no longer than need be.

    Any k is unbiased, so one slow pair in the pilot does not set it.
    """
    first = math.ceil(min(MARGIN * longest, max(3 * typical, longest / 3)))
    of_one_move = pilot.chains * pilot.moves * float(np.sum(pilot.mean_se**2))
    needed = of_one_move / (0.9 * run.tol) ** 2 / run.fewest_replicates
    moves = math.ceil(np.clip(needed, first / (4 if run.is_dear else 1), LONGEST * first))
    lag = math.ceil(max(typical, first / 2))
    pairs = Pairs(pilot.kernel, lag, first, first + moves, PATIENCE * first)
    return replace(method, pairs=pairs, variance=of_one_move / moves)


def least_evaluations(run: Run, pilot: Pilot) -> float:
    """For the smallest run in which most pairs should meet before their averaging begins."""
    pilot = pilot.for_coupling()
    method = Coupled(Pairs(pilot.kernel, 1, 1, 1, 1), False, 0, pilot.frame.solves)
    return run.fewest_replicates * method.move_cost * LEAST_SPANS * pilot.autocorrelation


def _meeting_times(run: Run, pilot: Pilot, method: Coupled, affordable: float) -> Tally:
    if (known := run.recall("meeting times")) is not None:
        return known
    count = run.fewest_replicates // 4 if run.is_small else run.fewest_replicates
    patience = max(50, min(affordable / 4, 2000 * pilot.autocorrelation))
    patience = int(max(2, min(patience, run.room / count / 2 / method.move_cost)))
    # With k past the patience, the trial only times the meetings.
    pairs = replace(method.pairs, first=patience + 2, last=0, patience=patience)
    tallies = try_out(run, pilot, replace(method, pairs=pairs), 1, {BASE: count})
    return run.keep("meeting times", tallies[BASE])
