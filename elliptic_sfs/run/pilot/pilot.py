"""Everything that is learnt about a target before its first replicate, and then frozen."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import Check
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.run import checks
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import Estimand, stream
from elliptic_sfs.run.pilot.chains import CHAINS, PilotDraws, Stage, run_chains
from elliptic_sfs.sampling.drift import DriftForm
from elliptic_sfs.sampling.fitting import fit_to_gradients, fit_to_moments
from elliptic_sfs.sampling.frame import Frame, identity_frame, prior_frame
from elliptic_sfs.sampling.kernels import Kernel, create_kernel
from elliptic_sfs.sampling.mode import Mode, find_mode

POOL_NUMBERS = 150_000
RIVAL = 6.0  # a mode with less than exp(-RIVAL) of the best one's mass is ignored
SLOW, LONGEST_REACH = 7, 3  # moves for an independent draw; right angles
INNER_STEP = 0.8  # of the tuned step, for the chains inside a diffusion
STEEP = 100.0  # variance of grad log f, where that of Z is 1
FINEST = 1e-3  # in sds: the pilot's short chains are not trusted beyond this
IDENTITY_LIMIT = 2000  # unknowns; that frame needs a dense SVD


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

    def starts(self, estimand: Estimand, rng: np.random.Generator, count: int) -> Floats:
        if not len(self.pool):
            return rng.standard_normal((count, estimand.dimension))
        white = self.pool[rng.integers(len(self.pool), size=count)]
        return estimand.observables(self.frame).coordinates.from_white(white)


def run_pilot(run: Run, examine_mode: Callable[[Floats], Check] | None) -> Pilot:
    estimand, settings = run.estimand, run.settings
    _require_feasible(run)
    run.progress.say("finding the MAP point")
    modes = _find_modes(run)
    run.progress.say("fitting the frame")
    fitted, explored, has_edges = _fit_frame(run, modes)
    found = [checks.map_search(modes, explored.mixed)]
    if estimand.target.may_have_edges:  # a density with no Gaussian prior to bound its tails
        probe = estimand.density(fitted)
        found.append(checks.tails(probe))
        run.setup_evaluations += probe.evaluations
    if examine_mode:
        found.append(examine_mode(modes[0].frame.center))

    usable = estimand.target.has_gradient and not has_edges
    chain_means = explored.points.mean(axis=0)
    if usable and explored.pulls.var(axis=0).sum() < chain_means.var(axis=0).sum():
        chain_means = explored.pulls
    if usable and estimand.target.may_have_edges and explored.mixed:
        checks.require_balanced_scores(explored.score, explored.white)
    if settings.drift == "gradient" and has_edges:
        raise InputError(
            "the density is minus infinity on part of the space, and the gradient form of the "
            "drift is wrong at such an edge; use drift='z'"
        )
    frame = {
        "identity": lambda: identity_frame(estimand.target.prior),
        "prior": lambda: prior_frame(estimand.dimension),
        "laplace": lambda: modes[0].frame,
        "fitted": lambda: fitted,
    }[settings.frame]()
    if usable and settings.drift == "auto" and settings.frame in ("identity", "prior"):
        # Where f is this steep, Euler steps along its gradient blow up. The Z form cannot.
        density = estimand.density(frame)
        slopes = density(density.coordinates.from_white(explored.white[-1]), True)[1]
        usable = bool(slopes.var(axis=0).mean() < STEEP)
        run.setup_evaluations += density.evaluations
    trial = _try_kernel(run, frame, explored)
    found.append(checks.pilot_mixing(explored, trial))

    kernel, span = trial.kernel, trial.autocorrelation
    if settings.method != "pcn" and kernel.reach > 1:
        # Coupled chains draw together fastest over one right angle.
        kernel, span = create_kernel(kernel.name, kernel.step), span * kernel.reach**1.5
    if settings.method in ("unbiased", "single") and kernel.leaps > 1 and not settings.step:
        # The diffusion moves each chain's target under it, into places steeper than the pilot's.
        kernel = create_kernel(kernel.name, INNER_STEP * kernel.step)

    draws = explored.white.reshape(-1, estimand.dimension)
    pool = draws[-max(4 * CHAINS, POOL_NUMBERS // estimand.dimension) :]
    variances = explored.points.var(axis=(0, 1))
    return Pilot(
        frame,
        pool.copy() if settings.warm_start else np.empty((0, estimand.dimension)),
        kernel,
        "gradient" if usable and settings.drift != "z" else "z",
        has_edges,
        span,
        float(variances.sum()),
        chain_means.mean(axis=0),
        np.sqrt(chain_means.var(axis=0, ddof=1) / CHAINS + FINEST**2 * variances),
        found,
        len(modes),
    )


def _require_feasible(run: Run) -> None:
    settings, estimand = run.settings, run.estimand
    if not estimand.target.has_gradient:
        if settings.drift == "gradient":
            raise InputError("drift = 'gradient' needs the gradient of the log-density")
        if settings.kernel in ("langevin", "hamiltonian"):
            raise InputError(f"kernel = {settings.kernel!r} needs the gradient of the log-density")
    if settings.frame == "identity" and estimand.dimension > IDENTITY_LIMIT:
        raise InputError(
            f"the identity frame is limited to {IDENTITY_LIMIT:,} unknowns, "
            f"and this problem has {estimand.dimension:,}"
        )


def _find_modes(run: Run) -> list[Mode]:
    """Those that hold a share of the mass, best first, from the prior's mean and its draws."""
    estimand, seed = run.estimand, run.settings.seed
    first = find_mode(estimand.target, stream(seed, "mode"))
    run.setup_evaluations += first.evaluations
    # In few dimensions further searches are cheap, and far-flung starts are of use.
    widths = [1.0, 1.0, 3.0, 10.0] * 4 if estimand.dimension <= 10 else [1.0] * 4
    search = partial(_search_again, seed, first)
    others = run.map(search, list(enumerate(widths)), len(widths) * first.evaluations)
    modes: list[Mode] = []
    for mode in sorted([first, *others], key=lambda mode: -mode.log_density):
        distinct = not any(better.is_near(mode.frame.center) for better in modes)
        if not modes or (distinct and mode.converged):
            modes.append(mode)
    best = max(mode.log_mass for mode in modes)
    return [mode for mode in modes if mode.log_mass > best - RIVAL]


