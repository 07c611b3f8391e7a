"""Posterior intervals and chances, from draws and the run's better estimates of their moments."""

from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.run.estimate import Average, Estimate

LEVELS = 0.05, 0.5, 0.95


class Spread(NamedTuple):
    """The posterior of some outputs. `mean_se` alone is a Monte Carlo error."""

    mean: Floats
    mean_se: Floats
    sd: Floats
    q05: Floats
    q50: Floats
    q95: Floats


def spread_of(values: Floats, effective: float, average: Average | None = None) -> Spread:
    """`values`, (draws, outputs), are worth `effective` independent draws."""
    sd = values.std(axis=0, ddof=1)
    mean, se = average or (values.mean(axis=0), sd / np.sqrt(effective))
    return Spread(mean, se, sd, *np.quantile(values, LEVELS, axis=0))


def centred(values: Floats, average: Average) -> Floats:
    return values - values.mean(axis=0) + average.value


def standardised(draws: Floats, effective: float, estimate: Estimate) -> Floats:
    """With each unknown's mean and sd made the estimate's. For marginals only: rows lose their fit.

    The draws keep their own sd where a short run knows it less well than they do.
    """
    own = draws.std(axis=0, ddof=1)
    is_better = (estimate.sd_se < own / np.sqrt(2 * effective)) & (estimate.sd > 0)
    scale = np.divide(estimate.sd, own, out=np.ones_like(own), where=is_better)
    return estimate.mean + scale * (draws - draws.mean(axis=0))


def chance_above(values: Floats, limits: Floats, effective: float) -> Average:
    """NaN where the limit is. An event that no draw saw still has a standard error."""
    share = np.where(np.isnan(limits), np.nan, np.mean(values > limits, axis=0))
    cautious = (share * effective + 1) / (effective + 2)
    return Average(share, np.sqrt(cautious * (1 - cautious) / effective))
