"""Everything that is learnt about a target before its first replicate, and then frozen."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import Check
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.run import checks
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.pilot.chains import CHAINS, PilotDraws, Stage, run_chains
from elliptic_sfs.run.pilot.framing import fit_frame
from elliptic_sfs.run.pilot.modes import find_modes
from elliptic_sfs.run.refinement.bias import MeshError, given_mesh_error
from elliptic_sfs.sampling.drift import DriftForm
from elliptic_sfs.sampling.frame import Frame, identity_frame, prior_frame
from elliptic_sfs.sampling.kernels import Kernel, create_kernel
from elliptic_sfs.sampling.target import InverseProblem

POOL_NUMBERS = 150_000
STEEP = 100.0  # variance of grad log f, where that of Z is 1
FINEST = 1e-3  # in sds: the pilot's short chains are not trusted beyond this
IDENTITY_LIMIT = 2000  # unknowns; that frame needs a dense SVD

ModeCheck = Callable[[Any, Floats], Check]  # of the target and its MAP point, in white coordinates


@dataclass(frozen=True, eq=False)
class Pilot:
    frame: Frame
    pool: Floats  # draws, in white coordinates, from which chains start; may be empty
    kernel: Kernel
    form: DriftForm
    has_edges: bool
    autocorrelation: float  # of the kernel in the frame, in moves
    variance: float  # of u, summed over the unknowns
    mean: Floats  # of u, by the pilot's own chains
    mean_se: Floats
    checks: list[Check]
    modes: int = 1  # that the MAP search found
    chains: int = CHAINS  # behind `mean_se`
    mesh_error: MeshError | None = None  # of the given mesh
    moves: int = 0  # of each of those chains

    def starts(self, estimand: Estimand, rng: np.random.Generator, count: int) -> Floats:
        if not len(self.pool):
            return rng.standard_normal((count, estimand.dimension))
        white = self.pool[rng.integers(len(self.pool), size=count)]
        return estimand.observables(self.frame).coordinates.from_white(white)

    def for_coupling(self) -> "Pilot":
        """Chains on common noise draw together fastest over one right angle."""
        span = self.autocorrelation * self.kernel.reach**1.5
        return replace(self, kernel=self.kernel.retuned(reach=1), autocorrelation=span)


def run_pilot(run: Run, examine_mode: ModeCheck | None) -> Pilot:
    pilot = run.recall("pilot")
    return pilot or run.keep("pilot", _learn(run, examine_mode), replacing=("modes", "stage"))


def _learn(run: Run, examine_mode: ModeCheck | None) -> Pilot:
    estimand, settings, target = run.estimand, run.settings, run.estimand.target
    _require_feasible(run)
    run.progress.say("finding the MAP point")
    modes, searches = run.recall("modes") or run.keep("modes", find_modes(run))
    fitted, draws, has_edges = framing = fit_frame(run, modes)
    found = [checks.map_search(modes, searches, draws.mixed)]
    if target.may_have_edges:  # a density with no Gaussian prior to bound its tails
        probe = estimand.density(fitted)
        found.append(checks.tails(probe))
        run.setup_evaluations += probe.evaluations
    if examine_mode:
        found.append(examine_mode(target, modes[0].frame.center))

    usable = target.has_gradient and not has_edges
    chain_means = draws.points.mean(axis=0)
    if usable:
        # Scores have mean zero, and in a good frame they cancel most of the chains' noise.
        pulls = chain_means + target.prior.colour(fitted.stretch(draws.score.mean(axis=0), 2))
        chain_means = min(chain_means, pulls, key=lambda means: means.var(axis=0).sum())
    if usable and target.may_have_edges and draws.mixed:
        checks.require_balanced_scores(draws.score, draws.white)
    if settings.drift == "gradient" and has_edges:
        raise InputError(
            "the density is minus infinity on part of the space, and the gradient form of the "
            "drift is wrong at such an edge; use drift='z'"
        )
    frame = {
        "identity": lambda: identity_frame(target.prior),
        "prior": lambda: prior_frame(estimand.dimension),
        "laplace": lambda: modes[0].frame,
    }.get(settings.frame, lambda: fitted)()
    if usable and settings.drift == "auto" and settings.frame in ("identity", "prior"):
        # Where f is this steep, Euler steps along its gradient blow up. The Z form cannot.
        density = estimand.density(frame)
        slopes = density(density.coordinates.from_white(draws.white[-1]), True)[1]
        usable = bool(slopes.var(axis=0).mean() < STEEP)
        run.setup_evaluations += density.evaluations
    trial = _try_kernel(run, frame, draws)
    found.append(checks.pilot_mixing(draws, trial))

    white = draws.white.reshape(-1, estimand.dimension)
    pool = white[-max(4 * CHAINS, POOL_NUMBERS // estimand.dimension) :]
    variances = draws.points.var(axis=(0, 1))
    return Pilot(
        frame=frame,
        pool=pool.astype(np.float64) if settings.warm_start else np.empty((0, estimand.dimension)),
        kernel=trial.kernel,
        form="gradient" if usable and settings.drift != "z" else "z",
        has_edges=has_edges,
        autocorrelation=trial.autocorrelation,
        variance=float(variances.sum()),
        mean=chain_means.mean(axis=0),
        mean_se=np.sqrt(chain_means.var(axis=0, ddof=1) / draws.chains + FINEST**2 * variances),
        checks=found,
        modes=len(modes),
        chains=draws.chains,
        moves=draws.moves,
        mesh_error=given_mesh_error(run, modes[0].frame, framing),
    )


def _require_feasible(run: Run) -> None:
    settings, estimand = run.settings, run.estimand
    if not estimand.target.has_gradient:
        if settings.drift == "gradient":
            raise InputError("drift = 'gradient' needs the gradient of the log-density")
        if settings.kernel in ("langevin", "hamiltonian"):
            raise InputError(f"kernel = {settings.kernel!r} needs the gradient of the log-density")
    if settings.frame == "ridge" and not isinstance(estimand.target, InverseProblem):
        raise InputError("frame = 'ridge' needs a model that predicts readings, not only a density")
    if settings.frame == "identity" and estimand.dimension > IDENTITY_LIMIT:
        raise InputError(
            f"the identity frame is limited to {IDENTITY_LIMIT:,} unknowns, "
            f"and this problem has {estimand.dimension:,}"
        )


def _try_kernel(run: Run, frame: Frame, explored: PilotDraws) -> PilotDraws:
    """Tune the run's own kernel in the run's own frame, and see how quickly it mixes."""
    settings, tuned = run.settings, explored.kernel
    name = tuned.name if settings.kernel == "auto" else settings.kernel
    if settings.fits_frame and name == "hamiltonian" == tuned.name and not settings.step:
        return explored
    kernel = create_kernel(name, settings.step or tuned.step, 1, tuned.most_leaps)
    allowance = run.budget / (10 if settings.fits_frame else 100)
    limit = run.setup_evaluations + min(allowance, run.room / 2)
    starts, moves = explored.white[-1], 48 // min(kernel.cost, 4)
    for number in range(101, 125):
        tuning = 0 if settings.step else 16 + moves // 4
        trial = run_chains(run, Stage(number, frame, kernel, starts, tuning, moves), run.room / 2)
        kernel, starts, moves = trial.kernel, trial.white[-1], 3 * moves
        if trial.mixed or run.setup_evaluations + 3 * trial.evaluations > limit:
            break
    return trial
