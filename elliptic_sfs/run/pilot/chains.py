"""The pilot's chains: one stage of tuning and drawing, and what it shows about mixing."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import Estimand, stream
from elliptic_sfs.sampling.frame import Frame
from elliptic_sfs.sampling.kernels import Kernel, draw_noise, start_chains, tune_step

CHAINS = 64
KEPT_NUMBERS = 6_000_000  # in the draws of one stage
LARGE_DIMENSION = 30_000
MIXED = 8  # autocorrelation times in a chain that counts as mixed
FEWEST_MOVES = 2


@dataclass(frozen=True, eq=False)
class PilotDraws:
    """Draws are (draw, chain, dimension). With a ridge, `white` and `score` are straight."""

    white: Floats  # in the prior's white coordinates
    score: Floats  # gradient of the log-density in those; no columns if it was not computed
    points: Floats  # u
    means: Floats  # (chain, dimension): of u, over those draws and perhaps others between them
    kernel: Kernel
    moves: int
    acceptance: float
    evaluations: int
    failures: int

    @property
    def chains(self) -> int:
        return self.white.shape[1]

    @property
    def autocorrelation(self) -> float:
        """Moves for each independent draw, at the worst unknown. It cannot exceed `moves`."""
        between = self.means.var(axis=0, ddof=1)
        overall = self.points.var(axis=(0, 1))
        ratio = np.divide(between, overall, out=np.ones_like(overall), where=overall > 0)
        return max(1.0, self.moves * float(ratio.max()))

    @property
    def mixed(self) -> bool:
        return MIXED * self.autocorrelation <= self.moves


@dataclass(frozen=True, eq=False)
class Stage:
    number: int
    frame: Frame
    kernel: Kernel
    starts: Floats  # (chain, dimension), white
    tuning: int  # moves spent on the step
    moves: int
    has_edges: bool = False  # as far as earlier stages saw

    @property
    def evaluations(self) -> int:
        """Roughly, since tuning changes the leaps."""
        return len(self.starts) * (self.tuning + self.moves) * self.kernel.cost * self.frame.solves


def run_chains(run: Run, stage: Stage, allowance: float) -> PilotDraws:
    """The chains make fewer moves if the stage would take more than `allowance` evaluations."""
    estimand, count = run.estimand, len(stage.starts)
    groups = max(count // estimand.batch_rows, 1 if estimand.cost < 2 or count < CHAINS else 2)
    job = partial(_explore, run.settings.seed, stage, allowance / groups)
    parts: list[PilotDraws] = run.map(
        job, list(enumerate(np.split(np.arange(count), groups))), min(stage.evaluations, allowance)
    )
    kept = min(len(part.white) for part in parts)
    return PilotDraws(
        np.concatenate([part.white[-kept:] for part in parts], axis=1),
        np.concatenate([part.score[-kept:] for part in parts], axis=1),
        np.concatenate([part.points[-kept:] for part in parts], axis=1),
        np.concatenate([part.means for part in parts]),
        stage.kernel.retuned(float(np.median([part.kernel.step for part in parts]))),
        min(part.moves for part in parts),
        float(np.mean([part.acceptance for part in parts])),
        sum(part.evaluations for part in parts),
        sum(part.failures for part in parts),
    )


@np.errstate(over="ignore", invalid="ignore")  # divergent trajectories are simply rejected
def _explore(
    seed: int, stage: Stage, allowance: float, estimand: Estimand, task: tuple[int, np.ndarray]
) -> PilotDraws:
    group, members = task
    rng, starts = stream(seed, "survey", stage.number, group), stage.starts[members]
    density = estimand.density(stage.frame)
    coordinates = density.coordinates
    gradient = estimand.target.has_gradient
    chains = start_chains(density, coordinates.from_white(starts), gradient)
    if not np.isfinite(chains.log_f).any():
        raise InputError("the density is zero all around its highest point, so no chain can start")
    kernel, solves = stage.kernel, stage.frame.solves
    if stage.tuning:
        kernel = tune_step(density, rng, chains, kernel, stage.tuning, allowance / 3)
    affordable = (allowance - density.evaluations) / len(starts) / ((kernel.cost + 1) * solves - 1)
    moves = int(min(stage.moves, max(FEWEST_MOVES, affordable)))
    kept = min(moves, int(np.clip(KEPT_NUMBERS / CHAINS / estimand.dimension, 16, 256)))
    thinning, accepted = moves // kept, 0.0
    # Single precision halves the memory of a large pilot, whose draws only tune and start others.
    kind = np.float32 if estimand.dimension > LARGE_DIMENSION else np.float64
    white, points = np.empty((kept, *starts.shape), kind), np.empty((kept, *starts.shape), kind)
    score = np.empty((kept, len(starts), estimand.dimension * gradient), kind)
    # The mean of few draws varies too much to show mixing, however far apart they are.
    halfway, total = thinning // 2 * (kept < 4 * MIXED), np.zeros(starts.shape)
    for draw in range(kept):
        for move in range(1, thinning + 1):
            accepted += kernel.advance(density, chains, draw_noise(rng, *starts.shape)).mean()
            if move == halfway:
                total += density.unknowns(coordinates.points(chains.z))
        white[draw] = coordinates.to_white(chains.z)
        points[draw] = density.unknowns(coordinates.points(chains.z))
        if gradient:
            score[draw] = coordinates.white_gradient(chains.slope - chains.z)
    moves = kept * thinning
    return PilotDraws(
        white,
        score,
        points,
        (total + points.sum(axis=0)) / (kept * (1 + bool(halfway))),
        kernel,
        moves,
        accepted / moves,
        density.evaluations,
        density.failures,
    )
