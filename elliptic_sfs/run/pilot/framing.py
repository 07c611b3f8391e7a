"""Fits the frame, by stages of ever longer chains, until they mix."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import stream
from elliptic_sfs.run.pilot.chains import CHAINS, MIXED, PilotDraws, Stage, run_chains
from elliptic_sfs.run.pilot.precision import DRAWS, choose_precision
from elliptic_sfs.run.pilot.ridges import choice_evaluations, choose_ridge, first_ridge
from elliptic_sfs.sampling.fitting import fit_to_gradients, fit_to_moments
from elliptic_sfs.sampling.frame import Frame
from elliptic_sfs.sampling.kernels import MOST_LEAPS, create_kernel
from elliptic_sfs.sampling.mode import Mode
from elliptic_sfs.sampling.target import InverseProblem

FEWEST_STAGES, MOST_STAGES = 3, 24
CHOOSING_STAGES = (0, 2)  # after which the ridge is chosen anew
SLOW, LONGEST_REACH = 7, 3  # moves for an independent draw; right angles
SHARE = 0.6  # of the set-up's room, for one stage
FEWEST_DRAWS = 256  # to fit a frame's shape to; fewer only move its centre
LEAP_BUDGET = 600  # evaluations of the run's budget for each leap of a trajectory


class Framing(NamedTuple):
    frame: Frame
    draws: PilotDraws  # of the last stage
    has_edges: bool


def fit_frame(run: Run, modes: list[Mode]) -> Framing:
    stage: Stage = run.recall("stage") or _first_stage(run, modes)
    while True:
        spent = f"{run.setup_evaluations:,} evaluations"
        run.progress.say(f"fitting the frame, stage {stage.number + 1}, after {spent}")
        draws = run_chains(run, stage, SHARE * run.room)
        has_edges = stage.has_edges or (run.estimand.target.may_have_edges and draws.failures > 0)
        stage = replace(stage, has_edges=has_edges)
        if _is_last(run, stage, draws, len(modes)):
            return Framing(_refit(run, stage, draws), draws, has_edges)
        stage = run.keep("stage", _next_stage(run, stage, draws, modes[0].frame))


def _may_follow_ridge(run: Run) -> bool:
    wanted = run.settings.frame in ("auto", "ridge")
    return wanted and isinstance(run.estimand.target, InverseProblem)


def _first_stage(run: Run, modes: list[Mode]) -> Stage:
    smooth, frame = run.estimand.target.has_gradient, modes[0].frame
    # Where few directions are informed, few draws fit them.
    is_frugal = run.is_dear and len(frame.scales) <= FEWEST_DRAWS // 8
    count = CHAINS // (4 if run.is_small else 2 if is_frugal else 1)
    starts = np.array([modes[chain % len(modes)].frame.center for chain in range(count)])
    if _may_follow_ridge(run) and (len(modes) == 1 or run.settings.frame == "ridge"):
        frame = replace(frame, ridge=first_ridge(run, frame))
    normals = stream(run.settings.seed, "precision").standard_normal((DRAWS, len(frame.center)))
    frame = choose_precision(run, frame, frame.center + frame.stretch(normals))
    most_leaps = int(min(MOST_LEAPS, (run.settings.max_evaluations or np.inf) / LEAP_BUDGET))
    step = 0.3 if frame.ridge is None else 0.5
    kernel = create_kernel("hamiltonian" if smooth else "pcn", step, 1, most_leaps)
    moves = 8 if smooth else 64
    # Under a small budget this stage may be the only one.
    return Stage(0, frame, kernel, starts, _tuning(run, moves), moves * (1 + 2 * run.is_small))


def _tuning(run: Run, moves: int) -> int:
    return (8 + moves // 4) // (1 + run.is_dear)


def _is_last(run: Run, stage: Stage, draws: PilotDraws, modes: int) -> bool:
    if 1.5 * draws.evaluations > SHARE * run.room or stage.number + 1 == MOST_STAGES:
        return True
    spent = run.setup_evaluations + 2 * draws.evaluations > run.budget / (
        5 if run.settings.max_evaluations else 2
    )
    # Independent draws cross between modes, whether or not chains do.
    spent |= modes > 1 and run.settings.method == "importance"
    if run.is_dear and stage.number and draws.mixed:
        return True
    return stage.number + 1 >= FEWEST_STAGES and (draws.mixed or spent)


def _next_stage(run: Run, stage: Stage, draws: PilotDraws, laplace: Frame) -> Stage:
    white = draws.white.reshape(-1, run.estimand.dimension)
    choosing = _may_follow_ridge(run) and stage.number in CHOOSING_STAGES
    if choosing and choice_evaluations(laplace, len(white)) < run.room / 3:
        laplace = replace(laplace, rounded=stage.frame.rounded)
        ridge, white, score, _ = choose_ridge(run, laplace, stage.frame.ridge, white)
        shape = draws.white.shape
        draws = replace(draws, white=white.reshape(shape), score=score.reshape(shape))
        stage = replace(stage, frame=replace(laplace, ridge=ridge))
    kernel, moves = draws.kernel, stage.moves
    # Slow chains mean directions wider than the frame, which longer trajectories cross.
    slow = stage.number > 0 and draws.autocorrelation > SLOW
    if slow and kernel.leaps > 1 and kernel.reach < LONGEST_REACH:
        kernel = kernel.retuned(reach=kernel.reach + 1)
    moves *= 2 if kernel.reach == draws.kernel.reach or moves < 32 else 1
    tuning = _tuning(run, moves)
    if run.is_dear and draws.chains < CHAINS and not run.is_small:
        moves = max(moves, 4 * MIXED)  # so few chains cannot show mixing in fewer moves
    frame, starts = _refit(run, stage, draws), draws.white[-1]
    return Stage(stage.number + 1, frame, kernel, starts, tuning, moves, stage.has_edges)


def _refit(run: Run, stage: Stage, draws: PilotDraws) -> Frame:
    dimension = run.estimand.dimension
    white = draws.white.reshape(-1, dimension)
    if run.estimand.target.has_gradient and not stage.has_edges:
        frame = _fit_smooth(run, stage, white, draws.score.reshape(white.shape))
        return choose_precision(run, frame, white)
    effective = min(len(white), draws.chains * draws.moves / draws.autocorrelation)
    frame = fit_to_moments(white, stage.frame, effective)
    # pCN sticks in tails wider than its frame. In few dimensions a wider one is cheap,
    # except to Algorithm 3, whose f should be flat.
    if dimension <= 5 and run.settings.method not in ("auto", "unbiased", "single"):
        return frame.widened(1 + 1.2 / np.sqrt(dimension))
    return frame


def _fit_smooth(run: Run, stage: Stage, white: Floats, score: Floats) -> Frame:
    frame = stage.frame
    if len(white) < FEWEST_DRAWS:
        center = white.mean(axis=0) + frame.stretch(score.mean(axis=0)[None], 2)[0]
        return replace(frame, center=center)
    fitted = fit_to_gradients(white, score, stream(run.settings.seed, "fit", stage.number))
    return frame if fitted is None else replace(fitted, ridge=frame.ridge)
