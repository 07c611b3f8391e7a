"""How far the mean would move if the pressure were solved exactly."""

from dataclasses import dataclass, replace

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.pilot.framing import Framing
from elliptic_sfs.run.refinement.extrapolation import DRAWS, MeshSequence
from elliptic_sfs.sampling.descent import descend
from elliptic_sfs.sampling.frame import Density, Frame

MOST_TIMES = 3
TIME_SHARE, FREE_MICROSECONDS = 0.3, 5e5  # of the set-up so far, or that much; both nominal
MOVED_DRAWS, ITERATIONS = 128, 8


@dataclass(frozen=True, eq=False)
class MeshError:
    shift: Floats | None  # the limit's mean of u minus the run's; None if it was not estimated
    finest: int = 0  # halvings of the spacing behind it
    rate: float | None = None  # what a halving leaves of the error, if that was measured
    obstacle: str = ""  # why it was not estimated


def given_mesh_error(run: Run, laplace: Frame, framing: Framing) -> MeshError | None:
    """None if the target has no mesh."""
    refinements, estimand, draws = run.estimand.refinements, run.estimand, framing.draws
    if refinements is None:
        return None
    if refinements.obstacle:
        return MeshError(None, obstacle=refinements.obstacle)
    moving = (ITERATIONS + 4) * MOVED_DRAWS * framing.frame.solves
    if run.room < 4 * moving:
        return MeshError(None, obstacle="a finer mesh would take too much of the budget")
    allowance = max(FREE_MICROSECONDS, TIME_SHARE * run.setup_evaluations * estimand.cost)
    points = draws.points.reshape(-1, estimand.dimension)
    meshes = MeshSequence(run, refinements, laplace, points[-DRAWS:])
    while meshes.finest < MOST_TIMES and (cost := meshes.next_cost) <= allowance:
        allowance -= cost
        meshes.refine()
    if not meshes.finest:
        return MeshError(None, obstacle="a finer mesh would be too large")
    if not meshes.is_finite:
        return MeshError(None, obstacle="the most probable field fails on a finer mesh")
    given = estimand.density(replace(framing.frame, rounded=False))
    limit = Density(estimand.corrected_target(0, meshes.correction(0)[0]), given.coordinates)
    white = draws.white.reshape(-1, estimand.dimension)[-MOVED_DRAWS // (4 if run.is_dear else 1) :]
    shift = mean_shift(given, limit, given.coordinates.from_white(white))
    run.setup_evaluations += given.evaluations + limit.evaluations
    if shift is None:
        return MeshError(None, obstacle="the pilot's draws fail on a finer mesh")
    rate = meshes.rate(meshes.finest) if meshes.finest > 1 else None
    return MeshError(shift, meshes.finest, rate)


def mean_shift(given: Density, other: Density, x: Floats) -> Floats | None:
    """How the mean of u differs under `other`, from draws x of `given` in the same frame.

    The draws are moved together until their mean score is what it was. Since they are the same
    draws, the noise is a share of the difference, however small that is. None if they fail.
    """
    x = x[np.isfinite(other(x, False)[0])]
    if not len(x):
        return None
    score = given(x, True)[1].mean(axis=0)

    def objective(move: Floats) -> tuple[float, Floats]:
        log_f, slope = other(x + move, True)
        value = float(move @ (move / 2 + score) - log_f.mean())
        return value, move + score - slope.mean(axis=0)

    move = descend(objective, 0 * score, ITERATIONS + 1)
    points = given.coordinates.points
    shifts = other.unknowns(points(x + move)) - given.unknowns(points(x))
    sound = np.isfinite(shifts).all(axis=1)
    return shifts[sound].mean(axis=0) if sound.any() else None
