"""The drift of Algorithms 1 and 2: independent Z from N(0, I), weighted by f(x + sqrt(1 - t) Z).

The coarse and the fine path use the same Gaussians whenever their times coincide.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints, chunk_rows
from elliptic_sfs.sampling.coupling import Paths
from elliptic_sfs.sampling.drift import DriftForm, WeightedMeans, drift_terms, shifted
from elliptic_sfs.sampling.frame import Density

# Fixed Gaussians beyond this many are not kept, but drawn again from their seed at each step.
STORED_NUMBERS = 2**22
MOST_ROWS = 2048  # in one call of the density, so that its own temporaries stay in cache

Chunk = tuple[Ints, Floats]  # the path that each Gaussian serves, and the Gaussians
Gaussians = Callable[[], Iterable[Chunk]]  # those of the next time step


@dataclass(frozen=True)
class ImportanceDrift:
    form: DriftForm
    fixed: bool = True  # the same Gaussians at every time step
    fresh_halves: bool = False  # runs with N / 2 draw their own, as printed, and share none
    # Pairs Z and -Z. Their sum is zero, which cancels the z form's 1 / sqrt(1 - t).
    mirrored: bool = False

    def evaluations(self, steps: int, samples: int, halves: int, with_fine: bool) -> float:
        """The paper's cost of one replicate."""
        return samples * (1 + halves / 2) * steps * (3 if with_fine else 1)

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
        """One replicate for each row of `first_z`, whose values nothing here needs."""
        gaussians = self.gaussians(rng, first_z.shape, samples, halves)
        return self.travel(density, rng, gaussians, (1 + halves, *first_z.shape), steps, with_fine)

    def gaussians(
        self, rng: np.random.Generator, shape: tuple[int, ...], samples: int, halves: int
    ) -> Gaussians:
        count, dimension = shape
        draw = partial(self._draw, count, dimension, samples, halves)
        if not self.fixed:
            return partial(draw, rng)
        seed = int(rng.integers(2**63))
        if count * samples * (1 + halves / 2) * (dimension + 1) > STORED_NUMBERS:
            return lambda: draw(np.random.default_rng(seed))
        chunks = list(draw(np.random.default_rng(seed)))
        if sum(len(owner) for owner, _ in chunks) <= MOST_ROWS:  # one call a step will do
            owners, normals = zip(*chunks, strict=True)
            chunks = [(np.concatenate(owners), np.concatenate(normals))]
        return chunks.copy

    def travel(
        self,
        density: Density,
        rng: np.random.Generator,
        gaussians: Gaussians,
        shape: tuple[int, ...],
        steps: int,
        with_fine: bool,
        until: float = 1.0,
    ) -> Paths:
        """Euler paths of `shape` (runs, replicates, dimension), from time 0 to `until`."""
        runs, count, dimension = shape
        paths = np.zeros((1 + with_fine, *shape))  # coarse, then fine
        brownian = np.zeros((count, dimension))
        ticks = steps * (1 + with_fine)
        lengths = until / np.array([steps, ticks][: 1 + with_fine]).reshape(-1, 1, 1, 1)
        no_drift = np.zeros((runs * count, dimension))
        for tick in range(ticks):
            moving = slice(tick % (1 + with_fine), None)  # the coarse path sits out the odd ticks
            x = paths[moving].reshape(-1, runs * count, dimension)
            means = self._weigh(density, x, math.sqrt(1 - until * tick / ticks), gaussians())
            drifts = np.array([mean.means(no_drift) for mean in means])
            paths[moving] += lengths[moving] * drifts.reshape(-1, *shape)
            increment = math.sqrt(until / ticks) * rng.standard_normal((count, dimension))
            paths += increment
            brownian += increment
        # Nothing is rejected, and no draw is carried from one path to another.
        return Paths(paths[0], paths[1] if with_fine else None, brownian, 1.0, 1.0)

    def _weigh(
        self, density: Density, paths: Floats, spread: float, chunks: Iterable[Chunk]
    ) -> list[WeightedMeans]:
        means = [WeightedMeans(*x.shape) for x in paths]
        for owner, z in chunks:
            for x, mean in zip(paths, means, strict=True):
                log_f, slope = density(shifted(x, owner, spread, z), self.form == "gradient")
                mean.add(owner, log_f, drift_terms(self.form, z, slope, spread))
        return means

    def _draw(
        self, count: int, dimension: int, samples: int, halves: int, rng: np.random.Generator
    ) -> Iterator[Chunk]:
        # Sets of Gaussians: how many for each replicate, and the runs that use them.
        if self.fresh_halves or not halves:
            sets = [(samples, [0]), *((samples // 2, [run]) for run in range(1, 1 + halves))]
        else:
            sets = [(samples // 2, [0, 1]), (samples // 2, [0, 2][:halves])]
        signs = (1, -1) if self.mirrored else (1,)
        for size, runs in sets:
            each = size // len(signs)
            rows = min(chunk_rows(dimension), MOST_ROWS) // (len(signs) * len(runs))
            for start in range(0, count * each, rows):
                replicate = np.arange(start, min(start + rows, count * each)) // each
                z = rng.standard_normal((len(replicate), dimension))
                yield (
                    np.concatenate([replicate + run * count for run in runs for _ in signs]),
                    np.concatenate([sign * z for _ in runs for sign in signs]),
                )
