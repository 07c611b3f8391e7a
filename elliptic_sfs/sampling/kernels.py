"""Markov kernels for pi_{x,t}(z), proportional to f(x + spread z) N(z; 0, I).

All three rotate the pair (z, fresh Gaussian velocity), which leaves N(0, I) invariant:

    pcn          one rotation; the pCN step beta is the sine of its angle
    langevin     a kick by grad log f before and after the rotation
    hamiltonian  several such leaps before one Metropolis test

With x = 0 and spread = 1 the invariant law is the target itself.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Bools, Floats
from elliptic_sfs.base.jit import Loop, inline
from elliptic_sfs.sampling.frame import Density
from elliptic_sfs.sampling.normals import draw_normals

# Each move shortens its step at random, by up to this share, so that a chain in a steep place
# is not stuck there and a trajectory does not resonate.
JITTER = 0.5
MOST_LEAPS = 128
# A target that needs so many leaps has places too steep even for half its step. So a share of the
# moves take a far shorter one.
ROUGH_LEAPS, SHORT_SHARE, SHORTEST = 8, 0.15, 0.125
# Higher than is best for one chain: each rejection pulls coupled chains apart.
ACCEPTANCE = {"pcn": 0.35, "langevin": 0.92, "hamiltonian": 0.92}


class Chains(NamedTuple):
    """A batch of states. Kernels update the arrays in place."""

    x: Floats
    spread: float  # sqrt(1 - t)
    z: Floats
    log_f: Floats
    slope: Floats  # grad log f at x + spread z; no columns if nothing needs it

    def rows(self, index: slice | np.ndarray) -> "Chains":
        """Some of the chains; a slice shares their memory."""
        return Chains(
            self.x[index], self.spread, self.z[index], self.log_f[index], self.slope[index]
        )


class Noise(NamedTuple):
    """The randomness of one move. Coupled chains share it."""

    normals: Floats  # (chains, dimension)
    uniforms: Floats  # (chains, 2): for the step length and for the Metropolis test


def draw_noise(rng: np.random.Generator, chains: int, dimension: int) -> Noise:
    return Noise(draw_normals(rng, chains, dimension), rng.random((chains, 2)))


def start_chains(
    density: Density, z: Floats, gradient: bool, x: Floats | None = None, spread: float = 1.0
) -> Chains:
    x = np.zeros_like(z) if x is None else x
    return Chains(x, spread, z.copy(), *density(x + spread * z, gradient))


@dataclass(frozen=True)
class Kernel:
    step: float  # beta at t = 0
    leaps: int  # 0 for plain pCN, 1 for Langevin
    reach: int = 1  # right angles in a Hamiltonian trajectory
    most_leaps: int = MOST_LEAPS

    def retuned(self, step: float | None = None, reach: int | None = None) -> "Kernel":
        """The same kind of kernel, with the leaps that suit another step or reach."""
        return create_kernel(self.name, step or self.step, reach or self.reach, self.most_leaps)

    @property
    def name(self) -> str:
        return ("pcn", "langevin", "hamiltonian")[min(self.leaps, 2)]

    @property
    def cost(self) -> int:
        """Evaluations a move."""
        return max(self.leaps, 1)

    def cost_at(self, spread: float) -> int:
        """Later drifts take longer leaps, so fewer make up the same trajectory."""
        return _leaps_at(self.step, self.leaps, spread) if self.leaps > 1 else 1

    def turns(self, uniforms: Floats, spread: float) -> Floats:
        """Rows of cosine, sine and kick, for the move that has these uniforms."""
        # Long pCN steps all but forget the state, and so cannot leave a tail wider than the frame.
        jitter = 0.95 if not self.leaps and self.step > 0.7 else JITTER
        short = SHORT_SHARE if self.leaps >= ROUGH_LEAPS else 0.0
        return _turns(uniforms, self.step / spread, jitter, short, spread if self.leaps else 0.0)

    def advance(self, density: Density, chains: Chains, noise: Noise) -> Bools:
        """Make one move, and say which chains accepted."""
        turns = self.turns(noise.uniforms, chains.spread)
        # Trajectories are advanced in place: position, velocity, and the point to evaluate.
        path, work = _launch(chains.z, noise.normals)
        slope, gradient = chains.slope, chains.slope.shape[1] > 0
        for leap in range(self.cost_at(chains.spread)):
            # Inside a trajectory the kick that ends one leap joins the one that starts the next.
            _leap(path, work, slope, turns, 2.0 if leap else 1.0, chains.x, chains.spread)
            log_f, slope = density(path[2], gradient)
        state = chains.z, chains.log_f, chains.slope
        return _metropolis(*state, path, work, log_f, slope, turns, noise.uniforms)


@lru_cache(64)
def _leaps_at(step: float, leaps: int, spread: float) -> int:
    stretch = math.asin(min(1.0, step / spread)) / math.asin(min(1.0, step))
    return max(1, round(leaps / stretch))


def create_kernel(name: str, step: float, reach: int = 1, most_leaps: int = MOST_LEAPS) -> Kernel:
    """A right angle makes a trajectory forget its start, where the frame fits the target."""
    if name != "hamiltonian":
        return Kernel(step, int(name == "langevin"))
    angle = math.asin(min(1.0, step * (1 - JITTER / 2)))
    leaps = max(2, min(most_leaps, round(reach * math.pi / 2 / angle)))
    return Kernel(step, leaps, reach, most_leaps)


def tune_step(
    density: Density,
    rng: np.random.Generator,
    chains: Chains,
    start: Kernel,
    moves: int,
    allowance: float = math.inf,
) -> Kernel:
    """Burn the chains in while steering the step towards the kernel's ideal acceptance rate.

    It stops early once the density has counted `allowance` evaluations.
    """
    tuned, goal, history = start, ACCEPTANCE[start.name], []
    climbing = True
    for _ in range(moves):
        rate = tuned.advance(density, chains, draw_noise(rng, *chains.z.shape)).mean()
        # Nothing accepted, or everything, says little about how far off the step is.
        climbing = climbing and rate == 1
        factor = 0.3 if rate == 0 else math.exp(rate - goal + 0.3 * climbing)
        tuned = start.retuned(min(1.0, max(1e-9, tuned.step * factor)))
        history.append(math.log(tuned.step))
        if density.evaluations >= allowance:
            break
    return start.retuned(math.exp(np.mean(history[len(history) // 2 :])))


@Loop
def _turns(uniforms: Floats, step: float, jitter: float, short: float, force: float) -> Floats:
    turns = np.empty((len(uniforms), 3))
    for row in range(len(uniforms)):
        place = uniforms[row, 0] / (1 - short)
        share = 1 - jitter * place if place <= 1 else SHORTEST + (place - 1)
        sine = min(1.0, step * share)
        cosine = np.sqrt(1 - sine**2)
        turns[row, 0] = cosine
        turns[row, 1] = sine
        # A kick of tan(angle / 2) is exact when log f is linear.
        turns[row, 2] = force * sine / (1 + cosine)
    return turns


@Loop
def _launch(z: Floats, normals: Floats) -> tuple[Floats, Floats]:
    path = np.empty((3, z.shape[0], z.shape[1]))
    for row in range(len(z)):
        for i in range(z.shape[1]):
            path[0, row, i] = z[row, i]
        for i in range(z.shape[1]):
            path[1, row, i] = normals[row, i]
    return path, np.zeros(len(z))


@inline
def _kick(path: Floats, slope: Floats, row: int, kick: float) -> float:
    """Rotations conserve |z|^2 + |v|^2, so the work of the kicks is all the change in energy."""
    work = 0.0
    if kick > 0:
        for i in range(slope.shape[1]):
            change = kick * slope[row, i]
            work += change * (path[1, row, i] + change / 2)
            path[1, row, i] += change
    return work


@Loop
def _leap(
    path: Floats, work: Floats, slope: Floats, turns: Floats, kicks: float, x: Floats, spread: float
) -> None:
    for row in range(len(work)):
        work[row] += _kick(path, slope, row, kicks * turns[row, 2])
        cosine, sine = turns[row, 0], turns[row, 1]
        for i in range(x.shape[1]):
            z, velocity = path[0, row, i], path[1, row, i]
            path[0, row, i] = cosine * z + sine * velocity
            path[1, row, i] = cosine * velocity - sine * z
        for i in range(x.shape[1]):
            path[2, row, i] = x[row, i] + spread * path[0, row, i]


@Loop
def _metropolis(
    z: Floats,
    log_f: Floats,
    slope: Floats,
    path: Floats,
    work: Floats,
    new_log_f: Floats,
    new_slope: Floats,
    turns: Floats,
    uniforms: Floats,
) -> Bools:
    accepted = np.empty(len(z), np.bool_)
    for row in range(len(z)):
        energy = work[row] + _kick(path, new_slope, row, turns[row, 2])
        # NaN, from two impossible states or a divergent trajectory, compares false.
        accepted[row] = np.log(uniforms[row, 1]) < new_log_f[row] - log_f[row] - energy
        if accepted[row]:
            log_f[row] = new_log_f[row]
            for i in range(z.shape[1]):
                z[row, i] = path[0, row, i]
            for i in range(slope.shape[1]):
                slope[row, i] = new_slope[row, i]
    return accepted
