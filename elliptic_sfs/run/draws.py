"""Posterior draws, for quantiles and for users' own models.

No method's replicates are draws, so these come from plain chains that go on from the pilot's. They
are exact as far as those chains have mixed, which the pilot checks. They are not unbiased.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.pilot.chains import CHAINS, Stage, run_chains
from elliptic_sfs.run.pilot.pilot import Pilot, run_pilot
from elliptic_sfs.run.settings import Settings

FEWEST, MOST, NUMBERS = 256, 1024, 2_000_000
FEWEST_ON_A_BUDGET = 128
SHARE = 0.05  # of the run's evaluations, unless the draws would then be under a move apart
STAGE = 200


class Draws(NamedTuple):
    points: Floats  # (draws, unknowns); neighbours come from different chains
    effective: float  # independent draws that they are worth, at the worst unknown
    evaluations: int


def posterior_draws(run: Run, pilot: Pilot, spent: int) -> Draws:
    """`spent` are the run's evaluations so far."""
    settings, estimand = run.settings, run.estimand
    run = replace(run, setup_evaluations=0, journal={}, on_step=lambda: None)
    run.progress.say("drawing fields")
    if not (len(pilot.pool) and settings.fits_frame):  # the run's own chains may hardly move
        plain = Settings.parse(seed=settings.seed, max_evaluations=settings.max_evaluations)
        run = replace(run, settings=plain)
        pilot = run_pilot(run, None)
    if run.is_small:
        density, white = estimand.density(pilot.frame), pilot.pool[-FEWEST_ON_A_BUDGET:]
        points = density.unknowns(density.coordinates.points(density.coordinates.from_white(white)))
        effective = min(len(points), max(pilot.chains, len(points) / pilot.autocorrelation))
        return Draws(points, effective, run.setup_evaluations + density.evaluations)
    starts = np.resize(pilot.pool[-CHAINS:], (CHAINS, estimand.dimension))
    each = int(np.clip(NUMBERS // estimand.dimension, FEWEST, MOST)) // CHAINS
    stage = Stage(STAGE, pilot.frame, pilot.kernel, starts, 0, each, pilot.has_edges)
    apart = max(1, round(min(pilot.autocorrelation, SHARE * spent / stage.evaluations)))
    found = run_chains(run, replace(stage, moves=each * apart), np.inf)
    kept = found.points[::-1][:: len(found.points) // each][:each]
    effective = CHAINS * float(np.clip(each * apart / pilot.autocorrelation, 1, each))
    return Draws(kept.reshape(-1, estimand.dimension), effective, run.setup_evaluations)
