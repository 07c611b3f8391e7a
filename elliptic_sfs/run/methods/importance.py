"""Algorithm 2 with antithetic halves and no truncation (`importance`)."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from elliptic_sfs.base.arrays import Floats, chunk_rows
from elliptic_sfs.base.check import Check, Concern
from elliptic_sfs.base.errors import EdgeError, InputError
from elliptic_sfs.run.blocks import merged, try_out
from elliptic_sfs.run.context import Run
from elliptic_sfs.run.estimand import stream
from elliptic_sfs.run.method import Review
from elliptic_sfs.run.methods.multilevel import Multilevel
from elliptic_sfs.run.methods.multilevel_checks import review_hierarchy
from elliptic_sfs.run.pilot.pilot import Pilot
from elliptic_sfs.sampling.allocation import triangle
from elliptic_sfs.sampling.cells import BASE, Cell
from elliptic_sfs.sampling.conditioned import ConditionedHierarchy
from elliptic_sfs.sampling.drift import DriftForm
from elliptic_sfs.sampling.fitting import fit_to_moments
from elliptic_sfs.sampling.geometric import FALL, GeometricCells
from elliptic_sfs.sampling.importance import ImportanceDrift
from elliptic_sfs.sampling.observables import Observables
from elliptic_sfs.sampling.tally import Tally

WIDENING = 0.25  # over the root of the dimension, so that it costs the same few draws in any
VAST_WEIGHT = 100  # times a weight that is typical under the target
MOST_HIDDEN = 2e-3  # of the target's spread may lie under vast weights
TRIAL_DRAWS = 8192
EFFECTIVE_DRAWS = 16  # in one drift of the base cell
MOST_SAMPLES = 1024
FIRST_TIME_LEVEL = 1
FEWEST_REPLICATES = 2000  # cells are drawn at random, so it takes many to see the rare ones


@dataclass(frozen=True)
class Importance(Multilevel):
    hierarchy: ConditionedHierarchy
    allocation: GeometricCells

    def size_for(self, tol: float) -> int:
        return max(FEWEST_REPLICATES, super().size_for(tol))

    def widths(self, cell: Cell, dimension: int) -> tuple[int, int]:
        # The drift makes its own chunks, so one replicate may fill a batch.
        samples = self.hierarchy.resolution(cell).samples
        return min(samples, 4), max(1, 8 * chunk_rows(dimension) // samples)

    def review(self, tallies: dict[Cell, Tally], observables: Observables) -> Review:
        totals = self.combine(tallies, observables)
        # Nothing is truncated, and the weights were judged before the run.
        return review_hierarchy(
            self.hierarchy, self.allocation.restricted(tallies), tallies, totals
        )

    def chosen(self) -> dict[str, Any]:
        return super().chosen() | {"drift": self.hierarchy.drift.form}


class Cover(NamedTuple):
    pilot: Pilot  # with its fitted frame made wider than the target, and the weights checked
    weight_share: float  # effective share of independent draws
    hidden_spread: float  # the share of the target's that lies under vast weights


def cover_target(run: Run, pilot: Pilot) -> Cover:
    settings, estimand = run.settings, run.estimand
    if not (settings.antithetic and settings.warm_start):
        raise InputError("method = 'importance' needs antithetic and warm_start to stay on")
    if pilot.has_edges:
        raise EdgeError(
            "the density is minus infinity on part of the space, and the paths of Algorithm 2 "
            "would step over such an edge; use method='coupled'"
        )
    if settings.fits_frame:
        pilot = _fitted(pilot, pilot.pool, max(len(pilot.pool) / pilot.autocorrelation, 64))
    if settings.fits_frame and pilot.modes > 1:
        # Chains may have stayed where they were put. Weights give each mode its due.
        pilot = replace(pilot, frame=pilot.frame.widened(1.2))
        x, weights = _trial(run, pilot, 1)
        chosen = stream(settings.seed, "resampling").choice(x, len(x), p=weights)
        white = estimand.observables(pilot.frame).coordinates.to_white(chosen)
        pilot = _fitted(pilot, white, 1 / np.sum(weights**2))
    x, weights = _trial(run, pilot, 2)
    even = _evenness_check(weights)
    tail = _tail_check(run, pilot, even.value or 1.0)
    found = pilot.checks
    if pilot.modes > 1 and tail.passed and even.passed:
        # The weights span every mode that the chains sat in, so these need not have mixed.
        found = [check for check in found if check.passed or check.concern != Concern.MIXING]
        density = estimand.density(pilot.frame)
        points = density.unknowns(density.coordinates.points(x))
        run.setup_evaluations += density.evaluations
        weights, points = weights[weights > 0], points[weights > 0]
        mean = weights @ points
        pilot = replace(pilot, mean=mean, mean_se=np.sqrt(weights**2 @ (points - mean) ** 2))
    return Cover(replace(pilot, checks=[*found, tail, even]), even.value or 1.0, tail.value or 0.0)


def _fitted(pilot: Pilot, white: Floats, effective_draws: float) -> Pilot:
    frame = fit_to_moments(white, pilot.frame, effective_draws)
    return replace(pilot, frame=frame.widened(1 + WIDENING / math.sqrt(white.shape[1])))


def _log_f(run: Run, pilot: Pilot, x: Floats) -> Floats:
    density = run.estimand.density(pilot.frame)
    log_f = density(x, False)[0]
    run.setup_evaluations += density.evaluations
    return log_f


def _trial(run: Run, pilot: Pilot, number: int) -> tuple[Floats, Floats]:
    """Draws from the frame, and their normalised weights: those of the first drift."""
    rng = stream(run.settings.seed, "weights", number)
    x = rng.standard_normal((TRIAL_DRAWS, run.estimand.dimension))
    log_f = _log_f(run, pilot, x)
    weights = np.nan_to_num(np.exp(log_f - log_f.max()), nan=1.0)
    return x, weights / weights.sum()


def _tail_check(run: Run, pilot: Pilot, share: float) -> Check:
    """How much of E |x|^2 lies where the weights are vast, and so the frame's draws are rare.

    Neither those draws nor the pilot's chains go there, so it is measured with wider Gaussians.
    """
    rng, dimension = stream(run.settings.seed, "tails"), run.estimand.dimension
    widths = np.array([1, 1.2, 1.5, 2, 4, 8])
    x = rng.choice(widths, (TRIAL_DRAWS, 1)) * rng.standard_normal((TRIAL_DRAWS, dimension))
    squares, log_f = np.sum(x**2, axis=1), _log_f(run, pilot, x)
    over_frame = squares[:, None] * (1 - widths**-2) / 2 - dimension * np.log(widths)
    log_weight = log_f - logsumexp(over_frame, axis=1, b=1 / len(widths))
    vast = log_f > logsumexp(log_weight, b=1 / TRIAL_DRAWS) + math.log(VAST_WEIGHT / share)
    hidden = float(softmax(log_weight + np.log(squares)) @ vast)
    passed = hidden <= MOST_HIDDEN
    verdict = "light tails" if passed else "an infinite variance, or nearly"
    return Check(
        "weight tails",
        hidden,
        passed,
        f"The importance weights have {verdict}: {hidden:.2%} of the target's spread lies where "
        "the frame's draws seldom go.",
        "The error bar cannot be trusted. Use the default frame; if the target has heavy tails, "
        "use {method:coupled}.",
    )


def _evenness_check(weights: Floats) -> Check:
    share = float(1 / np.sum(weights**2) / len(weights))
    return Check(
        "weights",
        share,
        share * MOST_SAMPLES >= EFFECTIVE_DRAWS,
        f"The importance weights keep {share:.1%} of the draws (ESS).",
        "The target is too far from the frame for independent draws. Use {method:unbiased}.",
    )


def tune_importance(run: Run, pilot: Pilot) -> tuple[Pilot, Importance]:
    settings = run.settings
    pilot, share, _ = cover_target(run, pilot)
    samples = settings.samples or min(MOST_SAMPLES, math.ceil(EFFECTIVE_DRAWS / share))
    samples += samples % 2  # whole pairs
    level = FIRST_TIME_LEVEL if settings.level is None else settings.level

    def measure(
        hierarchy: ConditionedHierarchy, number: int, counts: dict[Cell, int]
    ) -> dict[Cell, Tally]:
        return try_out(run, pilot, Importance(hierarchy, GeometricCells(), {}), number, counts)

    # Gradients are the noisier form where the target is rugged.
    forms: set[DriftForm] = {pilot.form, "z"} if settings.drift == "auto" else {pilot.form}
    hierarchies = [
        ConditionedHierarchy(
            ImportanceDrift(form, mirrored=True), level, samples, True, settings.control_variate
        )
        for form in sorted(forms)
    ]
    hierarchy, tallies = min(
        (
            (hierarchy, measure(hierarchy, 1, dict.fromkeys(triangle(1), 32)))
            for hierarchy in hierarchies
        ),
        key=lambda tried: sum(_mean_square(tally) ** 0.5 for tally in tried[1].values()),
    )
    tallies |= measure(hierarchy, 1, {cell: 16 for cell in triangle(2) if cell not in tallies})
    # A second look, in proportion to the run itself.
    size = settings.replicates or _allocate(hierarchy, tallies).size_for(run.tol)
    size = int(min(size, run.budget / hierarchy.evaluations(BASE) / 4, 10**5))
    if size > FEWEST_REPLICATES:
        counts = {cell: size // 32 >> sum(cell) for cell in tallies}
        tallies = merged(tallies, measure(hierarchy, 2, counts))
    return pilot, replace(_allocate(hierarchy, tallies), solves=pilot.frame.solves)


def _mean_square(tally: Tally) -> float:
    return tally.variance + float(tally.mean @ tally.mean) + 1e-300


def _allocate(hierarchy: ConditionedHierarchy, tallies: dict[Cell, Tally]) -> Importance:
    squares = {cell: _mean_square(tally) for cell, tally in tallies.items()}

    def chance(first: Cell) -> float:
        """Masses in proportion to sqrt(mean square / cost), as far as the first step goes."""
        dearer = hierarchy.evaluations(first) / hierarchy.evaluations(BASE)
        odds = math.sqrt(squares[first] / squares[BASE] / dearer) * FALL / (FALL - 1)
        return float(np.clip(odds / (1 + odds), 0.1, 0.5))

    cells = GeometricCells((chance((1, 0)), chance((0, 1))))
    # The cells that were not tried add about half as much again.
    return Importance(hierarchy, cells, {cell: 1.5 * square for cell, square in squares.items()})
