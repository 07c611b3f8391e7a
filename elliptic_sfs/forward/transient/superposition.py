"""Every reading of a campaign as a sum of responses between pairs of wells."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.campaign import Campaign
from elliptic_sfs.forward.transient.shifts import choose_shifts, step_weights


class Superposition(NamedTuple):
    """A response is q_a' (K + z S M)^-1 q_b, for unit sources at wells a and b, and a shift z."""

    shifts: Floats  # zero among them, if a reading is steady
    wells: Ints  # those of the campaign that take part, in rising order
    pairs: Ints  # (pairs, 2) places in `wells`; by reciprocity, one pair serves both directions
    weights: sparse.csr_array  # responses, shift by shift -> readings
    pumped: Ints  # the campaign's wells that are read in a test in which they have pumped
    own_rates: sparse.csr_array  # (readings, pumped): the rate of a reading's own well at the time


def superpose(campaign: Campaign) -> Superposition:
    steps, schedule = campaign.steps, campaign.schedule
    reading, step = _earlier_steps(campaign)
    if not len(reading):
        raise InputError("no reading comes after the start of its test's pumping")
    lags, rates = schedule.time[reading] - steps.time[step], steps.rate[step]
    ends = np.sort(np.column_stack([schedule.well[reading], steps.well[step]]), axis=1)
    wells = np.unique(ends)
    pairs, pair = np.unique(np.searchsorted(wells, ends), axis=0, return_inverse=True)

    steady = np.isinf(lags)
    shifts = choose_shifts(lags[~steady])
    terms = np.zeros((len(lags), len(shifts)))
    terms[~steady] = step_weights(shifts, lags[~steady])
    if steady.any():
        shifts, terms = np.append(shifts, 0.0), np.column_stack([terms, steady])
    columns = pair.reshape(-1, 1) + len(pairs) * np.arange(len(shifts))
    weights = sparse.csr_array(
        ((rates[:, None] * terms).ravel(), (np.repeat(reading, len(shifts)), columns.ravel())),
        shape=(len(schedule.time), len(shifts) * len(pairs)),
    )
    weights.eliminate_zeros()

    own = ends[:, 0] == ends[:, 1]
    pumped, place = np.unique(ends[own, 0], return_inverse=True)
    own_rates = sparse.csr_array(
        (rates[own], (reading[own], place)), shape=(len(schedule.time), len(pumped))
    )
    return Superposition(shifts, wells, pairs, weights, pumped, own_rates)


def _earlier_steps(campaign: Campaign) -> tuple[Ints, Ints]:
    """Each reading with each step of its test that comes before it."""
    steps, schedule = campaign.steps, campaign.schedule
    found = [
        np.flatnonzero((schedule.test == test) & (schedule.time > time))
        for test, time in zip(steps.test, steps.time, strict=True)
    ]
    readings = np.concatenate([np.empty(0, np.int64), *found])
    return readings, np.repeat(np.arange(len(found)), [len(one) for one in found])
