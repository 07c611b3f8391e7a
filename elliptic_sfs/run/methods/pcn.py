"""`pcn`, with any kernel: plain averages along many chains, each of which is one replicate."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from elliptic_sfs.base.check import Check, Concern
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.run import checks
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.method import Batch, Review, Unstratified, averages_gradients
from elliptic_sfs.run.pilot.pilot import Pilot
from elliptic_sfs.sampling.cells import BASE, Cell
from elliptic_sfs.sampling.kernels import Kernel, draw_noise, start_chains
from elliptic_sfs.sampling.observables import Observables
from elliptic_sfs.sampling.tally import Tally

# In autocorrelation times. Chains start from the pilot's draws, so little is left to burn in.
BURN_IN, SHORTEST, LONGEST = 5, 50, 200
R_HAT_LIMIT, LEAST_ESS = 1.05, 400
KEPT_CHAINS, KEPT_DRAWS = 8, 100


@dataclass(frozen=True)
class PlainChains(Unstratified):
    kernel: Kernel
    burn_in: int
    draws: int  # in each chain; even
    thinning: int  # moves between draws
    variance: float
    solves: int = 1  # for one value of log f
    gradient_form: bool = False

    def evaluations(self, cell: Cell) -> float:
        moves = self.burn_in + self.draws * self.thinning
        return self.solves * self.kernel.cost * moves + (self.solves - 1) * self.draws

    def simulate(self, batch: Batch) -> Tally:
        density, rng, dimension = batch.density, batch.rng, batch.density.dimension
        chains = start_chains(density, batch.starts(batch.count), self.kernel.leaps > 0)

        def move(times: int) -> int:
            noises = (draw_noise(rng, *chains.z.shape) for _ in range(times))
            return sum(int(self.kernel.advance(density, chains, noise).sum()) for noise in noises)

        move(self.burn_in)
        halves = np.zeros((2, batch.count, len(batch.observables.offset)))
        accepted, kept = 0, []
        for draw in range(self.draws):
            accepted += move(self.thinning)
            values = batch.observables.of_chains(density, chains, self.gradient_form)
            halves[2 * draw // self.draws] += values
            if batch.keep_draws and draw % math.ceil(self.draws / KEPT_DRAWS) == 0:
                kept.append(chains.z[:KEPT_CHAINS].copy())
        halves /= self.draws / 2
        kept = [density.unknowns(density.coordinates.points(x)) for x in kept]
        return replace(
            Tally.of(halves.mean(axis=0), dimension),
            sums={"acceptance": accepted / (self.draws * self.thinning)},
            within=np.sum((halves[0] - halves[1])[:, :dimension] ** 2, axis=0),
            draws=np.stack(kept, axis=1) if kept else None,
        )

    def review(self, tallies: dict[Cell, Tally], observables: Observables) -> Review:
        tally, totals = tallies[BASE], self.combine(tallies, observables)
        assert tally.within is not None
        dimension, count, length = tally.dimension, tally.count, self.draws / 2
        # Split R-hat, from the variance of all draws and that of the half chains' means.
        overall = totals.value[dimension : 2 * dimension] - tally.mean**2
        scatter = 2 * (count - 1) * tally.variances + tally.within / 2
        within = np.maximum(overall - scatter / (2 * count), 1e-300) * length / max(length - 1, 1)
        r_hat = float(np.sqrt((length - 1) / length + scatter / (2 * count - 1) / within).max())
        ess = float(
            np.min(np.maximum(overall, 0) / np.maximum(totals.variance[:dimension], 1e-300))
        )
        finding = f"The largest R-hat is {r_hat:#.4g}."
        advice = "The chains are too short: raise {samples}, or use the default frame and kernel."
        found = [
            checks.acceptance(tally.sums["acceptance"] / count, self.kernel.name),
            Check("R-hat", r_hat, r_hat <= R_HAT_LIMIT, finding, advice),
            Check(
                "ESS",
                ess,
                ess >= LEAST_ESS,
                f"The smallest ESS is {ess:,.0f}.",
                advice,
                Concern.SIZE,
            ),
        ]
        return Review(found, 1 / max(ess, 1))

    def chosen(self) -> dict[str, Any]:
        moves = self.draws * self.thinning
        return {"burn_in": self.burn_in, "samples": moves, "thinning": self.thinning}


def tune_pcn(run: Run, pilot: Pilot) -> tuple[Pilot, PlainChains]:
    settings, span, solves = run.settings, pilot.autocorrelation, pilot.frame.solves
    if settings.samples and settings.samples < 4:
        raise InputError(f"samples = {settings.samples}: a chain needs at least 4")
    chains = settings.replicates or run.fewest_replicates
    needed = pilot.variance / run.tol**2 / run.fewest_replicates
    affordable = run.budget / chains / ((pilot.kernel.cost + 1) * solves - 1) - 1
    affordable -= math.ceil(min(BURN_IN * span, affordable / 3))
    moves = settings.samples or max(4, min(span * np.clip(needed, SHORTEST, LONGEST), affordable))
    thinning = max(1, int(min(span / 4, moves / 200)))
    draws = 2 * int(moves / thinning / 2)
    burn_in = (
        1000
        if settings.preset
        else math.ceil(min(BURN_IN * span, moves / 2 if run.is_small else moves))
    )
    # `span` is the worst unknown's, and the others do better.
    variance = pilot.variance * span / 2 / (draws * thinning)
    # As a reference it is plainer without gradients, but a small budget cannot spare them.
    gradient_form = run.is_small and pilot.kernel.leaps > 0 and averages_gradients(settings, pilot)
    return pilot, PlainChains(
        pilot.kernel, burn_in, draws, thinning, variance, solves, gradient_form
    )
