"""The corrected models behind `mesh = "limit"`.

Every mesh's model is moved towards the same extrapolated limit. The coarsest then lies so near it
that its draws, reweighted, serve all the finer ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import Estimand, stream
from elliptic_sfs.run.parallel.executors import Executor, Finished, Job
from elliptic_sfs.run.pilot.modes import SHARE
from elliptic_sfs.run.pilot.ridges import first_ridge
from elliptic_sfs.run.refinement.bias import MeshError
from elliptic_sfs.run.refinement.extrapolation import DRAWS, MeshSequence
from elliptic_sfs.sampling.correction import Correction
from elliptic_sfs.sampling.frame import Frame
from elliptic_sfs.sampling.mode import find_mode

LEFTOVER_SHARE = 0.25  # of the tolerance
# The mean square, in noise sds, of what a model's correction misses. Past this, the weights that
# carry its draws to finer meshes have such heavy tails that their error bars come out too small.
MOST_MISSED = 0.25
CHEAP_MICROSECONDS = 2.0  # a solve that costs less than the Python around it


@dataclass(frozen=True, eq=False)
class MeshLimit:
    corrections: dict[int, Correction]  # by halvings of the spacing; the first mesh is sampled
    error: MeshError  # what the last leaves


def find_limit(run: Run) -> MeshLimit:
    estimand, refinements = run.estimand, run.estimand.refinements
    if refinements is None:
        raise InputError("mesh = 'limit' needs the mesh of a problem file")
    if refinements.obstacle or not refinements.most:
        cause = refinements.obstacle or "half the spacing would pass the solver's limit on nodes"
        raise InputError(
            f"mesh = 'limit' is not possible: {cause}. Change that, or use mesh = 'given'"
        )
    run.progress.say("correcting the model towards the mesh limit")
    rng = stream(run.settings.seed, "limit")
    mode = find_mode(estimand.target, rng, allowance=SHARE * run.room)
    laplace = mode.frame
    run.setup_evaluations += mode.evaluations
    density = estimand.density(
        Frame(laplace.center, laplace.basis, laplace.scales, first_ridge(run, laplace))
    )
    draws = density.coordinates.points(rng.standard_normal((DRAWS, estimand.dimension)))
    meshes = MeshSequence(run, refinements, laplace, density.unknowns(draws))
    run.setup_evaluations += density.evaluations
    while meshes.finest < min(2, refinements.most) or (
        meshes.finest < refinements.most
        and meshes.is_finite
        and np.linalg.norm(meshes.leftover()) > LEFTOVER_SHARE * run.tol
    ):
        meshes.refine()
    if not meshes.is_finite:
        raise InputError(
            "mesh = 'limit' is not possible: the most probable field fails on a finer mesh. "
            "Check the prior and the readings with `elliptic-sfs check`"
        )
    found = [meshes.correction(times) for times in range(meshes.finest + 1)]
    near = [times for times, (_, missed) in enumerate(found) if missed <= MOST_MISSED]
    cheap = [
        times
        for times in range(meshes.finest)
        if refinements.at(times)[0].cost < CHEAP_MICROSECONDS
    ]
    first = max([min([*near, meshes.finest - 1]), *cheap])
    corrections = {times: found[times][0] for times in range(first, meshes.finest + 1)}
    rate = meshes.rate(meshes.finest) if meshes.finest > 1 else None
    return MeshLimit(corrections, MeshError(meshes.leftover(), meshes.finest, rate))


def go_to_limit(run: Run, limit: MeshLimit) -> None:
    """From here on the run, and all its workers, sample the corrected model."""
    run.executor = _CorrectingExecutor(run.executor, run.estimand, limit.corrections)
    run.estimand = run.estimand.corrected(limit.corrections)


@dataclass(frozen=True)
class _CorrectingExecutor:
    """Ranks build the given model for themselves, so the corrections travel with each job."""

    executor: Executor
    given: Estimand
    corrections: dict[int, Correction]

    def run(self, estimand: Estimand, job: Job, tasks: Sequence[Any], seconds: float) -> Finished:
        corrected = partial(_on_corrected, self.corrections, job)
        return self.executor.run(self.given, corrected, tasks, seconds)


def _on_corrected(corrections: dict[int, Correction], job: Job, given: Estimand, task: Any) -> Any:
    return job(given.corrected(corrections), task)
