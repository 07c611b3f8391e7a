"""Unbiased MCMC (Jacob, O'Leary and Atchadé) from pairs of lagged chains that meet exactly."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Bools, Floats
from elliptic_sfs.sampling.frame import Density
from elliptic_sfs.sampling.kernels import Chains, Kernel, Noise, draw_noise, start_chains


class Meetings(NamedTuple):
    estimates: Floats  # (pairs, outputs)
    times: Floats  # coupled moves until each pair met; infinity if it was cut short
    acceptance: float


@dataclass(frozen=True)
class Pairs:
    """The leader runs `lag` moves ahead; moves `first` to `last` are averaged (k and m)."""

    kernel: Kernel
    lag: int
    first: int
    last: int
    patience: int  # coupled moves after which a pair is cut short, and reported

    @property
    def cost(self) -> int:
        """Evaluations for one move of one chain."""
        return self.kernel.cost + (self.kernel.leaps > 1)

    def simulate(
        self,
        density: Density,
        rng: np.random.Generator,
        starts: Floats,
        observe: Callable[[Chains], Floats],
        gradient: bool,
        outputs: int,
    ) -> Meetings:
        """`starts` holds the leaders, then as many followers, all drawn from one law.

        `observe` gives `outputs` values for each chain.
        """
        count = len(starts) // 2
        chains = start_chains(density, starts, gradient or self.kernel.leaps > 0)
        pairs = np.arange(count)  # the pair of each leader that is left
        apart = np.arange(count)  # the leader of each follower that is left
        times = np.full(count, np.inf)
        total = np.zeros((count, outputs))
        accepted = made = moves = 0
        while moves < self.last or (len(apart) and moves < self.lag + self.patience):
            if moves >= max(self.last, self.lag) and len(pairs) > len(apart):
                # Nothing more is averaged, so a leader whose follower has met it is done.
                chains = chains.rows(np.concatenate([apart, np.arange(len(pairs), len(chains.z))]))
                pairs, apart = pairs[apart], np.arange(len(apart))
            moves, made, leaders = moves + 1, made + len(pairs), slice(0, len(pairs))
            if moves <= self.lag:
                accepted += self._advance(density, rng, chains.rows(leaders), apart[:0])[0]
            else:
                now_accepted, met = self._advance(density, rng, chains, apart)
                accepted += now_accepted
                if met.any():
                    times[pairs[apart[met]]] = moves - self.lag
                    chains = chains.rows(np.concatenate([np.ones(len(pairs), bool), ~met]))
                    apart = apart[~met]
            if self.first <= moves <= self.last:
                total += observe(chains.rows(leaders))
            if len(apart) and (weight := self._correction_weight(moves)):
                followers = observe(chains.rows(slice(len(pairs), None)))
                total[pairs[apart]] += weight * (observe(chains.rows(apart)) - followers)
        return Meetings(total / max(1, self.last - self.first + 1), times, accepted / made)

    def _correction_weight(self, moves: int) -> int:
        """How many of the averaged moves lie a positive multiple of the lag before this one."""
        fewest = max(1, -((self.last - moves) // self.lag))
        return max(0, (moves - self.first) // self.lag - fewest + 1)

    def _advance(
        self, density: Density, rng: np.random.Generator, chains: Chains, apart: np.ndarray
    ) -> tuple[int, Bools]:
        """One coupled move: the leaders' acceptances, and which followers met their leader."""
        count = len(chains.z) - len(apart)

        def shared_noise() -> Noise:
            noise = draw_noise(rng, count, density.dimension)
            return Noise(*(np.concatenate([array, array[apart]]) for array in noise))

        single = self.kernel
        if single.leaps > 1:
            # Trajectories on common noise draw a pair together; only a single leap can join it.
            single.advance(density, chains, shared_noise())
            single = Kernel(single.step, 1)
        noise = shared_noise()
        same = _reflect(single, chains, apart, noise, rng) if len(apart) else np.empty(0, bool)
        accepted = single.advance(density, chains, noise)
        return int(accepted[:count].sum()), same & accepted[apart] & accepted[count:]


def _reflect(
    kernel: Kernel, chains: Chains, apart: np.ndarray, noise: Noise, rng: np.random.Generator
) -> Bools:
    """Couple the followers' normals maximally, in place, and say whose proposals coincide."""
    followers = slice(len(chains.z) - len(apart), None)
    cosine, sine, kick = kernel.turns(noise.uniforms[followers], 1.0).T[:, :, None]
    gap = cosine / sine * (chains.z[apart] - chains.z[followers])
    if kernel.leaps:
        gap += kick * (chains.slope[apart] - chains.slope[followers])
    normals = noise.normals[followers]
    along, length = np.sum(normals * gap, axis=1), np.sum(gap**2, axis=1)
    same = np.log(rng.random(len(apart))) <= -along - length / 2
    normals += gap * np.where(same, 1.0, -2 * along / np.maximum(length, 1e-300))[:, None]
    return same
