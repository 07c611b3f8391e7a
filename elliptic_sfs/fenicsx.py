"""Inversion with your own DOLFINx mesh, boundary conditions and UFL forms: see docs/dolfinx.md."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.dolfinx.own_form import create_form_solver
from elliptic_sfs.model.likelihood import GaussianNoise
from elliptic_sfs.model.posterior import Posterior
from elliptic_sfs.model.priors.fields import create_prior
from elliptic_sfs.run.driver import estimate
from elliptic_sfs.run.estimand import Estimand
from elliptic_sfs.run.estimate import Estimate
from elliptic_sfs.run.parallel.executors import LocalExecutor
from elliptic_sfs.run.progress import ProgressBar, Silent
from elliptic_sfs.run.settings import Settings
from elliptic_sfs.sampling.target import Prior

__all__ = ["Fields", "create_prior", "form_posterior", "solve", "to_function"]


class Fields(NamedTuple):
    """Functions on the space of u, and the run behind them."""

    mean: Any
    mean_se: Any
    sd: Any
    estimate: Estimate


def form_posterior(
    a: Any,
    L: Any,
    u: Any,
    *,
    bcs: Sequence[Any] = (),
    prior: Prior,
    points: ArrayLike,
    values: ArrayLike,
    noise_sd: ArrayLike,
    petsc_options: Mapping[str, str] | None = None,
) -> Posterior:
    """The posterior of the Function `u`, given readings at `points` of the p that solves a = L.

    Both forms may depend on `u` in any way that UFL can differentiate. The unknowns, and so the
    prior and the results, are in the order of `u.x.array`.
    """
    points, values, noise_sd = (np.array(x, np.float64) for x in (points, values, noise_sd))
    if values.shape != points.shape[:1] or not np.isfinite(values).all():
        raise InputError("values must hold one finite number for each point")
    if noise_sd.shape not in ((), values.shape) or not (noise_sd > 0).all():
        raise InputError("noise_sd must be positive: one number, or one for each point")
    solver = create_form_solver(a, L, bcs, u, points, petsc_options)
    if len(prior.mean) != len(u.x.array):
        raise InputError(f"the prior has {len(prior.mean)} unknowns, but u has {len(u.x.array)}")
    return Posterior(prior, solver, GaussianNoise(values, np.full(values.shape, noise_sd**-2)))


def solve(
    posterior: Posterior,
    u: Any,
    *,
    workers: int | None = None,
    progress: bool = True,
    **settings: Any,
) -> Fields:
    """Run a `form_posterior`. `settings` are those of `elliptic_sfs.solve`."""
    parsed, voice = Settings.parse(**settings), ProgressBar() if progress else Silent()
    to_function(posterior.prior.mean, u)  # refuse another space now, not after the run
    found = estimate(Estimand(posterior), parsed, LocalExecutor(workers), voice)
    found.warn()
    mean, mean_se, sd = (to_function(v, u) for v in (found.mean, found.mean_se, found.sd))
    return Fields(mean, mean_se, sd, found)


def to_function(values: ArrayLike, u: Any) -> Any:
    """A new Function on the space of `u`, from one value an unknown, such as an estimate's mean."""
    if np.shape(values) != u.x.array.shape:
        raise InputError(f"expected {len(u.x.array)} values, not an array of {np.shape(values)}")
    function = u.copy()
    function.x.array[:] = values
    return function
