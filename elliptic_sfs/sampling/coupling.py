"""Algorithm 3: Euler paths at two levels, driven by one MCMC chain on the coarse path.

At each coarse step a chain draws from pi_{xc,t}. The coarse path moves by their plain mean, and
the fine path takes two half steps with the same draws, reweighted by
f(xf + sqrt(1 - s) Z) / f(xc + sqrt(1 - t) Z). Without the fine path this is the single-level SFS.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.sampling.drift import Draws, DriftForm, drift_terms
from elliptic_sfs.sampling.frame import Density
from elliptic_sfs.sampling.kernels import Chains, Kernel, Noise, draw_noise, start_chains
from elliptic_sfs.sampling.normals import draw_normals

# In sds of the Brownian increment. A chain stuck in a steep place would throw its path far off.
LONGEST_STEP = 2.0


class Paths(NamedTuple):
    """End points, (runs, replicates, dimension). Run 0 has N draws a drift; the others N / 2."""

    coarse: Floats
    fine: Floats | None
    brownian: Floats  # (replicates, dimension): W_1, which all runs share
    acceptance: float
    weight_share: float  # mean effective sample size of the weights in run 0, over N


@dataclass(frozen=True)
class ChainDrift:
    """How each drift is estimated."""

    kernel: Kernel
    form: DriftForm
    debiased: bool = False  # the fine path's weighted means; the paper's are plain
    tamed: bool = False  # no drift carries a path further than LONGEST_STEP; the paper's may

    def evaluations(self, steps: int, samples: int, halves: int, with_fine: bool) -> float:
        """At most this many for one replicate."""
        times = np.arange(0, 1, max(1 / steps, 1 / 32))
        leaps = float(np.mean([self.kernel.cost_at(np.sqrt(1 - t)) for t in times]))
        draws = samples * (1 + halves / 2)
        return steps * (1 + halves + leaps * draws) + with_fine * (2 * steps - 1) * draws

    def simulate(
        self,
        density: Density,
        rng: np.random.Generator,
        first_z: Floats,
        steps: int,
        samples: int,
        halves: int = 0,
        with_fine: bool = False,
    ) -> Paths:
        """Run one replicate for each row of `first_z`, with `steps` coarse steps.

        `halves` (0, 1 or 2) more runs use one half each of the main run's proposal noise.
        Each has exactly the law of a main run with `samples` / 2, as the telescoping sum needs.
        """
        count, dimension = first_z.shape
        # Stacked as first half, main run, second half: those that share noise are adjacent.
        runs, main = 1 + halves, min(halves, 1)
        shares = [(0, 1)] if not halves else [(0, 2), (1, runs)]
        sizes = np.full((runs, count, 1), samples // len(shares))
        sizes[main] = samples
        z = np.tile(first_z, (runs, 1))
        coarse, fine, brownian = np.zeros_like(z), np.zeros_like(z), np.zeros_like(first_z)
        draws = Draws(int(sizes.sum()), len(z), dimension) if with_fine else None
        gradient = self.form == "gradient" or self.kernel.leaps > 0
        step, accepted, weight_shares = 1 / steps, 0, []

        for k in range(steps):
            chains = start_chains(density, z, gradient, coarse, math.sqrt(1 - k * step))
            sums = np.zeros_like(z)
            for first, last in shares:
                rows = slice(first * count, last * count)
                moves = samples // len(shares)
                accepted += self._sample(density, rng, chains, rows, count, moves, sums, draws)
            z, drift = chains.z, sums / sizes.reshape(-1, 1)

            increments = np.split(np.sqrt(step / 2) * draw_normals(rng, 2 * count, dimension), 2)
            if draws is not None:
                for half in range(2):
                    fine_drift = drift  # at t = 0 the paths coincide, and all weights are 1
                    if k or half:
                        spread = math.sqrt(1 - (k + half / 2) * step)
                        means = draws.reweight(density, fine, spread, self.form, self.debiased)
                        fine_drift = means.means(fallback=drift)
                        sizes_now = means.effective_sizes().reshape(runs, count)[main]
                        weight_shares.append(sizes_now.mean() / samples)
                    fine += self._euler(fine_drift, step / 2) + np.tile(increments[half], (runs, 1))
                draws.clear()
            increment = increments[0] + increments[1]
            coarse += self._euler(drift, step) + np.tile(increment, (runs, 1))
            brownian += increment

        order = [main, *(run for run in range(runs) if run != main)]
        return Paths(
            coarse.reshape(runs, count, dimension)[order],
            fine.reshape(runs, count, dimension)[order] if with_fine else None,
            brownian,
            accepted / (steps * int(sizes.sum())),
            float(np.mean(weight_shares)) if with_fine else 1.0,
        )

    def _euler(self, drift: Floats, step: float) -> Floats:
        """The drift's part of one step. As steps shorten, the bound on the drift lifts."""
        if not self.tamed:
            return step * drift
        lengths = np.linalg.norm(drift, axis=1, keepdims=True)
        return step * drift / np.maximum(1, lengths * math.sqrt(step) / LONGEST_STEP)

    def _sample(
        self,
        density: Density,
        rng: np.random.Generator,
        chains: Chains,
        rows: slice,
        count: int,
        moves: int,
        sums: Floats,
        draws: Draws | None,
    ) -> int:
        """Advance some runs on common noise, add up their drift terms, and count acceptances."""
        part, part_sums, total = chains.rows(rows), sums[rows], 0
        for _ in range(moves):
            noise = draw_noise(rng, count, density.dimension)
            if len(part.z) > count:
                noise = Noise(*(np.concatenate([array, array]) for array in noise))
            accepted = self.kernel.advance(density, part, noise)
            part_sums += drift_terms(self.form, part.z, part.slope, part.spread)
            total += int(np.count_nonzero(accepted))
            if draws is not None:
                draws.record(part, accepted, rows.start)
        return total
