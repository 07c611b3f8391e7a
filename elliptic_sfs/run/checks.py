"""The diagnostics that do not belong to one method, each with its threshold and its advice."""

import numpy as np
from scipy.special import stdtrit

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.check import Check, Concern
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.run.estimate import Average
from elliptic_sfs.run.pilot.chains import MIXED, PilotDraws
from elliptic_sfs.sampling.frame import Density
from elliptic_sfs.sampling.mode import Mode
from elliptic_sfs.sampling.tally import Totals

FEWEST_REPLICATES = 30
FEWEST_CONTRIBUTORS = 6.0
BIAS_SHARE = 0.5  # of the standard error; a bias this large leaves 92% coverage
FALSE_ALARMS = 1e-4  # of a test over all the unknowns at once


def map_search(modes: list[Mode], searches: int, mixed: bool) -> Check:
    count = len(modes)
    if count > 1:
        travel = "moved freely among them" if mixed else "did not mix among them"
        return Check(
            "MAP search",
            count,
            mixed,
            f"The MAP search found {count} modes, and the pilot's chains {travel}.",
            "The answer may weigh them wrongly, by more than its error bar. "
            "More data or a firmer prior can rule some out.",
            Concern.MIXING,
        )
    found = "found one mode" + ", from the one start that the budget allows" * (searches == 1)
    stalled = "did not converge, but the pilot's chains mixed" if mixed else "did not converge"
    return Check(
        "MAP search",
        count,
        modes[0].converged or mixed,
        f"The MAP search {found if modes[0].converged else stalled}.",
        "{inspect}",
        Concern.MIXING,
    )


def pilot_mixing(explored: PilotDraws, trial: PilotDraws) -> Check:
    worst = trial if explored.mixed else explored
    bound = "about" if worst.mixed else "at least"
    finding = (
        f"The pilot's {worst.kernel.name} chains take {bound} {worst.autocorrelation:,.0f} moves "
        f"to forget their start, in a trial of {worst.moves:,}."
    )
    advice = (
        "Use the default frame and kernel, in which they did mix."
        if explored.mixed
        else f"They did not mix ({MIXED} such spans are needed), so the error bar may miss part of "
        "the posterior. Allow a longer pilot with {max_evaluations}. {compare}"
    )
    return Check(
        "pilot mixing", worst.autocorrelation, worst.mixed, finding, advice, Concern.MIXING
    )


def _limit(comparisons: int, chains: int) -> float:
    """In standard errors, for statistics built on the pilot's chains."""
    return float(stdtrit(chains - 1, 1 - FALSE_ALARMS / (2 * comparisons)))


def require_balanced_scores(score: Floats, white: Floats) -> None:
    """Under a smooth density E[score] = 0 and E[(w - mean) score] = -1, whatever its shape."""
    for terms in (score, 1 + score * (white - white.mean(axis=(0, 1)))):
        means = terms.mean(axis=0)
        error = np.abs(means.mean(axis=0))
        se = means.std(axis=0, ddof=1) / np.sqrt(len(means))
        if np.any(error > 1.5 * _limit(len(se), len(means)) * se + 0.05 * terms.std(axis=(0, 1))):
            raise InputError(
                "the gradient does not average to zero under the density, so either it is wrong "
                "or the density jumps; leave the gradient out"
            )


def agreement(mean: Floats, se: Floats, pilot_mean: Floats, pilot_se: Floats, chains: int) -> Check:
    gap = float(np.max(np.abs(mean - pilot_mean) / np.maximum(np.hypot(se, pilot_se), 1e-300)))
    limit = _limit(len(mean), chains)
    return Check(
        "agreement",
        gap,
        gap <= limit,
        f"The mean is at most {gap:.1f} standard errors from that of the pilot's chains "
        f"(limit {limit:.1f}).",
        "One of the two is wrong by more than its error bar. {compare}",
    )


def truncation(bias: float | None, l2_se: float, resolution: str) -> Check:
    """A `bias` of None could not be measured. `resolution` describes the base cell."""
    if bias is None:
        finding = (
            f"The error bar leaves out the bias of {resolution}, which this run cannot measure."
        )
        advice = "Use {method:unbiased}, with its default settings and more replicates."
    else:
        finding = (
            f"Truncation leaves a bias of about {bias:.2g}, beside a standard error of {l2_se:.2g}."
        )
        advice = "The error bar does not include it. Raise {level} and {samples}. {compare}"
    passed = bias is not None and bias <= BIAS_SHARE * l2_se
    return Check("truncation bias", bias, passed, finding, advice)


