"""What one would predict without a field: kriged heads, and a uniform aquifer's drawdowns."""

from itertools import product

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import exp1

from elliptic_sfs.base.arrays import Bools, Floats
from elliptic_sfs.forward.campaign import Campaign
from elliptic_sfs.model.priors.fields import CORRELATIONS
from elliptic_sfs.model.problem import Problem

LENGTHS = np.geomspace(0.03, 8, 12)  # over the span of the wells
NUGGETS = np.geomspace(1e-6, 10, 15)  # over the variance of the smooth part
MOST_FITTED, MOST_KRIGED = 300, 2_000  # wells
VAGUE_SD = 4.0  # of the logarithms of a uniform aquifer's T / S and leakage length
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def baseline_name(problem: Problem, key: str) -> str:
    return "kriging" if key == "observations" else "Hantush" if _leaks(problem) else "Theis"


def baseline(problem: Problem, key: str, left_out: Bools) -> Floats:
    """The readings `left_out` of one table, from its others; NaN if there are none."""
    table = problem.readings[key]
    if left_out.all() or not left_out.any():
        return np.full(left_out.sum(), np.nan)
    if key == "observations":
        return krige(table.points[~left_out], table.values[~left_out], table.points[left_out])
    assert problem.campaign is not None
    return _uniform_fit(problem.campaign, table.values, ~left_out, _leaks(problem))[left_out]


def krige(points: Floats, values: Floats, wanted: Floats) -> Floats:
    """Ordinary kriging of each well's mean, with the likeliest Matérn 3/2 length and nugget."""
    wells, well = np.unique(points, axis=0, return_inverse=True)
    means = np.bincount(well.ravel(), values) / np.bincount(well.ravel())
    if len(wells) < 3 or not np.ptp(means):
        return np.full(len(wanted), means.mean())
    span = float(np.linalg.norm(np.ptp(wells, axis=0)))

    def solve(most: int, length: float, nugget: float) -> tuple[float, Floats]:
        """Minus twice the restricted log-likelihood, and the predictions."""
        step = -(-len(wells) // most)
        at, heads = wells[::step], means[::step]
        own, across = (
            CORRELATIONS["matern32"](cdist(each, at) / (length * span)) for each in (at, wanted)
        )
        factor = cho_factor(own + nugget * np.eye(len(at)))
        ones = cho_solve(factor, np.ones(len(at)))
        level = ones @ heads / ones.sum()
        weights = cho_solve(factor, heads - level)
        determinants = 2 * np.log(np.diag(factor[0])).sum() + np.log(ones.sum())
        squares = abs(weights @ (heads - level)) + 1e-300
        return determinants + (len(at) - 1) * np.log(squares), level + across @ weights

    best = min(product(LENGTHS, NUGGETS), key=lambda shape: solve(MOST_FITTED, *shape)[0])
    return solve(MOST_KRIGED, *best)[1]


def well_function(u: Floats, beta: Floats | None = None) -> Floats:
    """Theis' W(u); or Hantush's W(u, beta), the integral of exp(-y - beta^2 / 4y) / y from u on."""
    if beta is None:
        return exp1(u)
    low = np.log(np.maximum(u, beta**2 / (4 * beta + 160)))
    half = (np.log(np.maximum(u, beta) + 40) - low) / 2
    y = np.exp(low[:, None] + half[:, None] * (1 + _NODES))
    return half * (np.exp(-y - beta[:, None] ** 2 / (4 * y)) @ _WEIGHTS)


def _leaks(problem: Problem) -> bool:
    """A steady drawdown needs leakage too, which then stands in for the boundaries."""
    is_steady = problem.campaign and np.isinf(problem.campaign.schedule.time).any()
    return bool(is_steady or any(leak.edges is None for leak in problem.flow.leaks))


def _uniform_fit(campaign: Campaign, values: Floats, used: Bools, leaks: bool) -> Floats:
    """Every drawdown, for the T, S and leakage that fit those `used` by least squares."""
    steps, schedule = campaign.steps, campaign.schedule
    earlier = (schedule.test[:, None] == steps.test) & (schedule.time[:, None] > steps.time)
    reading, step = np.nonzero(earlier)
    read, pumped = schedule.well[reading], steps.well[step]
    distances = np.linalg.norm(campaign.wells[read] - campaign.wells[pumped], axis=1)
    distances = np.fmax(distances, campaign.radii[pumped])
    slowness = distances**2 / (4 * (schedule.time[reading] - steps.time[step]))
    # A pumped well's skin would spoil the fit, so a practitioner leaves that well out.
    apart = used & (np.bincount(reading, read == pumped, len(values)) == 0)
    used = apart if apart.any() else used

    def drawdowns(logs: Floats) -> Floats:
        """For ln(T / S) and ln(leakage length). The best 1 / T follows from those."""
        beta = distances / np.exp(logs[1]) if leaks else None
        terms = steps.rate[step] * well_function(slowness / np.exp(logs[0]), beta)
        shape = np.bincount(reading, terms, len(values))
        return shape * (shape[used] @ values[used]) / (shape[used] @ shape[used] + 1e-300)

    # A vague prior only keeps a handful of readings from sending the fit to absurd values.
    typical = np.median(slowness[slowness > 0]) if slowness.any() else 1.0
    centre = 3 + np.log([typical, np.median(distances)])[: 1 + leaks]
    floor = 1e-5 * values[used] @ values[used] + 1e-300

    def misfit(logs: Floats) -> float:
        squares = np.sum((drawdowns(logs)[used] - values[used]) ** 2) + floor
        return float(used.sum() * np.log(squares) + np.sum((logs - centre) ** 2) / VAGUE_SD**2)

    offsets = np.array(list(product(np.arange(-4.0, 9, 2), repeat=len(centre))))
    start = min(centre + offsets, key=misfit)
    options = {"initial_simplex": start + np.vstack([0 * start, np.eye(len(start))])}
    return drawdowns(minimize(misfit, start, method="Nelder-Mead", options=options).x)
