"""The predictive law of readings that a fit has not seen, from that fit's draws."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Bools, Floats
from elliptic_sfs.model.noise import TableNoise
from elliptic_sfs.model.problem import Readings

LEVEL = 0.95
REPEATS, NUMBERS = 16, 4_000_000  # draws of the errors for each field; and a bound on their size


class Predictive(NamedTuple):
    """For each reading, with its error included."""

    mean: Floats
    sd: Floats
    low: Floats  # the ends of the central interval of probability LEVEL
    high: Floats
    below: Floats  # the probability of a value below the one that was read


def predict_left_out(
    table: Readings, left_out: Bools, predictions: Floats, changes: Floats, rng: np.random.Generator
) -> Predictive:
    """`predictions` of the whole table, and the `changes` of its noise, have a row a draw.

    An error that is shared with readings that were kept is conditioned on their residuals. The
    filter meets those first, and then carries on with fresh innovations. No series may be split.
    """
    count, model = len(left_out), table.errors
    series = np.arange(count) if model.series is None else model.series
    last = series + left_out * (series.max() + 1)
    noise = TableNoise(table.noise_sd, replace(model, series=last))
    kept = noise.whiten(np.where(left_out, 0.0, table.values - predictions), changes)[0]

    def readings(innovations: Floats) -> Floats:
        errors = noise.colour(np.where(left_out, innovations, kept), changes)
        return (predictions + errors)[:, left_out]

    repeats = int(np.clip(NUMBERS // predictions.size, 1, REPEATS))
    fresh = (noise.whiten(noise.draw(rng, changes), changes)[0] for _ in range(repeats))
    draws = np.vstack([readings(innovations) for innovations in fresh])
    low, high = np.quantile(draws, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
    below = np.mean(draws < table.values[left_out], axis=0)
    return Predictive(readings(np.zeros(count)).mean(axis=0), draws.std(axis=0), low, high, below)
