"""Standard normals for the hot loop, where NumPy's own would cost more than the PDE does."""

import math

import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.jit import Loop, inline

# Taylor series, highest power first. Calls to libm would stop the loop from vectorising.
_ATANH = tuple(1 / power for power in range(11, 0, -2))
_SINE = tuple((-1) ** (power // 2) / math.factorial(power) for power in range(13, 0, -2))
_COSINE = tuple((-1) ** (power // 2) / math.factorial(power) for power in range(14, -1, -2))
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


def draw_normals(rng: np.random.Generator, rows: int, columns: int) -> Floats:
    """Box-Muller on 32-bit uniforms.

    Each value is right to 1e-8, and the tails reach 6.7, past which lies 2e-11 of the mass.
    """
    size = rows * columns
    normals = np.empty(size + size % 2)
    _box_muller(rng.bit_generator.random_raw(len(normals) // 2).view(np.int32), normals)
    return normals[:size].reshape(rows, columns)


@inline
def _series(terms: tuple[float, ...], square: float) -> float:
    total = 0.0
    for term in terms:
        total = total * square + term
    return total


@inline
def _log(value: float) -> float:
    """Of a positive normal number, as m 2^e with m near 1."""
    bits = np.float64(value).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    ratio = (mantissa - 1) / (mantissa + 1)
    return np.int32(exponent) * math.log(2) + 2 * ratio * _series(_ATANH, ratio * ratio)


@Loop
def _box_muller(integers: np.ndarray, normals: Floats) -> None:
    pairs = len(normals) // 2
    radii, angles = integers[:pairs], integers[pairs:]
    first, second = normals[:pairs], normals[pairs:]
    for i in range(pairs):
        first[i] = math.sqrt(-2 * _log((radii[i] + (2.0**31 + 0.5)) * 2.0**-32))
    for i in range(pairs):
        half = (angles[i] + 0.5) * (math.pi * 2.0**-32)  # of the angle, where the series are short
        sine, cosine = half * _series(_SINE, half * half), _series(_COSINE, half * half)
        second[i] = first[i] * 2 * sine * cosine
        first[i] *= cosine * cosine - sine * sine
