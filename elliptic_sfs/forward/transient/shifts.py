"""A step response at every time, as a sum of steady solutions.

If S M ds/dt + K s = q from rest, then s(t) = sum over k of c_k(t) (K + z_k S M)^-1 q, provided that
sum c_k(t) / (x + z_k) = (1 - exp(-x t)) / x for each rate of decay x >= 0. Neither the shifts z_k
nor the weights c_k depend on K or S, so the drawdown is as smooth in those as a steady one.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import exp1, k0

from elliptic_sfs.base.arrays import Floats

# A reading that follows a step by a mere rounding error must not call for more shifts.
MOST_DECADES = 9
_MODE_WEIGHT = 0.3  # of a single mode's relative error, beside an error in Theis' W
_KNOTS_A_DECADE = 16


def choose_shifts(lags: Floats) -> Floats:
    """For these positive, finite times since a step: enough for about 0.005 in Theis' W."""
    if not len(lags):
        return np.empty(0)
    last = lags.max()
    first = max(lags.min(), last / 10**MOST_DECADES)
    count = int(np.ceil(4.7 + 2.4 * np.log10(last / first)))
    return np.geomspace(2 / last, 4 / first, count)


def step_weights(shifts: Floats, lags: Floats) -> Floats:
    """(lags, shifts): the c_k. They are smooth in log time, so a few fits serve all the lags."""
    if not len(lags):
        return np.empty((0, len(shifts)))
    low, high = np.log10(lags.min()) - 0.1, np.log10(lags.max()) + 0.1
    knots = np.linspace(low, high, 4 + int(_KNOTS_A_DECADE * (high - low)))
    return CubicSpline(knots, [_fit(shifts, 10**knot) for knot in knots])(np.log10(lags))


def _fit(shifts: Floats, lag: float) -> Floats:
    """Least squares on single modes, which make up any aquifer's response, and on Theis' curves.

    The curves steer what error is left to where it cancels between modes, which saves two shifts.
    """
    z = shifts * lag
    x = np.geomspace(1e-3 * z[0], 1e3 * z[-1], 200)
    weight = _MODE_WEIGHT * (x + 1)
    u = np.geomspace(1e-5, 1e3, 64)  # r^2 S / (4 T t)
    terms = np.vstack([weight[:, None] / (x[:, None] + z), 2 * k0(2 * np.sqrt(u[:, None] * z))])
    wanted = np.concatenate([weight * -np.expm1(-x) / x, exp1(u)])
    scales = np.linalg.norm(terms, axis=0)
    return np.linalg.lstsq(terms / scales, wanted)[0] / scales