def dominance(totals: Totals, replicates: int) -> Check:
    effective = min(totals.contributors, replicates)
    return Check(
        "dominance",
        effective,
        effective >= FEWEST_CONTRIBUTORS and replicates >= FEWEST_REPLICATES,
        f"The standard error rests in effect on {effective:,.0f} of {replicates:,} replicates.",
        "That is too few to trust it. Add replicates: {go_on} a smaller {tol} or a larger "
        "{replicates}.",
        Concern.DOMINANCE,
    )


def acceptance(rate: float, kernel: str) -> Check:
    return Check(
        "acceptance",
        rate,
        rate >= (0.1 if kernel == "pcn" else 0.4),
        f"The {kernel} kernel accepted {rate:.0%} of its moves.",
        "Chains are sticking. Use the default {step} and {frame}, or a smaller {step}.",
    )


def precision(l2_se: float, tol: float, evaluations: int) -> Check:
    needed = evaluations * (l2_se / tol) ** 2
    return Check(
        "tolerance",
        l2_se / tol,
        l2_se <= tol,
        f"The standard error is {l2_se:.3g}, for a tolerance of {tol:.3g}.",
        "The run stopped at its budget of evaluations. To raise that, {go_on} "
        f"{{max_evaluations:{2 * needed:.0e}}}.",
        Concern.SIZE,
    )


def budget(spent: int, allowed: int) -> Check:
    return Check(
        "budget",
        spent,
        False,
        f"The run took {spent:,} evaluations with its set-up, over twice the {allowed:,} allowed.",
        "These settings have no smaller run on this problem. The defaults are the most frugal.",
        Concern.OPTIONS,
    )


def spread(sd: Floats, sd_se: Floats) -> Check:
    worst = float(np.max(np.nan_to_num(sd_se / np.maximum(sd, sd_se + 1e-300), nan=1.0)))
    return Check(
        "sd",
        worst,
        worst <= 0.2,
        f"The least certain posterior sd has a standard error of {worst:.1%}.",
        "Do not rely on the sd. Add replicates: {go_on} a smaller {tol}.",
        Concern.SIZE,
    )


def permeability_tail(mean: Average) -> Check:
    shares = mean.se / np.maximum(np.abs(mean.value), 1e-300)
    worst = float(np.max(np.nan_to_num(shares, nan=1.0, posinf=1.0)))
    return Check(
        "exp(u)",
        worst,
        worst <= 0.1,
        f"The least certain mean of exp(u) has a standard error of {worst:.1%}.",
        "Means of exp(u) rest on rare large values here, so their error bars may be too small at "
        "any unknown. Prefer the mean and sd of u, or P(u > threshold).",
        Concern.SIZE,
    )


def tails(density: Density) -> Check:
    """A density that falls as r^-(d + 4), or more slowly, has no fourth moment.

    Its sd then has no honest error bar. Chains seldom go far enough to show that, so it is probed.
    """
    axes = np.vstack([np.eye(density.dimension), -np.eye(density.dimension)])
    try:
        near, far = (density(radius * axes, False)[0] - radius**2 / 2 for radius in (20, 200))
        falls = (near - far) / np.log(10)
        powers = falls[falls > 0.5]  # the others lie wholly outside the density's support
    except InputError:  # a formula that breaks down so far out
        powers = np.empty(0)
    power = float(powers.min(initial=np.inf))
    heavy = power < min(density.dimension, 25) + 4.5  # beyond that, exponential tails look the same
    return Check(
        "tails",
        power,
        not heavy,
        f"Far out, the density falls only as the distance to the power -{power:.2g}."
        if heavy
        else "The density's tails are light enough along the frame's axes.",
        "With such heavy tails the error bars, above all the sd's, may be too small. Change to a "
        "variable with lighter tails, such as a logarithm.",
        Concern.MODEL,
    )


def late_edge(failures: int) -> Check:
    return Check(
        "hard edge",
        failures,
        False,
        f"The density was minus infinity at {failures:,} points, though never in the pilot.",
        "If it has a hard edge there, use {method:coupled} with {drift:z}.",
    )
