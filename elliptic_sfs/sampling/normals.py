"""Standard normals for the hot loop, where NumPy's own would cost more than the PDE does."""

import numpy as np

from elliptic_sfs.arrays import Floats

_SMALLEST_BATCH = 1024  # below this the calls cost more than they save


def draw_normals(rng: np.random.Generator, rows: int, columns: int) -> Floats:
    """Box-Muller on NumPy's vectorised single-precision functions.

    Each value is right to seven digits, and the tails reach 6.7, past which lies 2e-11 of the mass.
    """
    size = rows * columns
    if size < _SMALLEST_BATCH:
        return rng.standard_normal((rows, columns))
    pairs = (size + 1) // 2
    bits = rng.bit_generator.random_raw(pairs).view(np.uint32).astype(np.float32)
    radius, angle = bits[:pairs], bits[pairs:]
    radius += 0.5
    radius *= 2.0**-32
    np.log(radius, out=radius)
    radius *= -2.0
    np.sqrt(radius, out=radius)
    angle *= 2 * np.pi * 2.0**-32
    normals = np.empty((2, pairs), np.float32)
    np.cos(angle, out=normals[0])
    np.sin(angle, out=normals[1])
    normals *= radius
    return normals.reshape(-1)[:size].reshape(rows, columns).astype(np.float64)
