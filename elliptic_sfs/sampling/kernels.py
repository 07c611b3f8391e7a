"""Markov kernels for pi_{x,t}(z), proportional to f(x + spread z) N(z; 0, I).

All three rotate the pair (z, fresh Gaussian velocity), which leaves N(0, I) invariant:

    pcn          one rotation; the pCN step beta is the sine of its angle
    langevin     a kick by grad log f before and after the rotation
    hamiltonian  several such leaps before one Metropolis test

With x = 0 and spread = 1 the invariant law is the target itself.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from elliptic_sfs.arrays import Bools, Floats
from elliptic_sfs.jit import kernel
from elliptic_sfs.sampling.frame import Density

# Each move shortens its step at random, by up to this share, so that a chain in a steep place
# is not stuck there and a trajectory does not resonate.
JITTER = 0.5
MOST_LEAPS = 128
# Higher than is best for one chain: each rejection pulls coupled chains apart.
ACCEPTANCE = {"pcn": 0.35, "langevin": 0.88, "hamiltonian": 0.88}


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
    return Noise(rng.standard_normal((chains, dimension)), rng.random((chains, 2)))


def start_chains(
    density: Density, z: Floats, gradient: bool, x: Floats | None = None, spread: float = 1.0
) -> Chains:
    x = np.zeros_like(z) if x is None else x
    return Chains(x, spread, z.copy(), *density(x + spread * z, gradient))


@dataclass(frozen=True)
class Kernel:
    step: float  # beta at t = 0
    leaps: int  # 0 for plain pCN, 1 for Langevin

    @property
    def name(self) -> str:
        return ("pcn", "langevin", "hamiltonian")[min(self.leaps, 2)]

    @property
    def cost(self) -> int:
        """Evaluations a move."""
        return max(self.leaps, 1)

    def cost_at(self, spread: float) -> int:
        """Later drifts take longer leaps, so fewer make up the same trajectory."""
        if self.leaps < 2:
            return 1
        stretch = math.asin(min(1.0, self.step / spread)) / math.asin(min(1.0, self.step))
        return max(1, round(self.leaps / stretch))

    def turns(self, uniforms: Floats, spread: float) -> Floats:
        """Rows of cosine, sine and kick, for the move that has these uniforms."""
        return _turns(uniforms, self.step / spread, spread if self.leaps else 0.0)

    def advance(self, density: Density, chains: Chains, noise: Noise) -> Bools:
        """Make one move, and say which chains accepted."""
        turns = self.turns(noise.uniforms, chains.spread)
        z, velocity, points = chains.z.copy(), noise.normals.copy(), np.empty_like(chains.z)
        work = np.zeros(len(z))
        slope, gradient = chains.slope, chains.slope.shape[1] > 0
        for leap in range(self.cost_at(chains.spread)):
            # Inside a trajectory the kick that ends one leap joins the one that starts the next.
            _kick(velocity, slope, turns, 2.0 if leap else 1.0, work)
            _rotate(z, velocity, turns, chains.x, chains.spread, points)
            log_f, slope = density(points, gradient)
        _kick(velocity, slope, turns, 1.0, work)
        return _metropolis(
            chains.z, chains.log_f, chains.slope, z, log_f, slope, work, noise.uniforms
        )


def create_kernel(name: str, step: float) -> Kernel:
    """A Hamiltonian trajectory turns through about a right angle, which forgets its start."""
    if name != "hamiltonian":
        return Kernel(step, int(name == "langevin"))
    angle = math.asin(min(1.0, step * (1 - JITTER / 2)))
    return Kernel(step, min(MOST_LEAPS, max(2, round(math.pi / 2 / angle))))


def tune_step(
    density: Density, rng: np.random.Generator, chains: Chains, start: Kernel, moves: int
) -> Kernel:
    """Burn the chains in while steering the step towards the kernel's ideal acceptance rate."""
    tuned, goal, history = start, ACCEPTANCE[start.name], []
    for _ in range(moves):
        rate = tuned.advance(density, chains, draw_noise(rng, *chains.z.shape)).mean()
        # Nothing accepted, or everything, says little about how far off the step is.
        factor = 0.3 if rate == 0 else math.exp(rate - goal + 0.1 * (rate == 1))
        tuned = create_kernel(start.name, min(1.0, max(1e-9, tuned.step * factor)))
        history.append(math.log(tuned.step))
    return create_kernel(start.name, math.exp(np.mean(history[moves // 2 :])))


@kernel
def _turns(uniforms: Floats, step: float, force: float) -> Floats:
    turns = np.empty((len(uniforms), 3))
    for row in range(len(uniforms)):
        sine = min(1.0, step * (1 - JITTER * uniforms[row, 0]))
        cosine = np.sqrt(1 - sine**2)
        turns[row, 0] = cosine
        turns[row, 1] = sine
        # A kick of tan(angle / 2) is exact when log f is linear.
        turns[row, 2] = force * sine / (1 + cosine)
    return turns


@kernel
def _kick(velocity: Floats, slope: Floats, turns: Floats, times: float, work: Floats) -> None:
    """Rotations conserve |z|^2 + |v|^2, so the work of the kicks is all the energy change."""
    for row in range(len(velocity)):
        kick = times * turns[row, 2]
        if kick > 0:
            total = 0.0
            for i in range(slope.shape[1]):
                change = kick * slope[row, i]
                total += change * (velocity[row, i] + change / 2)
                velocity[row, i] += change
            work[row] += total


@kernel
def _rotate(
    z: Floats, velocity: Floats, turns: Floats, x: Floats, spread: float, points: Floats
) -> None:
    for row in range(len(z)):
        cosine, sine = turns[row, 0], turns[row, 1]
        for i in range(z.shape[1]):
            moved = cosine * z[row, i] + sine * velocity[row, i]
            velocity[row, i] = cosine * velocity[row, i] - sine * z[row, i]
            z[row, i] = moved
        for i in range(z.shape[1]):
            points[row, i] = x[row, i] + spread * z[row, i]


@kernel
def _metropolis(
    z: Floats,
    log_f: Floats,
    slope: Floats,
    new_z: Floats,
    new_log_f: Floats,
    new_slope: Floats,
    work: Floats,
    uniforms: Floats,
) -> Bools:
    accepted = np.empty(len(z), np.bool_)
    for row in range(len(z)):
        # NaN, from two impossible states or a divergent trajectory, compares false.
        accepted[row] = np.log(uniforms[row, 1]) < new_log_f[row] - log_f[row] - work[row]
        if accepted[row]:
            log_f[row] = new_log_f[row]
            for i in range(z.shape[1]):
                z[row, i] = new_z[row, i]
            for i in range(slope.shape[1]):
                slope[row, i] = new_slope[row, i]
    return accepted
