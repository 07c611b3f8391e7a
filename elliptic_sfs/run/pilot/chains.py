"""The pilot's chains: one stage of tuning and drawing, and what it shows about mixing."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import Estimand, stream
from elliptic_sfs.sampling.frame import Frame
from elliptic_sfs.sampling.kernels import Kernel, create_kernel, draw_noise, start_chains, tune_step

CHAINS = 64
KEPT_NUMBERS = 6_000_000  # in the draws of one stage
MIXED = 8  # autocorrelation times in a chain that counts as mixed


@dataclass(frozen=True, eq=False)
class PilotDraws:
    """Draws are (draw, chain, dimension), in the prior's white coordinates."""

    white: Floats
    score: Floats  # gradient of the log-density; no columns if it was not computed
    points: Floats  # u
    pulls: Floats  # (chain, dimension): u at each chain's mean of grad log f, which estimates E u
    kernel: Kernel
    moves: int
    acceptance: float
    evaluations: int
    failures: int

    @property
    def autocorrelation(self) -> float:
        """Moves for each independent draw, at the worst unknown. It cannot exceed `moves`."""
        between = self.points.mean(axis=0).var(axis=0, ddof=1)
        overall = self.points.var(axis=(0, 1))
        ratio = np.divide(between, overall, out=np.ones_like(overall), where=overall > 0)
        return max(1.0, self.moves * float(ratio.max()))

    @property
    def mixed(self) -> bool:
        return MIXED * self.autocorrelation <= self.moves


@dataclass(frozen=True)
class Stage:
    number: int
    frame: Frame
    kernel: Kernel
    tuning: int  # moves spent on the step
    moves: int


def run_chains(run: Run, stage: Stage, starts: Floats) -> PilotDraws:
    estimand = run.estimand
    groups = np.split(starts, max(CHAINS // estimand.batch_rows, 1 if estimand.cost < 2 else 2))
    job = partial(_explore, run.settings.seed, stage)
    evaluations = CHAINS * (stage.tuning + stage.moves) * stage.kernel.cost
    parts: list[PilotDraws] = run.map(job, list(enumerate(groups)), evaluations)
    step = float(np.median([part.kernel.step for part in parts]))
    return PilotDraws(
        np.concatenate([part.white for part in parts], axis=1),
        np.concatenate([part.score for part in parts], axis=1),
        np.concatenate([part.points for part in parts], axis=1),
        np.concatenate([part.pulls for part in parts]),
        create_kernel(stage.kernel.name, step, stage.kernel.reach),
        parts[0].moves,
        float(np.mean([part.acceptance for part in parts])),
        sum(part.evaluations for part in parts),
        sum(part.failures for part in parts),
    )


@np.errstate(over="ignore", invalid="ignore")  # divergent trajectories are simply rejected
def _explore(seed: int, stage: Stage, estimand: Estimand, task: tuple[int, Floats]) -> PilotDraws:
    group, starts = task
    rng = stream(seed, "survey", stage.number, group)
    density = estimand.density(stage.frame)
    coordinates = density.coordinates
    gradient = estimand.target.has_gradient
    chains = start_chains(density, coordinates.from_white(starts), gradient)
    if not np.isfinite(chains.log_f).any():
        raise InputError("the density is zero all around its highest point, so no chain can start")
    kernel = stage.kernel
    if stage.tuning:
        kernel = tune_step(density, rng, chains, kernel, stage.tuning)
    kept = min(stage.moves, int(np.clip(KEPT_NUMBERS / CHAINS / estimand.dimension, 16, 256)))
    thinning, accepted = stage.moves // kept, 0.0
    white, score, points, slopes = [], [], [], np.zeros_like(chains.slope)
    for _ in range(kept):
        for _ in range(thinning):
            accepted += kernel.advance(density, chains, draw_noise(rng, *starts.shape)).mean()
        white.append(coordinates.to_white(chains.z))
        points.append(coordinates.points(chains.z))
        slopes += chains.slope
        score.append(
            coordinates.white_gradient(chains.slope - chains.z) if gradient else starts[:, :0]
        )
    moves = kept * thinning
    return PilotDraws(
        np.array(white),
        np.array(score),
        np.array(points),
        coordinates.points(slopes / kept) if gradient else slopes,
        kernel,
        moves,
        accepted / moves,
        density.evaluations,
        density.failures,
    )
