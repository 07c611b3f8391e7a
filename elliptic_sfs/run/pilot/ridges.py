"""Whether the frame should follow a ridge, and along how many directions.

More is not better. The shear undoes only the curvature that comes from outside its own directions,
so one that the data barely inform, and along which draws range widely, is best left outside.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.parallel.executors import Job
from elliptic_sfs.sampling.frame import Coordinates, Density, Frame
from elliptic_sfs.sampling.residuals import jacobian_rows, responses
from elliptic_sfs.sampling.ridge import Ridge, create_ridge
from elliptic_sfs.sampling.target import InverseProblem

# Singular values of the Jacobian, in prior sds for each noise sd.
INFORMED, FIRST_CUT = 1.5, 5.0
CUTS = (2.0, 3.0, 4.5, 7.0, 11.0, 20.0, 50.0)
MOST_RANK = 128
PART_ROWS = 32
JACOBIANS, JUDGES = 12, 256  # draws for the mean Jacobian, and for comparing the cuts
GAIN = 1.5  # in roughness, that repays the second solve
SMOOTH = 0.2  # a roughness so low that the run is as short as runs get


class Straightened(NamedTuple):
    """Draws as a ridge sees them: (draws, dimension), in white coordinates."""

    ridge: Ridge | None
    white: Floats
    score: Floats
    evaluations: int


def first_ridge(run: Run, laplace: Frame) -> Ridge | None:
    """About the MAP point, for the first chains, or for good where there is no room to choose."""
    found = _widest_ridge(run, laplace, laplace.center[None])
    if found is None:
        return None
    ridge, singular = found
    rank = max(int(np.sum(singular > FIRST_CUT)), run.settings.frame == "ridge")
    return ridge.cut(rank) if rank else None


def choice_evaluations(laplace: Frame, draws: int) -> int:
    """What `choose_ridge` takes, at most."""
    return (
        (JACOBIANS + 1) * len(laplace.informed(MOST_RANK, INFORMED))
        + 3 * (len(CUTS) + 1) * JUDGES
        + 4 * draws
    )


def choose_ridge(run: Run, laplace: Frame, previous: Ridge | None, white: Floats) -> Straightened:
    """The ridge, or none, that makes most Gaussian the draws made with `previous`."""
    if previous is not None:
        white = _by_parts(run, partial(_bend, laplace, previous), white, 1).white
    candidates: list[Ridge | None] = [None]
    if found := _widest_ridge(run, laplace, white):
        ridge, singular = found
        ranks = {max(1, int(np.sum(singular > cut))) for cut in CUTS}
        candidates += [ridge.cut(rank) for rank in sorted(ranks)]
    judges = white[-JUDGES // (4 if run.is_dear else 1) :]
    tried = run.map(
        partial(_try_ridge, laplace, judges),
        candidates,
        3 * judges.size / white.shape[1] * len(candidates),
    )
    roughness = [_roughness(laplace, draws) for draws in tried]
    forced = run.settings.frame == "ridge"
    roughness[0] = np.inf if forced else roughness[0] / GAIN * (roughness[0] > SMOOTH)
    best = candidates[int(np.argmin(roughness))]
    return _by_parts(run, partial(_straighten, laplace, ridge=best), white, 3)


def _by_parts(run: Run, job: Job, white: Floats, solves: int) -> Straightened:
    """Shares the draws out among the workers."""
    shares = np.split(white, range(PART_ROWS, len(white), PART_ROWS)) if run.is_dear else [white]
    parts: list[Straightened] = run.map(job, shares, solves * len(white))
    ridges, whites, scores, spent = zip(*parts, strict=True)
    return Straightened(ridges[0], np.concatenate(whites), np.concatenate(scores), sum(spent))


def _bend(laplace: Frame, ridge: Ridge, estimand: Estimand, white: Floats) -> Straightened:
    """From straight draws to the true ones, without scores."""
    shifts = ridge.white_shifts(cast(InverseProblem, estimand.target_in(laplace)), white)
    return Straightened(None, white + shifts, white[:, :0], len(white))


def _widest_ridge(run: Run, laplace: Frame, white: Floats) -> tuple[Ridge, Floats] | None:
    """About the mean of these draws, with the mean of the Jacobian at a few of them."""
    target, steps = cast(InverseProblem, run.estimand.target), laplace.informed(MOST_RANK, INFORMED)
    prior, center = target.prior, white.mean(axis=0)
    residuals, changes = responses(target, center, steps)
    run.setup_evaluations += 1 + len(steps)
    if not (len(steps) and np.isfinite(changes).all()):
        return None
    weights = np.linalg.qr(changes.T)[0].T  # the combinations of readings that respond
    places = prior.mean + prior.colour(white[-JACOBIANS:])
    jacobian = sum(jacobian_rows(target, place, weights) for place in places) / np.float64(
        len(places)
    )
    run.setup_evaluations += len(places) * len(weights)
    if not (np.isfinite(jacobian).all() and np.any(jacobian)):
        return None
    return create_ridge(
        prior, prior.mean + prior.colour(center[None])[0], residuals, weights, np.asarray(jacobian)
    )


def _try_ridge(
    laplace: Frame, white: Floats, estimand: Estimand, ridge: Ridge | None
) -> Straightened:
    return _straighten(laplace, estimand, white, ridge)


@np.errstate(over="ignore", invalid="ignore")
def _straighten(
    laplace: Frame, estimand: Estimand, white: Floats, ridge: Ridge | None
) -> Straightened:
    target = cast(InverseProblem, estimand.target_in(laplace))
    if ridge is not None:
        white = white - ridge.white_shifts(target, white)
    density = Density(target, Coordinates(target.prior, replace(laplace, ridge=ridge)))
    x = density.coordinates.from_white(white)
    score = density.coordinates.white_gradient(density(x, True)[1] - x)
    return Straightened(ridge, white, score, density.evaluations + len(white) * (ridge is not None))


def _roughness(laplace: Frame, draws: Straightened) -> float:
    """About the mean square of grad log f that would be left once a linear frame was fitted."""
    slopes = laplace.stretch(draws.score) + laplace.stretch(draws.white - laplace.center, -1)
    slopes -= slopes.mean(axis=0)
    gram = slopes @ slopes.T / len(slopes)
    if not np.isfinite(gram).all():
        return np.inf
    return float(2 * np.sum(np.sqrt(1 + np.abs(np.linalg.eigvalsh(gram))) - 1))
