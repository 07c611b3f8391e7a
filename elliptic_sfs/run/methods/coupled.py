"""Unbiased MCMC (`coupled`): each replicate is a pair of chains that runs until it meets."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import Check
from elliptic_sfs.run import checks
from elliptic_sfs.run.blocks import try_out
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.method import FEWEST_CHAINS, Batch, Review, Unstratified
from elliptic_sfs.run.pilot.pilot import Pilot
from elliptic_sfs.sampling.cells import BASE, Cell
from elliptic_sfs.sampling.kernels import Chains
from elliptic_sfs.sampling.meeting import Pairs
from elliptic_sfs.sampling.tally import Tally, Totals

MARGIN = 1.5  # k, over the longest meeting time in the pilot
SHORTEST, LONGEST = 2, 12  # m - k, over k
PATIENCE = 50  # times k
LATE_SHARE = 0.1  # of the pairs may take longer than k to meet


@dataclass(frozen=True)
class Coupled(Unstratified):
    pairs: Pairs
    gradient_form: bool
    variance: float

    def evaluations(self, cell: Cell) -> float:
        return self.pairs.cost * (self.pairs.last + self.pairs.lag / 2)

    def simulate(self, batch: Batch) -> Tally:
        def observe(chains: Chains) -> Floats:
            if self.gradient_form:
                return batch.observables.with_gradients(batch.density, chains.z, chains.slope)
            return batch.observables(batch.density, chains.z)

        starts = batch.starts(2 * batch.count)
        met = self.pairs.simulate(batch.density, batch.rng, starts, observe, self.gradient_form)
        times = np.minimum(met.times, self.pairs.patience)
        sums = {
            "acceptance": batch.count * met.acceptance,
            "meeting_time": float(times.sum()),
            "late": int(np.count_nonzero(times > self.pairs.first)),
            "unmet": int(np.count_nonzero(np.isinf(met.times))),
        }
        tally = Tally.of(met.estimates, batch.density.dimension)
        return replace(tally, sums=sums, peaks={"meeting_time": float(times.max())})

    def review(self, tallies: dict[Cell, Tally], totals: Totals) -> Review:
        tally, pairs = tallies[BASE], self.pairs
        count, late, unmet = tally.count, int(tally.sums["late"]), int(tally.sums["unmet"])
        longest = tally.peaks["meeting_time"]
        finding = (
            f"Pairs met after {tally.sums['meeting_time'] / count:,.0f} moves on average and "
            f"{longest:,.0f} at most; {late:,} of {count:,} took longer than k = {pairs.first:,}."
        )
        advice = f"So long a tail can hide from the error bar. {checks.USE_CHAINS}"
        if unmet:
            finding = f"{unmet:,} of {count:,} pairs had not met after {pairs.patience:,} moves."
            advice = f"They were cut short, so the mean is biased. {checks.USE_CHAINS}"
        passed = not unmet and late <= LATE_SHARE * count and longest <= 8 * pairs.first
        found = [
            checks.acceptance(tally.sums["acceptance"] / count, pairs.kernel.name),
            Check("meeting times", longest, passed, finding, advice),
        ]
        return Review(found, pairs.lag / (count * (pairs.last - pairs.first + 1)))

    def chosen(self) -> dict[str, Any]:
        return {"lag": self.pairs.lag, "k": self.pairs.first, "m": self.pairs.last}


def tune_coupled(run: Run, pilot: Pilot) -> Coupled:
    settings = run.settings
    # In a poor frame the gradients vary more than the points do.
    fits = settings.frame in ("fitted", "laplace") or settings.drift == "gradient"
    gradient_form = pilot.form == "gradient" and fits
    trial = Pairs(pilot.kernel, lag=1, first=1, last=1, patience=1)
    affordable = run.budget / (settings.replicates or FEWEST_CHAINS) / trial.cost
    patience = int(max(50, min(affordable / 4, 2000 * pilot.autocorrelation)))
    # With k past the patience, the trial only times the meetings.
    trial = replace(trial, first=patience + 2, last=0, patience=patience)
    times = try_out(run, pilot, Coupled(trial, gradient_form, 0), 1, {BASE: 64})[BASE]

    first = math.ceil(MARGIN * times.peaks["meeting_time"])
    lag = math.ceil(max(times.sums["meeting_time"] / times.count, first / 2))
    patience = first if times.sums["unmet"] else PATIENCE * first
    pairs = Pairs(pilot.kernel, lag, first, first * (1 + SHORTEST), patience)
    if times.sums["unmet"] or (LONGEST + 4) * first > affordable:
        last = max(pairs.last, min(first * (1 + LONGEST), int(0.9 * affordable) - lag))
        return Coupled(replace(pairs, last=last), gradient_form, 0)
    short = try_out(run, pilot, Coupled(pairs, gradient_form, 0), 2, {BASE: 32})[BASE]
    # The variance falls as the averaged stretch grows; it grows until the fewest pairs suffice.
    needed = SHORTEST * short.variance / (0.9 * run.tol) ** 2 / FEWEST_CHAINS
    stretch = LONGEST if settings.replicates else float(np.clip(needed, 4, LONGEST))
    pairs = replace(pairs, last=first + math.ceil(stretch * first))
    return Coupled(pairs, gradient_form, short.variance * SHORTEST / stretch)