def _search_again(seed: int, known: Mode, estimand: Estimand, task: tuple[int, float]) -> Mode:
    number, width = task
    rng = stream(seed, "mode", number)
    return find_mode(estimand.target, rng, width * rng.standard_normal(estimand.dimension), known)


def _fit_frame(run: Run, modes: list[Mode]) -> tuple[Frame, PilotDraws, bool]:
    """Refit the frame to ever longer chains until they mix; also whether they met an edge."""
    estimand, seed = run.estimand, run.settings.seed
    smooth = estimand.target.has_gradient
    frame, kernel = modes[0].frame, create_kernel("hamiltonian" if smooth else "pcn", 0.3)
    starts = np.array([modes[chain % len(modes)].frame.center for chain in range(CHAINS)])
    moves, has_edges = 8 if smooth else 64, False
    allowance = run.setup_evaluations + run.budget / 5
    for number in range(24):
        explored = run_chains(run, Stage(number, frame, kernel, 8 + moves // 4, moves), starts)
        has_edges |= estimand.target.may_have_edges and explored.failures > 0
        white = explored.white.reshape(-1, estimand.dimension)
        if smooth and not has_edges:
            score = explored.score.reshape(white.shape)
            frame = fit_to_gradients(white, score, stream(seed, "fit", number)) or frame
        else:
            effective = min(len(white), CHAINS * explored.moves / explored.autocorrelation)
            frame = fit_to_moments(white, frame, effective)
            # pCN sticks in tails wider than its frame. In few dimensions a wider one is cheap,
            # except to Algorithm 3, whose f should be flat.
            if estimand.dimension <= 5 and run.settings.method not in ("unbiased", "single"):
                frame = frame.widened(1 + 1.2 / np.sqrt(estimand.dimension))
        kernel, starts = explored.kernel, explored.white[-1]
        # Slow chains mean directions wider than the frame, which longer trajectories cross.
        slow = number > 0 and explored.autocorrelation > SLOW
        if slow and smooth and kernel.reach < LONGEST_REACH:
            kernel = create_kernel(kernel.name, kernel.step, kernel.reach + 1)
        moves *= 2 if kernel.reach == explored.kernel.reach or moves < 32 else 1
        spent = run.setup_evaluations + 2 * explored.evaluations > allowance
        # Independent draws cross between modes, whether or not chains do.
        spent |= len(modes) > 1 and run.settings.method == "importance"
        if number >= 2 and (explored.mixed or spent):
            break
    return frame, explored, has_edges


def _try_kernel(run: Run, frame: Frame, explored: PilotDraws) -> PilotDraws:
    """Tune the run's own kernel in the run's own frame, and see how quickly it mixes."""
    settings = run.settings
    starts, step = explored.white[-1], explored.kernel.step
    name = explored.kernel.name if settings.kernel == "auto" else settings.kernel
    refitted = settings.frame == "fitted"
    if refitted and name == "hamiltonian" == explored.kernel.name and not settings.step:
        return explored
    kernel = create_kernel(name, settings.step or step)
    allowance = run.setup_evaluations + run.budget / (10 if refitted else 100)
    moves = 48 // min(kernel.cost, 4)
    for number in range(101, 125):
        tuning = 0 if settings.step else 16 + moves // 4
        trial = run_chains(run, Stage(number, frame, kernel, tuning, moves), starts)
        kernel, starts, moves = trial.kernel, trial.white[-1], 3 * moves
        if trial.mixed or run.setup_evaluations + 3 * trial.evaluations > allowance:
            break
    return trial
