"""Whether readings behave like drawdowns: they start from nothing, and follow the rate's sign."""

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.campaign import Campaign
from elliptic_sfs.inputs.pumping.rates import Periods
from elliptic_sfs.inputs.pumping.stages import Stages, curves
from elliptic_sfs.inputs.tables.table import Table

NOISE_SHARE = 0.1  # of a typical curve's height: anything less may be noise or drift
# A drawdown over its growth in each e-fold of time is Theis' W(u), and 20 would need u < 1e-8.
LARGEST_W = 20.0

_OVERRULE = "If they are right, set check_drawdowns = false"
_HEADS = "look like heads; a drawdown is the head at rest minus the head"
_DEPTHS = "look like depths to water; a drawdown is the depth minus the depth at rest"


def check_drawdowns(
    campaign: Campaign, drawdowns: Floats, stages: Stages, table: Table, periods: Periods
) -> list[str]:
    """Refuses what is plainly wrong, and returns warnings of what may be."""
    schedule, rates = campaign.schedule, periods.rate.values
    tests = range(len(campaign.test_names))
    sizes = np.array([abs(rates[periods.test == test]).max() for test in tests])
    signs = np.array([_sign(rates[periods.test == test]) for test in tests])
    every = curves(schedule)
    heights = [abs(drawdowns[rows]).max() / sizes[schedule.test[rows[0]]] for rows in every]
    noise = NOISE_SHARE * np.median(heights) * sizes

    def subject(row: int) -> str:
        return (
            f"{table.place(row)}: the readings of {campaign.well_names[schedule.well[row]]!r} in "
            f"the test {campaign.test_names[schedule.test[row]]!r}"
        )

    flat, judged = [], 0
    for rows in every:
        test, started = schedule.test[rows[0]], rows[~stages.is_early[rows]]
        first = rows[(stages.number[rows] == 1) & np.isfinite(schedule.time[rows])]
        lags = schedule.time[first] - stages.since[first]
        cause = _HEADS if signs[test] * _trend(drawdowns[first]) < 0 else _DEPTHS
        rest = rows[stages.is_early[rows]][-1:]
        if len(rest) and len(started) and not stages.in_pump[rest[0]]:
            level, height = abs(drawdowns[rest[0]]), np.ptp(drawdowns[rows])
            if height and level > max(height, noise[test]):
                raise InputError(
                    f"{subject(rest[0])} are at {table.raw['drawdown'][rest[0]]} before any "
                    f"pumping, so they {cause}. {_OVERRULE}"
                )
        if len(first) >= 3 and lags[-1] >= 5 * lags[0] and not stages.in_pump[first[0]]:
            judged += 1
            if _is_flat(lags, drawdowns[first], noise[test]):
                flat.append(
                    f"{subject(first[0])} start at {table.raw['drawdown'][first[0]]} and change "
                    f"little, so they {cause}"
                )
    # Leakage or a river can level one curve off early, but seldom all of them.
    if flat and len(flat) == judged:
        raise InputError(f"{flat[0]}. {_OVERRULE}")
    for test in np.flatnonzero(signs).tolist():
        steady = np.flatnonzero((schedule.test == test) & np.isinf(schedule.time))
        if _grows_outwards(campaign, test, steady, signs[test] * drawdowns[steady]):
            raise InputError(
                f"{table.place(steady[0])}: the steady readings of the test "
                f"{campaign.test_names[test]!r} are alike and rise away from a pump that lowers "
                f"them, or the reverse, so they {_HEADS}. {_OVERRULE}"
            )
    for rows in every:
        test, started = schedule.test[rows[0]], rows[~stages.is_early[rows]]
        if _is_reversed(signed := signs[test] * drawdowns[started], noise[test]):
            found, does = ("negative", "pumps out") if signs[test] > 0 else ("positive", "injects")
            raise InputError(
                f"{subject(started[signed.argmin()])} are mostly {found}, though "
                f"{periods.place_of(test)} {does}. One has the wrong sign: a positive rate pumps "
                f"water out, and a positive drawdown is a fall. {_OVERRULE}"
            )
    return [f"{message}." for message in flat[:1]]


def _sign(rates: Floats) -> int:
    """0 if the test both pumps and injects, so that its drawdowns may have either sign."""
    return int((rates > 0).any()) - int((rates < 0).any())


def _trend(values: Floats) -> float:
    half = len(values) // 2
    return float(values[-half:].mean() - values[:half].mean()) if half else 0.0


def _is_flat(lags: Floats, values: Floats, noise: float) -> bool:
    level, height = abs(values).min(), np.ptp(values)
    slope = height / np.log(lags[-1] / lags[0])
    return bool(height and level > max(noise, 3 * height, LARGEST_W * slope))


def _is_reversed(signed: Floats, noise: float) -> bool:
    if not (signed < -noise).any():
        return False
    low, high = np.quantile(signed, [0.1, 0.9])
    return bool((signed < 0).sum() > (signed > 0).sum() and -low > max(4 * high, noise))


def _grows_outwards(campaign: Campaign, test: int, rows: Ints, signed: Floats) -> bool:
    pumps = np.unique(campaign.steps.well[campaign.steps.test == test])
    if len(pumps) > 1 or len(rows) < 3 or not 0 < np.ptp(signed) < abs(signed).min() / 3:
        return False
    offsets = campaign.wells[campaign.schedule.well[rows]] - campaign.wells[pumps[0]]
    distances = np.linalg.norm(offsets, axis=1)
    is_spread = distances.max() > 2 * distances.min()
    return bool(is_spread and np.corrcoef(distances, signed)[0, 1] > 0.7)
