"""The measurements behind the paper's Figures 1 and 2, and behind a finite expected cost."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.model.densities.toys import TOYS
from elliptic_sfs.paper import Design, Halves, Outcome, Sampler
from elliptic_sfs.results.report.rates import Curve


class Effort(NamedTuple):
    repetitions: int  # of each run in a mean squared error
    microseconds: float  # nominal, for the largest run on a curve
    replicates: int  # in a variance


FULL, QUICK = Effort(100, 1e5, 2000), Effort(10, 1e4, 200)

# The paper's cost of Algorithm 1, and of the multilevel estimator, as powers of 1 / error.
_SINGLE = {"gaussian": 5, "mixture": 5, "logistic": 4, "double-well": 5}
_MULTILEVEL = {"gaussian": 3.7, "mixture": 3.7, "logistic": 3.13, "double-well": 4}
# In this frame the paper's N(1, 2) is N(1, 0.8), whose weights are bounded.
_WIDE_SCALE = math.sqrt(2 / 0.8)
_WIDE = {"center": 1 - _WIDE_SCALE, "scale": _WIDE_SCALE}


def figure_1(effort: Effort, seed: int) -> Iterator[Curve]:
    for frame, sampler in _gaussians(seed).items():
        for fixed in (True, False):
            levels = np.arange(2, 9)
            found = [
                sampler.level_variance(int(k), 64, effort.replicates // 2, fixed) for k in levels
            ]
            label = f"{'fixed' if fixed else 'refreshed'} Gaussians"
            axes = "time steps", "variance of a level difference"
            yield Curve(f"N(1, 2), {frame}", label, axes, 2.0**levels, np.array(found))


def figure_2(effort: Effort, seed: int) -> Iterator[Curve]:
    for name, toy in TOYS.items():
        sampler, level = Sampler(name, seed=seed), toy.levels[0]
        affordable = effort.microseconds / (toy.cost + 0.05 + 0.01 * toy.dimension)
        curve = partial(_error_curve, name, toy.truth().first, effort.repetitions, affordable)
        single = f"{-2 / _SINGLE[name]:.2f}" + (" or flatter" if _SINGLE[name] == 5 else "")
        for fixed in (True, False):
            label = f"Algorithm 1, {'fixed' if fixed else 'refreshed'}"
            yield curve(label, single, partial(_single, sampler, level, fixed))
        published = f"{-2 / _MULTILEVEL[name]:.2f}"
        yield curve("multilevel", published, partial(_multilevel, sampler, level))
        yield curve("Algorithm 2", "-1", partial(_unbiased, sampler, Design.of_toy(name), "fresh"))


def finite_cost(effort: Effort, seed: int) -> Iterator[Curve]:
    samplers = _gaussians(seed + 1)
    for frame, sampler in samplers.items():
        for halves in ("fresh", "nested", "antithetic"):
            sizes = 2 ** np.arange(4, 11)
            found = [sampler.samples_variance(2, int(n), effort.replicates, halves) for n in sizes]
            axes = "Gaussians a drift, N", "variance of a difference in N"
            published = "-1" if halves == "fresh" else ""
            label = f"{halves} halves"
            yield Curve(f"N(1, 2), {frame}", label, axes, 2.0 * sizes, np.array(found), published)
    run = partial(_unbiased, samplers["wide frame"], Design((1, None), (0, None), 8), "antithetic")
    truth, affordable = TOYS["gaussian"].truth().first, 5 * effort.microseconds
    panel, label = "N(1, 2), wide frame, untruncated", "Algorithm 2, antithetic halves"
    yield _error_curve(panel, truth, effort.repetitions, affordable, label, "", run)


FIGURES = {"figure-1": figure_1, "figure-2": figure_2, "finite-cost": finite_cost}


def _gaussians(seed: int) -> dict[str, Sampler]:
    return {
        "identity frame": Sampler("gaussian", seed=seed),
        "wide frame": Sampler("gaussian", _WIDE["center"], _WIDE["scale"], seed=seed),
    }


# Each estimator at a rung k, where the squared error aimed at is proportional to 2^-k.


def _single(sampler: Sampler, level: int, fixed: bool, rung: int) -> Outcome:
    return sampler.single_level(level + rung // 2, 8 << rung, 2 << rung, fixed)


def _multilevel(sampler: Sampler, level: int, rung: int) -> Outcome:
    counts = [max(2, round(2 ** (1 + rung - 1.5 * finer))) for finer in range(rung // 2 + 1)]
    return sampler.multilevel(level, 8 << rung, counts)


def _unbiased(sampler: Sampler, design: Design, halves: Halves, rung: int) -> Outcome:
    return sampler.unbiased(design, 4 << rung, halves)


def _error_curve(
    panel: str,
    truth: Floats,
    repetitions: int,
    affordable: float,
    label: str,
    published: str,
    run: Callable[[int], Outcome],
) -> Curve:
    """Climb the rungs, at least three, for as long as the next is likely to be affordable."""
    costs: list[float] = []
    errors: list[float] = []
    while (
        len(costs) < 3 or costs[-1] * (costs[-1] / costs[0]) ** (1 / (len(costs) - 1)) < affordable
    ):
        outcomes = [run(len(costs)) for _ in range(repetitions)]
        costs.append(float(np.mean([outcome.cost for outcome in outcomes])))
        errors.append(float(np.mean([np.sum((each.value - truth) ** 2) for each in outcomes])))
    axes = "cost", "mean squared error"
    return Curve(panel, label, axes, np.array(costs), np.array(errors), published)
