"""The problems on which error bars are calibrated: the paper's, and harder ones."""

from copy import copy
from dataclasses import replace
from pathlib import Path

import numpy as np

from elliptic_sfs import load_problem
from elliptic_sfs.model.posterior import create_posterior
from elliptic_sfs.model.problem import Problem, Readings

DATA = Path(__file__).parent.parent / "data"


def starter() -> Problem:
    """The site that `init` writes, with known noise and recharge."""
    return load_problem(Path(__file__).parent / "starter")


def quiet() -> Problem:
    """A tenth of the noise. The data come from the same mesh, whose own error would swamp it."""
    problem = load_problem()
    exact = create_posterior(problem).solver.predict(problem.truth[None])[0]
    noise_sd = problem.pressures.noise_sd / 10
    values = np.random.default_rng(0).normal(exact, noise_sd)
    return replace(problem, pressures=Readings(problem.pressures.points, values, noise_sd))


def ten_wells() -> Problem:
    problem = load_problem()
    wells, kept = problem.pressures, np.random.default_rng(0).choice(81, 10, replace=False)
    few = Readings(wells.points[kept], wells.values[kept], wells.noise_sd[kept])
    return replace(problem, pressures=few)


def aquifer() -> Problem:
    return load_problem(DATA / "aquifer")


def irregular() -> Problem:
    """The example aquifer, with twice the prior's sd and no pumping tests."""
    problem = aquifer()
    prior = copy(problem.prior)
    prior.variances = 4 * prior.variances
    return replace(problem, prior=prior, direct=None, prediction_points=np.empty((0, 2)))


PROBLEMS = {
    "paper": load_problem,
    "starter": starter,
    "quiet": quiet,
    "ten-wells": ten_wells,
    "irregular": irregular,
    "aquifer": aquifer,
}
