"""Posterior draws, for quantiles and for users' own models.

No method's replicates are draws, so these come from plain chains that go on from the pilot's. They
are exact as far as those chains have mixed, which the pilot checks. They are not unbiased.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.run.context import SMALL_BUDGET, Run
from elliptic_sfs.run.pilot.chains import CHAINS, Stage, run_chains
from elliptic_sfs.run.pilot.pilot import Pilot, run_pilot
from elliptic_sfs.run.settings import Settings

FEWEST, MOST, NUMBERS = 256, 1024, 2_000_000
FEWEST_ON_A_BUDGET = 64
SHARE = 0.05  # of the run's evaluations, unless the draws would then be under a move apart
STAGE = 200


class PosteriorDraws(NamedTuple):
    points: Floats  # (draws, unknowns); neighbours come from different chains
    effective: float  # independent draws that they are worth, at the worst unknown
    evaluations: int


def posterior_draws(run: Run, pilot: Pilot, spent: int) -> PosteriorDraws:
    """`spent` are the run's evaluations so far."""
    settings, estimand = run.settings, run.estimand
    run = replace(run, setup_evaluations=0, journal={}, on_step=lambda: None)
    run.progress.say("drawing fields")
    room = 2 * (settings.max_evaluations or math.inf) - spent
    # In another frame the run's own chains may hardly move; the pool is from the fitted one.
    if not len(pilot.pool) or (not settings.fits_frame and room > SMALL_BUDGET):
        budget = settings.max_evaluations and max(1, int(room / 2))
        run = replace(run, settings=Settings.parse(seed=settings.seed, max_evaluations=budget))
        pilot, room = run_pilot(run, None), room / 2
    starts = np.resize(pilot.pool[-CHAINS:], (CHAINS, estimand.dimension))
    each = int(np.clip(NUMBERS // estimand.dimension, FEWEST, MOST)) // CHAINS
    stage = Stage(STAGE, pilot.frame, pilot.kernel, starts, 0, each, pilot.has_edges)
    if run.is_small or 3 * stage.evaluations > room:
        return _from_pool(run, pilot, int(np.clip(room / 10, FEWEST_ON_A_BUDGET, FEWEST)))
    share = min(SHARE * spent, room / 3)
    apart = max(1, round(min(pilot.autocorrelation, share / stage.evaluations)))
    found = run_chains(run, replace(stage, moves=each * apart), np.inf)
    kept = found.points[::-1][:: len(found.points) // each][:each]
    effective = CHAINS * float(np.clip(each * apart / pilot.autocorrelation, 1, each))
    return PosteriorDraws(kept.reshape(-1, estimand.dimension), effective, run.setup_evaluations)


def _from_pool(run: Run, pilot: Pilot, count: int) -> PosteriorDraws:
    """The pilot's own last draws, where the budget allows no more."""
    density = run.estimand.density(pilot.frame)
    x = density.coordinates.from_white(pilot.pool[-count:])
    points = density.unknowns(density.coordinates.points(x))
    effective = min(len(points), max(pilot.chains, len(points) / pilot.autocorrelation))
    return PosteriorDraws(points, effective, run.setup_evaluations + density.evaluations)
