"""What both solvers accept. These checks stand before code that has no bounds checks."""

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError

EXP_LIMIT = 700.0  # exp(u) counts as an overflow or underflow beyond this
SINGULAR = 1e-14  # a result this small beside the terms that cancel in it is mostly rounding error


def as_batch(rows: Floats, width: int) -> Floats:
    rows = np.ascontiguousarray(rows, np.float64)
    if rows.ndim != 2 or rows.shape[1] != width:
        raise InputError(f"expected a batch of shape (rows, {width}), not {rows.shape}")
    return rows


def as_readings(values: Floats, points: int) -> Floats:
    values = np.ascontiguousarray(values, np.float64)
    if values.shape != (points,):
        raise InputError(f"expected one value for each of {points} points, not {values.shape}")
    return values


def as_slopes(slopes: Floats, predictions: Floats) -> Floats:
    slopes = np.ascontiguousarray(slopes, np.float64)
    if slopes.shape != predictions.shape:
        raise InputError(f"expected a batch of shape {predictions.shape}, not {slopes.shape}")
    return slopes
