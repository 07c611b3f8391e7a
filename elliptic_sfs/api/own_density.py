"""A run on a user's own density: find its mass, choose units and a method, and estimate."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import AS_ARGUMENTS
from elliptic_sfs.base.errors import EdgeError, InputError
from elliptic_sfs.model.densities.density import UserDensity, climb, require_true_gradient
from elliptic_sfs.model.densities.user_function import UserFunction
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.driver import estimate
from elliptic_sfs.run.estimand import Estimand, stream
from elliptic_sfs.run.estimate import Average, Estimate
from elliptic_sfs.run.methods.choice import method_note
from elliptic_sfs.run.methods.importance import cover_target
from elliptic_sfs.run.parallel.executors import Executor
from elliptic_sfs.run.pilot.pilot import Pilot, run_pilot
from elliptic_sfs.run.progress import Silent
from elliptic_sfs.run.settings import GOALS, Settings
from elliptic_sfs.sampling.target import Quantity

RELATIVE_TOL = 0.01  # standard error over sd, as a root mean square over the coordinates
BUDGET_MICROSECONDS = 2e7  # nominal, for a run with no goal of its own
GOOD_WEIGHTS = 0.5  # the effective share of independent draws at which the diffusion pays
LIGHT_TAILS = 1e-4  # far inside the limit at which the weights' check warns
_EDGE = "coupled", "The density is zero on part of the space, which no diffusion here allows for"


class Scouted(NamedTuple):
    density: UserDensity
    method: str
    reason: str
    evaluations: int


def sample_density(
    density: UserDensity,
    phi: Callable[..., Any] | None,
    settings: Settings,
    executor: Executor,
    progress: Silent,
) -> Estimate:
    began = time.monotonic()
    if settings.preset:
        raise InputError("the presets are for the PDE; elliptic_sfs.paper has the paper's settings")
    function = None if phi is None else UserFunction(phi, "phi", density.center, None)
    progress.say("finding the density's location and scale")
    scouted = _scout(density, settings, executor)
    density = scouted.density
    # A tolerance, or the identity frame, means something only in the user's own units.
    if not settings.tol and settings.frame != "identity":
        density = replace(density, unit=density.scale)
    estimand = Estimand(density, _quantities(function, density.unit))
    given = settings.given
    if settings.method == "auto":
        given.pop("method", None)
    if not (settings.tol or settings.replicates):
        given["tol"] = RELATIVE_TOL * math.hypot(*(density.scale / density.unit))
    if not any(goal in settings.given for goal in GOALS):
        given["max_evaluations"] = _budget(estimand)

    def attempt(method: str, reason: str) -> Estimate:
        choice = method_note(method, reason)
        progress.say(choice.finding)
        found = estimate(
            estimand,
            Settings.parse(**given, method=method),
            executor,
            progress,
            spelling=AS_ARGUMENTS,
        )
        return replace(found, checks=[choice, *found.checks])

    if "method" in given:
        found = estimate(
            estimand, Settings.parse(**given), executor, progress, spelling=AS_ARGUMENTS
        )
    else:
        try:
            found = attempt(scouted.method, scouted.reason)
        except EdgeError:  # one that the scout missed
            found = attempt(*_EDGE)
    if function:
        value, se = (part.reshape(function.shape) for part in found.quantities["phi"])
        found = replace(found, quantities={"phi": Average(value, se)})
    return replace(
        _in_own_units(found, density.unit),
        settings=found.settings | {goal: getattr(settings, goal) for goal in GOALS},
        setup_evaluations=found.setup_evaluations + scouted.evaluations,
        seconds=time.monotonic() - began,
    )


def _budget(estimand: Estimand) -> int:
    return int(BUDGET_MICROSECONDS / estimand.cost)


def _scout(density: UserDensity, settings: Settings, executor: Executor) -> Scouted:
    """Centre on the mean of a first pilot, and scale by its sd: a mode can mislead on both."""
    rng = stream(settings.seed, "scout")
    with threadpool_limits(1):
        density = climb(density, rng)
        # Trajectories that follow the gradient keep running over an edge.
        scout = replace(density, gradient=None) if density.shows_edge(rng) else density
        estimand = Estimand(replace(scout, unit=scout.scale))
        # This method's pilot does not wait for chains to mix between modes.
        brief = Settings(
            method="importance", seed=settings.seed, max_evaluations=_budget(estimand) // 4
        )
        run = Run(estimand, brief, executor, Silent(), density.log_density.evaluations)
        pilot = run_pilot(run, None)
        spread = pilot.pool.std(axis=0)
        density = replace(
            density,
            center=density.center + density.scale * pilot.pool.mean(axis=0),
            scale=density.scale * np.where(spread > 0, spread, 1),
            located=True,
        )
        require_true_gradient(density, rng)
        if not (pilot.has_edges and density.shows_edge(rng)):
            return Scouted(density, *_choose(run, pilot), run.setup_evaluations)
    if settings.drift != "gradient" and settings.kernel in ("auto", "pcn"):
        density = replace(density, gradient=None)
    return Scouted(density, *_EDGE, run.setup_evaluations)


def _choose(run: Run, pilot: Pilot) -> tuple[str, str]:
    """The method for a density with no edge, and why."""
    if pilot.modes > 1:
        return "importance", "The density has several modes, which chains may not cross between"
    cover = cover_target(run, replace(pilot, has_edges=False))
    if cover.hidden_spread <= LIGHT_TAILS and cover.weight_share >= GOOD_WEIGHTS:
        return "importance", "A Gaussian covers the density well"
    return "coupled", "No Gaussian covers the density well"


def _quantities(phi: UserFunction | None, unit: Floats) -> dict[str, Quantity]:
    if phi is None:
        return {}
    return {"phi": Quantity(lambda points: phi(points * unit), indicator=phi.is_boolean)}


def _in_own_units(found: Estimate, unit: Floats) -> Estimate:
    bias = found.truncation_bias
    return replace(
        found,
        mean=unit * found.mean,
        mean_se=unit * found.mean_se,
        sd=unit * found.sd,
        sd_se=unit * found.sd_se,
        truncation_bias=None if bias is None else bias * float(unit.max()),
        chains=None if found.chains is None else unit * found.chains,
    )
